import numpy as np
import pytest

from benchmarks.sinkhorn import objective, sinkhorn
from benchmarks.trials import draw_trial
from cmfuot_ros import Grid
from cmfuot_ros.acoustics.steering import steering
from cmfuot_ros.baselines.plain import cost_matrix, plain_solver
from cmfuot_ros.simulation.standard import FREQUENCY, GRID

POINTS = Grid(GRID.lower, GRID.upper, 0.14).centres()


@pytest.fixture(scope="module")
def problem():
    """The standard scene with every third microphone: G, the covariance, the cost and the rays."""
    trial = draw_trial(0)
    G = steering(trial.mics[::3], POINTS, FREQUENCY)
    return G, trial.covariance.matrices[0, ::3, ::3], cost_matrix(POINTS, trial.rays), trial.rays


@pytest.mark.filterwarnings("ignore:scipy.optimize:DeprecationWarning")
def test_with_a_sensor_for_each_cell_it_is_pots_unbalanced_transport():
    ot = pytest.importorskip("ot")
    rng = np.random.default_rng(0)
    powers, cost = rng.uniform(0.2, 1, 9), rng.uniform(0, 1, (9, 3))
    ours = sinkhorn(np.eye(9) + 0j, np.diag(powers) + 0j, cost, 0.7, 1.5, 0.2, tolerance=1e-7)
    theirs = ot.unbalanced.lbfgsb_unbalanced(
        powers, np.full(3, 1 / 3), 0.7 * cost, 0.2, (2, 1.5), np.ones((9, 3)), "kl", "l2"
    )
    assert ours == pytest.approx(theirs, abs=1e-5)


def test_between_its_own_marginals_the_plan_is_that_of_pots_sinkhorn(problem):
    ot = pytest.importorskip("ot")
    G, matrix, cost, _ = problem
    plan = sinkhorn(G, matrix, cost, 5.0, 0.5, 0.3)
    theirs = ot.sinkhorn(plan.sum(axis=1), plan.sum(axis=0), 5.0 * cost, 0.3)
    assert plan.sum() > 1 and plan == pytest.approx(theirs, abs=1e-6)


def test_with_less_entropy_it_nears_the_optimum_of_coordinate_descent(problem):
    G, matrix, cost, rays = problem
    descended = plain_solver(G, POINTS, matrix, rays, 5.0, 0.01, steps=3000).masses
    best = objective(G, matrix, cost, 5.0, 0.01, descended)
    rough, fine = (
        objective(G, matrix, cost, 5.0, 0.01, sinkhorn(G, matrix, cost, 5.0, 0.01, epsilon)) / best
        for epsilon in (0.05, 5e-4)
    )
    assert fine == pytest.approx(1, abs=2e-3) and rough > 1.02
