"""Each peer, set up as its own users would.

A solver takes a first trial and the grid, and does there whatever needs only the geometry and the
frequencies. The function that it returns is what is timed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.sinkhorn import objective, sinkhorn
from benchmarks.trials import Trial
from cmfuot_ros import Grid, Localizer
from cmfuot_ros.acoustics.steering import steering
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.baselines.methods import cluster
from cmfuot_ros.baselines.plain import cost_matrix, plain_solver

PAPER_LAM, PAPER_MU = 200.0, 5e-4
EPSILON = 0.02  # small enough to bring Sinkhorn's objective within about 1% of the optimum


@dataclass(frozen=True, eq=False)
class Answer:
    positions: Array
    objective: float = np.nan


Timed = Callable[[Trial], Answer]
Solver = Callable[[Trial, Grid], Timed]


def locate(first: Trial, grid: Grid) -> Timed:
    localizer = Localizer(first.mics, grid)

    def run(trial: Trial) -> Answer:
        sources = localizer.locate(trial.covariance, trial.rays).sources
        return Answer(np.array([source.position for source in sources]))

    return run


def solve(first: Trial, grid: Grid) -> Timed:
    localizer = Localizer(first.mics, grid)

    def run(trial: Trial) -> Answer:
        plan = localizer.solve(trial.covariance, trial.rays, lam=PAPER_LAM, mu=PAPER_MU)
        order = np.argsort(-plan.masses)
        heaviest = order[np.unique(plan.detections[order], return_index=True)[1]]
        return Answer(plan.points[heaviest], plan.objective)

    return run


def plain(first: Trial, grid: Grid) -> Timed:
    """It knows one frequency, so it runs once for each and the plans are summed."""
    points = grid.centres()
    blocks = np.array_split(points, 100)
    steerings = [
        np.hstack([steering(first.mics, block, frequency) for block in blocks])
        for frequency in first.covariance.frequencies
    ]

    def run(trial: Trial) -> Answer:
        plans = (
            plain_solver(G, points, matrix, trial.rays, PAPER_LAM, PAPER_MU).masses
            for G, matrix in zip(steerings, trial.covariance.matrices, strict=True)
        )
        total = next(plans)
        for plan in plans:
            total += plan
        return Answer(points[total.argmax(axis=0)[total.any(axis=0)]])

    return run


def entropic(first: Trial, grid: Grid) -> Timed:
    points = grid.centres()
    G = steering(first.mics, points, first.covariance.frequencies[0])

    def run(trial: Trial) -> Answer:
        cost = cost_matrix(points, trial.rays)
        problem = G, trial.covariance.matrices[0], cost, PAPER_LAM, PAPER_MU
        plan = sinkhorn(*problem, EPSILON)
        return Answer(points[plan.argmax(axis=0)], objective(*problem, plan))

    return run


def clean_sc(first: Trial, grid: Grid) -> Timed:
    """Acoular's defaults, with its steering for 3D maps. It is told how many sources there are."""
    import acoular

    acoular.config.global_caching = "none"
    points, frequencies = grid.centres(), first.covariance.frequencies
    steer = acoular.SteeringVector(
        grid=acoular.ImportGrid(pos=points.T.copy()),
        mics=acoular.MicGeom(pos_total=first.mics.T.copy()),
        steer_type="true location",
        ref=1.0,
    )
    steer.rm, steer.r0  # noqa: B018 (Acoular computes the distances when first asked)

    def run(trial: Trial) -> Answer:
        spectra = acoular.PowerSpectraImport(
            csm=trial.covariance.matrices.copy(), frequencies=frequencies.copy()
        )
        result = acoular.BeamformerCleansc(freq_data=spectra, steer=steer).result
        maps = np.column_stack([result[index] for index in range(len(frequencies))])
        held = maps.sum(axis=1) > 0
        lobes = cluster(
            trial.mics, points[held], maps[held], frequencies, 343.0, len(trial.sources)
        )
        return Answer(np.array([position for position, _ in lobes]))

    return run


NAMES: dict[Solver, str] = {
    locate: "`locate`",
    solve: "`solve`",
    plain: "Plain solver, 20 steps",
    entropic: f"Sinkhorn, ε = {EPSILON}",
    clean_sc: "Acoular CLEAN-SC, array alone",
}
