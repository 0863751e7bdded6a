"""The kernels' slopes in direction, against differences of their values, in the far field."""

from dataclasses import replace

import numpy as np
import pytest

from cmfuot_ros.acoustics.windows import Onsets
from cmfuot_ros.fusion.motion.blends import blend
from cmfuot_ros.fusion.motion.courses import Movement
from cmfuot_ros.fusion.motion.timed_cells import TimedCells
from cmfuot_ros.fusion.space.aperture import Aperture, frame_about
from cmfuot_ros.fusion.space.grid import Grid

FRAME = frame_about(np.array([0.8, 0.6, 0.0]))
STATE = np.array([[0.02, -0.03, 0.015], [0.3, 0.1, 0.0]])


@pytest.fixture(params=[0.03, 0.3], ids=["whitened", "wide"])
def cells(request):
    rng = np.random.default_rng(0)
    aperture = Aperture(rng.normal(0, request.param, (6, 3)), Grid((1, -2, -1), (4, 2, 1), 0.1))
    vectors = rng.normal(size=(60, 6)) + 1j * rng.normal(size=(60, 6)) + 2
    times, frequencies = rng.uniform(-0.25, 0.25, 60), rng.choice([600.0, 1500.0, 3000.0], 60)
    sampled = Onsets(times, frequencies, np.ones(60), np.full(60, 2.0), vectors, None)
    onsets = replace(sampled.only(slice(0)), sampled=sampled)
    movement = Movement(np.diag([0, 0, 1.0])[::-1], np.zeros(3), np.zeros((0, 3)), np.zeros(0), [])
    return TimedCells(aperture, 343.0, onsets, np.ones(6), movement)


def differences(value):
    steps = [np.array([step, np.zeros(3)]) for step in 1e-3 * np.eye(3)[:2]]
    return np.column_stack([(value(STATE + step) - value(STATE - step)) / 2e-3 for step in steps])


def test_a_beams_slopes_are_those_of_its_matches(cells):
    found = differences(lambda state: cells.beam(FRAME, state).matches)
    np.testing.assert_allclose(cells.beam(FRAME, STATE).slopes[:, :2], found, rtol=0.01, atol=0.01)


def test_a_blends_pulls_point_up_its_likelihood(cells):
    other = cells.beam(frame_about(np.array([0.8, -0.6, 0.0])), STATE)
    for side, order in enumerate((1, -1)):

        def both(state, order=order):
            return blend(cells, *(cells.beam(FRAME, state), other)[::order])

        found = differences(lambda state: np.log(both(state).likelihoods + 1e-300))
        kept = (both(STATE).likelihoods > 0) & (np.abs(found) < 1e3).all(axis=1)  # no aliases
        # Only the likelier of the two gains gives the pull.
        assert (
            np.corrcoef(both(STATE).pulls[side, kept, :2].ravel(), found[kept].ravel())[0, 1] > 0.97
        )
