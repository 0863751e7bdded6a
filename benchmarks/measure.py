"""One solver on one case, in a process of its own, so that its peak memory is its own."""

import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context

import numpy as np

from benchmarks.cases import Case
from benchmarks.solvers import Solver, clean_sc
from benchmarks.trials import match
from cmfuot_ros.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Measure:
    seconds: float  # the median of a frame
    megabytes: float  # the process's peak, with the interpreter and its libraries
    errors: Array  # (frames, sources)
    objectives: Array  # (frames,)


def measure(solver: Solver, case: Case, frames: int) -> Measure:
    """Every library gets all the cores; Acoular asks that its own threads have them, not BLAS's."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1" if solver is clean_sc else str(os.cpu_count())
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_measure, solver, case, frames).result()


def _measure(solver: Solver, case: Case, frames: int) -> Measure:
    trials = [case.draw(run) for run in range(frames)]
    solver(trials[0], replace(case, step=0.2).grid)(trials[0])  # loads the compiled kernels
    run = solver(trials[0], case.grid)
    times, errors, objectives = [], [], []
    for trial in trials:
        start = time.perf_counter()
        answer = run(trial)
        times.append(time.perf_counter() - start)
        errors.append(match(trial.sources, answer.positions)[0])
        objectives.append(answer.objective)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return Measure(float(np.median(times)), peak, np.array(errors), np.array(objectives))
