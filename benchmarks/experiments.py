"""The paper's experiments, on simulated runs of the standard scene.

python -m benchmarks.experiments [--quick]

CMF takes seconds a run, so its results are kept in ~/.cache/cmfuot-experiments.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from benchmarks import plots
from benchmarks.cached_cmf import cmf_cloud
from benchmarks.output import figures, options, print_table
from benchmarks.scores import BOUNDS, CMF, PAPER, REFINED, Scores, errors_of, score
from benchmarks.solvers import PAPER_LAM, PAPER_MU
from benchmarks.trials import MISSED, Trial, draw_trial, rms_cm
from cmfuot_ros import Localizer
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.simulation.standard import GRID

SNRS = (-10, 0, 10, 20)
DISTANCES = (3, 4, 5, 6)
_LAMS = 2 * 10.0 ** np.arange(-1, 5)
_MUS = 5 * 10.0 ** np.arange(-4, 4, 1)


def main() -> None:
    args = options(__doc__)
    runs, sweep_runs = (2, 1) if args.quick else (100, 10)
    points = list(dict.fromkeys([*((snr, 3) for snr in SNRS), *((10, d) for d in DISTANCES)]))
    scores = {}
    with tqdm(total=len(points) * runs + _LAMS.size * _MUS.size * sweep_runs, unit="run") as bar:
        for snr, distance in points:
            bar.set_description(f"{snr} dB, {distance} m")
            trials = [draw_trial(run, snr, distance) for run in range(runs)]
            scores[snr, distance] = score(trials, snr, bar.update)
        bar.set_description("λ and μ")
        trials = [draw_trial(run) for run in range(sweep_runs)]
        sweep = _sweep(trials, bar.update)

    print(f"Simulated; {runs} runs a point. Errors are RMS, in cm; a missed source counts as 1 m.")
    by_snr = {snr: scores[snr, 3] for snr in SNRS}
    _report(args.images / "error_snr.png", "SNR (dB)", "with the array at 3 m", by_snr)
    by_distance = {distance: scores[10, distance] for distance in DISTANCES}
    _report(args.images / "error_distance.png", "Distance (m)", "at an SNR of 10 dB", by_distance)
    _report_sweep(args.images / "tuning.png", trials, sweep)
    plan = Localizer(trials[0].mics, GRID).locate(trials[0].covariance, trials[0].rays).plan
    clouds = {"CMF": cmf_cloud(trials[0]), "CMF-UOT": (plan.points, plan.masses)}
    plots.clouds(args.images / "clouds.png", trials[0], clouds)


def _report(path: Path, axis: str, setting: str, scores: dict[int, Scores]) -> None:
    names = [CMF, PAPER, REFINED, *BOUNDS]
    curves = {name: [each.rms[name] for each in scores.values()] for name in names}
    plots.errors(path, f"Position error {setting}", axis, list(scores), curves)
    print_table(
        f"Error {setting}",
        [axis, *names],
        [[x, *(figures(each.rms[name]) for name in names)] for x, each in scores.items()],
    )
    print_table(
        f"The refined estimate {setting}",
        [axis, f"Missed or over {100 * MISSED:.0f} cm off", "Error of the rest", "Over the bound"]
        + ["Within the 95% ellipsoid", "Extra sources"],
        [
            [x, f"{each.lost:.2%}", figures(each.rest), f"{each.efficiency:.2f} ×"]
            + [f"{each.covered:.1%}", each.extra]
            for x, each in scores.items()
        ],
    )


def _sweep(trials: list[Trial], tick: Callable[[int], object]) -> dict[str, Array]:
    """The RMS error at each (μ, λ), without refinement and with it."""
    sweep = {name: np.empty((len(_MUS), len(_LAMS))) for name in (PAPER, REFINED)}
    for row, column in np.ndindex(len(_MUS), len(_LAMS)):
        for name, errors in sweep.items():
            lam, mu, refine = _LAMS.item(column), _MUS.item(row), name == REFINED
            localizer = Localizer(trials[0].mics, GRID, lam=lam, mu=mu, refine=refine)
            errors[row, column] = _rms(trials, localizer)
        tick(len(trials))
    return sweep


def _report_sweep(path: Path, trials: list[Trial], sweep: dict[str, Array]) -> None:
    mics = trials[0].mics
    plans = [Localizer(mics, GRID).locate(trial.covariance, trial.rays).plan for trial in trials]
    lam, mu = np.median([(plan.lam, plan.mu) for plan in plans], axis=0)
    marks = {"automatic": (lam, mu), "the paper's": (PAPER_LAM, PAPER_MU)}
    plots.sweep(path, _LAMS, _MUS, sweep, marks, len(trials))
    fixed: dict[str, Any] = {"lam": PAPER_LAM, "mu": PAPER_MU}
    rows = [
        [name, f"{marks[name][0]:.3g}", f"{marks[name][1]:.3g}"]
        + [figures(_rms(trials, Localizer(mics, GRID, refine=on, **given))) for on in (False, True)]
        for name, given in zip(marks, ({}, fixed), strict=True)
    ]
    rows.append(["the sweep's best", "", "", *(figures(each.min()) for each in sweep.values())])
    print_table(f"λ and μ at 10 dB and 3 m, {len(trials)} runs", ["Tuning", "λ", "μ", *sweep], rows)


def _rms(trials: list[Trial], localizer: Localizer) -> float:
    return rms_cm(np.array([errors_of(trial, localizer) for trial in trials]))


if __name__ == "__main__":
    main()
