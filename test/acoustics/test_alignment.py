from dataclasses import replace

import numpy as np
import pytest
from sounds import RATE, SPHERE, blocks_of, heard, settings_with, streamed, whole

from cmfuot_ros.acoustics import cross_sums
from cmfuot_ros.acoustics.alignment import Aligner, aligned_matrices
from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.layout import Layout
from cmfuot_ros.base.errors import InputError

LATE = np.array([0, 37, 0, -3, 0.4, 0, -20.5])
SIGNS = [1, 1, -1, 1, -1, 1, 1]
MENDED = {"array.delays": (LATE / RATE).tolist(), "array.polarity": SIGNS}


def spoilt(samples):
    turns = np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(len(samples)), LATE)) * SIGNS
    return np.fft.irfft(np.fft.rfft(samples, axis=0) * turns, axis=0).astype(np.float32)


@pytest.mark.parametrize("size", [7, 800])
def test_aligned_sound_is_the_healthy_sound_sample_for_sample_in_blocks_of_any_size(size):
    healthy = np.sin(np.outer(np.arange(1600), 2 * np.pi * np.arange(1, 8) / 20))
    aligner = Aligner(settings_with(MENDED).array, SPHERE.channels, RATE)
    aligned = np.concatenate([aligner.push(b.samples) for b in blocks_of(spoilt(healthy), size)])
    assert len(aligned) == 1600 - 37
    assert aligned[40:] == pytest.approx(healthy[40:-37], abs=5e-3)


def test_streams_recordings_and_covariances_are_all_mended():
    every, samples = {"window.bins": 200}, heard()
    for analyse in (lambda s, v: whole(s, v)[0], lambda s, v: streamed(blocks_of(s), v)[0][1]):
        right, mended = analyse(samples, every), analyse(spoilt(samples), every | MENDED)
        assert abs(mended.stamp - right.stamp) < 5e6
        assert np.abs(np.angle(mended.covariance.matrices / right.covariance.matrices)).max() < 0.05
    right, wrong = (whole(sound, every)[0].covariance for sound in (samples, spoilt(samples)))
    turned = aligned_matrices(wrong.matrices, wrong.frequencies, settings_with(MENDED).array)
    assert np.median(np.abs(np.angle(turned[10:60] / right.matrices[10:60]))) < 0.1


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ({"array.delays": [0, 1e-3]}, "array.delays has 2 values for 7"),
        ({"array.polarity": [-1]}, "array.polarity has 1 values for 7"),
        ({"array.polarity": [0] * 7}, "must be 1, or -1"),
        ({"array.mirror": "w"}, "array.mirror must be one of"),
    ],
)
def test_a_correction_that_does_not_suit_the_array_is_refused(values, text):
    with pytest.raises(InputError, match=text):
        whole(heard(duration=0.1), values)


def test_the_actual_rate_replaces_a_declared_one():
    blocks = [replace(block, rate=8000) for block in blocks_of(heard())]
    windows, findings = streamed(blocks, {"input.actual_rate": RATE})
    assert findings["stream"].level == "ok"
    assert [w.stamp for w in windows] == [w.stamp for w in streamed(blocks_of(heard()))[0]]


def test_sums_that_wait_in_a_file_equal_those_in_memory(monkeypatch):
    kept = whole(heard(duration=2))[0].covariance.matrices
    monkeypatch.setattr(cross_sums, "_MOST_BYTES", 0)
    assert whole(heard(duration=2))[0].covariance.matrices == pytest.approx(kept, rel=1e-4)


def test_the_largest_array_gets_few_enough_bins_to_be_solved():
    array = MicArray(np.random.default_rng(0).uniform(0, 1, (1024, 3)), tuple(range(1024)), "big")
    assert Layout(array, settings_with(), blocks_of(np.zeros((1, 1024)))[0]).most_bins == 6
