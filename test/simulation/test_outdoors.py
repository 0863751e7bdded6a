"""The street's acoustics against their closed forms."""

import numpy as np
import pytest
from scipy.signal import hilbert

from cmfuot_ros.simulation import outdoors
from cmfuot_ros.simulation.outdoors import SPEED, heard
from cmfuot_ros.simulation.sound import tone

RATE = 8000


def path(start, velocity=(0, 0, 0)):
    return lambda t: np.array(start, float) + t * np.array(velocity, float)


def ear(*way):
    return lambda t: path(*way)(t)[:, None]


@pytest.mark.parametrize(("source", "listener"), [(20, 0), (-20, 0), (0, 10), (12, 5)])
def test_a_tone_has_dopplers_shift(source, listener):
    """Both speeds are towards the other."""
    ways = ear((0, 0, 1), (listener, 0, 0)), path((60, 0, 1), (-source, 0, 0))
    sound = heard(*ways, tone(1000, 1, RATE), RATE, road=0)[:, 0]
    turns = np.diff(np.unwrap(np.angle(hilbert(sound))))[2000:6000].mean() / (2 * np.pi)
    assert turns * RATE == pytest.approx(1000 * (SPEED + listener) / (SPEED - source), abs=0.02)


def test_a_click_comes_from_where_it_was_sent_and_again_from_the_road():
    times = np.arange(RATE // 2) / RATE
    click = np.exp(-(((times - 0.2) / 4e-4) ** 2))
    sound = heard(ear((0, 0, 3)), path((20, 9, 4), (0, -20, 0)), click, RATE)[:, 0]
    for rise, gain in ((1, 1), (7, 0.85)):
        distance = np.linalg.norm([20, 5, rise])
        near = np.abs(times - 0.2 - distance / SPEED) < 1.5e-3
        middle = np.average(times[near], weights=sound[near])
        assert middle == pytest.approx(0.2 + distance / SPEED, abs=2e-6)
        assert sound[near].max() == pytest.approx(gain / distance, rel=0.03)


def test_wind_is_independent_at_each_microphone():
    gusts = outdoors.wind(np.random.default_rng(0), 4 * RATE, 4, RATE)
    assert np.abs(np.corrcoef(gusts.T) - np.eye(4)).max() < 0.08
