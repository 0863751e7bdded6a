"""The paper's objective as printed, against the plain solver and against its own optimality."""

import numpy as np
import pytest

from benchmarks.trials import draw_trial
from cmfuot_ros import Covariance, Grid, Localizer, Rays
from cmfuot_ros.acoustics.steering import steering
from cmfuot_ros.baselines.plain import cost_matrix, plain_solver
from cmfuot_ros.fusion.criteria.covariance_fit import CovarianceFit
from cmfuot_ros.fusion.space.beams import beam_powers, unit_steering
from cmfuot_ros.fusion.transport.gcd import Penalty, descend
from cmfuot_ros.simulation.standard import FREQUENCY, GRID, MICS

TRIAL = draw_trial(0)
MATRIX = TRIAL.covariance.matrices[0]
WAVENUMBERS = np.array([2 * np.pi * FREQUENCY / 343])


@pytest.fixture(scope="module")
def dense():
    points = GRID.centres()
    return points, steering(MICS, points, FREQUENCY), cost_matrix(points, TRIAL.rays)


def test_beam_powers_in_single_precision_agree_with_the_formula_near_and_far():
    mics = MICS - MICS.mean(axis=0)
    points = np.random.default_rng(0).normal(size=(300, 3)) * np.geomspace(0.5, 500, 300)[:, None]
    g = steering(mics, points, FREQUENCY)
    powers, norms = beam_powers(mics, points, WAVENUMBERS, MATRIX[None])
    np.testing.assert_allclose(norms, (np.abs(g) ** 2).sum(axis=0), rtol=1e-5)
    exact = np.einsum("km,kl,lm->m", g.conj(), MATRIX, g).real
    np.testing.assert_allclose(powers[0] * norms, exact, rtol=1e-3)


def test_the_kernel_takes_the_plain_solver_s_steps(dense):
    points, G, costs = dense
    plain = plain_solver(G, points, MATRIX, TRIAL.rays)
    cells, columns = np.nonzero(costs < 0.05)
    centre = MICS.mean(axis=0)
    u, norms = unit_steering(MICS - centre, points[cells] - centre, WAVENUMBERS)
    beams = (G[:, cells].conj() * (MATRIX @ G[:, cells])).sum(axis=0).real
    criterion = CovarianceFit(u, norms, -2 * beams[None])
    penalty = Penalty(200 * costs[cells, columns], columns, np.full(4, 1 / 4), 5e-4)
    taken = descend(criterion, penalty, np.zeros((1, len(cells))), 20).steps
    assert list(zip(cells[taken].tolist(), columns[taken].tolist(), strict=True)) == plain.steps

    paper = Localizer(MICS, GRID, lam=200, mu=5e-4, steps=20, refine=False)
    result = paper.locate(TRIAL.covariance, TRIAL.rays)
    sources = sorted(result.sources, key=lambda source: source.detection)
    np.testing.assert_allclose([source.position for source in sources], plain.positions, atol=1e-9)
    assert result.plan.masses.sum() == pytest.approx(plain.masses.sum(), rel=1e-4)


@pytest.mark.parametrize(
    ("lam", "mu"), [(200, 5e-4), (200, 0), (200, 40), (5, 1), (0.1, 40), (0, 0), (0, 40)]
)
def test_after_solve_no_single_entry_can_gain(dense, lam, mu):
    points, G, costs = dense
    plan = Localizer(MICS, GRID).solve(TRIAL.covariance, TRIAL.rays, lam=lam, mu=mu)
    cells = np.ravel_multi_index(
        ((plan.points - GRID.lower) // GRID.step).astype(int).T, GRID.shape
    )
    np.testing.assert_allclose(points[cells], plan.points)
    P = np.zeros_like(costs)
    P[cells, plan.detections] = plan.masses
    residual = MATRIX - (G[:, cells] * plan.masses) @ G[:, cells].conj().T
    surplus = P.sum(axis=0) - 1 / 4
    value = np.sum(np.abs(residual) ** 2) + lam * np.sum(costs * P) + mu / 2 * surplus @ surplus
    assert plan.masses.min() > 0 and plan.objective == pytest.approx(value, rel=1e-8)

    beams = np.einsum("km,km->m", G.conj(), residual @ G).real
    slopes = -2 * beams[:, None] + lam * costs + mu * surplus
    curvatures = 2 * (np.abs(G) ** 2).sum(axis=0)[:, None] ** 2 + mu
    changes = np.maximum(-slopes / curvatures, -P)
    assert np.max(-changes * (slopes + 0.5 * curvatures * changes)) < 1e-6 * value


def test_silence_has_only_the_mass_that_the_detections_ask_for():
    silence = Covariance(np.zeros((1, 32, 32)), [FREQUENCY], 10)
    localizer = Localizer(MICS, Grid(GRID.lower, GRID.upper, 0.1))
    assert not len(localizer.solve(silence, TRIAL.rays, lam=200, mu=0).masses)
    assert 0 < localizer.solve(silence, TRIAL.rays, lam=0, mu=40).masses.sum() < 1


def test_solve_refuses_several_frequencies_no_ray_and_a_negative_weight():
    localizer = Localizer(MICS, GRID)
    with pytest.raises(ValueError, match="one frequency"):
        localizer.solve(Covariance([MATRIX, MATRIX], [3000, 4000], 10), TRIAL.rays)
    with pytest.raises(ValueError, match="at least one ray"):
        localizer.solve(TRIAL.covariance, Rays([], [], []))
    with pytest.raises(ValueError, match="lam must be at least 0"):
        localizer.solve(TRIAL.covariance, TRIAL.rays, lam=-1)
