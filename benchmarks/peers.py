"""Time, memory and error beside the plain solver, Acoular's CLEAN-SC and Sinkhorn, in one run.

python -m benchmarks.peers [--quick]
"""

import os
import platform
from dataclasses import replace
from importlib.metadata import version

import numpy as np
import psutil
from tqdm import tqdm

from benchmarks import plots
from benchmarks.cases import COARSE, DEMO, GROWN, STANDARD, Case
from benchmarks.measure import Measure, measure
from benchmarks.output import duration, figures, options, print_table
from benchmarks.solvers import NAMES, Solver, clean_sc, entropic, locate, plain, solve
from benchmarks.trials import MISSED, rms_cm

Results = dict[str, dict[Solver, Measure]]  # by the case's name

# How many frames each solver gets. The slow ones take up to a minute for one of a grown case.
_FRAMES: dict[Case, dict[Solver, int]] = {
    STANDARD: {locate: 100, solve: 20, plain: 8, clean_sc: 4},
    **{case: {locate: 40, plain: 1, clean_sc: 1} for case in GROWN},
    DEMO: {locate: 20},
    COARSE: {solve: 3, entropic: 3},
}
del _FRAMES[GROWN[1]][clean_sc]  # It takes no detections.
_COLUMNS = ("Peak memory", "Frames", "RMS error", f"Over {100 * MISSED:.0f} cm off")


def main() -> None:
    args = options(__doc__)
    jobs = [(case, *each) for case, solvers in _FRAMES.items() for each in solvers.items()]
    results: Results = {case.name: {} for case in _FRAMES}
    for case, solver, frames in (progress := tqdm(jobs, unit="job")):
        progress.set_description(f"{case.name}, {solver.__name__}")
        if args.quick:
            case, frames = replace(case, step=3 * case.step), max(frames // 10, 1)
        if solver in (plain, clean_sc) and not _fits_in_memory(case):
            progress.write(f"{case.name}: too little free memory for {solver.__name__}")
        else:
            results[case.name][solver] = measure(solver, case, frames)
    print(_machine() + (" Quick form: cells are three times as wide." if args.quick else ""))
    _print_standard(results)
    _print_growth(results)
    _print_sinkhorn(results[COARSE.name])
    times = {
        case.name: {NAMES[s]: each.seconds for s, each in results[case.name].items() if s != solve}
        for case in (STANDARD, *GROWN, DEMO)
    }
    plots.times(args.images / "peers.png", times)


def _fits_in_memory(case: Case) -> bool:
    """The plain solver holds G for each frequency, and makes two more arrays of that size."""
    count, mics, _ = case.draw(0).covariance.matrices.shape
    return 16 * mics * case.grid.size * (count + 3) < psutil.virtual_memory().available


def _machine() -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "acoular"))
    return (
        f"{os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}, "
        f"{libraries}. Times are medians; a missed source counts as 1 m."
    )


def _cells(each: Measure) -> list[object]:
    far = f"{np.sum(each.errors > MISSED)} of {each.errors.size}"
    return [f"{each.megabytes:,.0f} MB", len(each.errors), f"{rms_cm(each.errors):.2f} cm", far]


def _ratio(over: Measure | None, under: Measure | None) -> str:
    if not (over and under):
        return ""
    return f"{figures(over.seconds / under.seconds)} ×"


def _print_standard(results: Results) -> None:
    found = results[STANDARD.name]
    print_table(
        "The standard scene, at 10 dB",
        ["Method", "Time a frame", "Speed against the plain solver", *_COLUMNS],
        [
            [NAMES[solver], duration(each.seconds), _ratio(found.get(plain), each), *_cells(each)]
            for solver, each in found.items()
        ],
    )


def _print_growth(results: Results) -> None:
    print_table(
        "As the problem grows",
        ["Case", "Method", "Time a frame", "Against its standard time", "Against `locate`"]
        + list(_COLUMNS),
        [
            [
                case.name,
                NAMES[solver],
                duration(each.seconds),
                _ratio(each, results[STANDARD.name].get(solver)),
                "" if solver is locate else _ratio(each, results[case.name][locate]),
                *_cells(each),
            ]
            for case in (*GROWN, DEMO)
            for solver, each in results[case.name].items()
        ],
    )


def _print_sinkhorn(found: dict[Solver, Measure]) -> None:
    print_table(
        f"GCD and Sinkhorn on the same problem, with {COARSE.name} and the paper's λ and μ",
        ["Method", "Time a frame", "Against `solve`", "Objective above `solve`'s", *_COLUMNS],
        [
            [
                NAMES[solver],
                duration(each.seconds),
                _ratio(each, found[solve]),
                f"{np.mean(each.objectives / found[solve].objectives) - 1:.2%}",
                *_cells(each),
            ]
            for solver, each in found.items()
        ],
    )


if __name__ == "__main__":
    main()
