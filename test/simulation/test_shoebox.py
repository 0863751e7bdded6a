from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import coherence

from cmfuot_ros.simulation.conversation import ROOM
from cmfuot_ros.simulation.shoebox import diffuse_noise

RATE = 16000


@pytest.mark.parametrize("t60", [0.3, 0.5])
def test_the_direct_sound_comes_on_time_and_the_echoes_decay_as_stated(t60):
    source = np.array([343 * 94 / RATE, 0, 0])  # 94 samples away
    room = replace(ROOM, t60=t60)
    (response,) = room.response(np.random.default_rng(0), source, np.zeros((1, 3)), RATE).T
    assert response[:130].argmax() == 94
    assert response[94] == pytest.approx(1 / source[0], rel=0.05)
    decay = 10 * np.log10(np.cumsum(response[::-1] ** 2) / np.sum(response**2))
    assert 3 * np.sum((decay < -5) & (decay > -25)) / RATE == pytest.approx(t60, rel=0.15)


def test_the_noise_has_the_coherence_of_a_diffuse_field():
    noise = diffuse_noise(np.random.default_rng(0), np.outer([0, 0.064], [1, 0, 0]), 64000, RATE)
    frequencies, found = coherence(*noise.T, RATE)
    assert np.abs(found - np.sinc(2 * frequencies * 0.064 / 343) ** 2).max() < 0.1
