from dataclasses import replace

import numpy as np
import pytest

from benchmarks.covariance import CASES, measure, spiral
from cmfuot_ros.acoustics.covariance import unchecked
from cmfuot_ros.acoustics.windows import Onsets, Window
from cmfuot_ros.bags.writer import fill, store_of
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.messages.covariance import for_sending
from cmfuot_ros.messages.onsets import ONSETS_TYPE, decode_onsets, encode_onsets
from cmfuot_ros.settings import Settings

TIMES, FREQUENCIES = [-0.1, -0.1, 0.2, -0.1], [312.5, 3968.75, 500.0, 93.75]


def window_with(lulls):
    bins, count, _ = lulls.shape
    covariance = unchecked(lulls, np.arange(1.0, bins + 1), 9)
    window = Window(0, "a", 0.5, np.eye(count, 3), np.arange(count), covariance, np.ones(bins), 0)
    vectors = np.exp(1j * np.outer(np.arange(4), np.arange(count))) / count**0.5
    cells = Onsets(np.array(TIMES), np.array(FREQUENCIES), np.ones(4), np.ones(4), vectors, window)
    return replace(window, onsets=cells)


def sent(window, **changes):
    message = fill(store_of(ONSETS_TYPE), ONSETS_TYPE, encode_onsets(window) | changes)
    return decode_onsets(message).joined(window).onsets


@pytest.mark.parametrize("scale", [1e-15, 1, 1e15])
def test_the_lulls_keep_a_weak_sound_beside_one_that_is_30_db_louder(scale):
    vectors = np.exp(2j * np.pi * np.random.default_rng(0).random((3, 16, 2))) * [1, 0.03]
    lulls = (scale * vectors @ vectors.conj().swapaxes(1, 2)).astype(np.complex64)
    onsets = sent(window_with(lulls))
    (values, found), (true, wanted) = map(
        np.linalg.eigh, (onsets.steady.covariance.matrices, lulls)
    )
    assert values[:, -2:] == pytest.approx(true[:, -2:], rel=0.02, abs=0)
    assert abs((found.conj() * wanted).sum(axis=1))[:, -2:].min() > 0.999
    assert values.min() > 0 and (values[:, -3] < 1e-4 * values[:, -1]).all()
    assert (onsets.times.tolist(), onsets.frequencies.tolist()) == (TIMES, FREQUENCIES)


def test_silent_lulls_stay_silent():
    assert not sent(window_with(np.zeros((1, 4, 4)))).steady.covariance.matrices.any()


@pytest.mark.parametrize(
    "change",
    [
        {"runs": [1, 1, 1]},
        {"times": [0]},
        {"frequency_step": 0.0},
        {"frequency_step": np.nan},
        {"steady_levels": []},
        {"steady_real": [1]},
        {"steady_weights": [-1]},
        {"steady_frequencies": [0]},
    ],
)
def test_a_message_that_contradicts_itself_is_refused(change):
    with pytest.raises(InputError, match="ArrayOnsets"):
        sent(window_with(np.eye(4)[None]), **change)


@pytest.mark.parametrize(("count", "aperture", "rate"), [CASES[0], CASES[4], CASES[-1]])
def test_the_messages_are_smaller_than_the_audio(count, aperture, rate):
    _, covariance, onsets = measure(spiral(count, aperture), rate, 2, Settings(), talk=True)
    assert 0 < onsets < 2 * count * rate / 1e3 - covariance


def test_only_very_large_arrays_are_thinned_and_only_if_allowed():
    assert [for_sending(Settings(), n).window.bins for n in (64, 96, 128, 512)] == [24, 16, 12, 12]
    assert for_sending(Settings().updated({"window.thin": False}), 128).window.bins == 24
