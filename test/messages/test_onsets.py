from dataclasses import replace

import numpy as np
import pytest

from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.acoustics.windows import MOST_SAMPLED, AudioBlock
from cmfuot_ros.bags.writer import fill, store_of
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.messages.onsets import ONSETS_TYPE, decode_onsets, encode_onsets
from cmfuot_ros.settings import Settings


@pytest.fixture(scope="module")
def window():
    rng = np.random.default_rng(0)
    array = MicArray(rng.normal(0, 0.03, (4, 3)), (0, 1, 2, 3), "a board")
    sound = rng.normal(0, 0.01, (9000, 4)).astype(np.float32)
    return CovarianceStream(array, Settings()).push(AudioBlock(sound, 16000, 0))[0]


def message(window, **changes):
    return fill(store_of(ONSETS_TYPE), ONSETS_TYPE, encode_onsets(window) | changes)


def test_the_sampled_cells_cover_the_window_and_come_back(window):
    sent = window.onsets.sampled
    assert 200 < len(sent.times) <= 256
    assert np.histogram(sent.times, 10, (-0.25, 0.25))[0].min() > len(sent.times) / 20
    back = decode_onsets(message(window)).joined(replace(window, onsets=None)).onsets
    assert len(back.times) == len(window.onsets.times)
    assert back.sampled.times == pytest.approx(sent.times, abs=1e-3)
    assert np.abs((back.sampled.vectors.conj() * sent.vectors).sum(axis=1)).min() > 0.999


@pytest.mark.parametrize("sampled", [MOST_SAMPLED + 1, 60000])
def test_too_many_sampled_cells_are_refused(window, sampled):
    with pytest.raises(InputError, match="sampled"):
        decode_onsets(message(window, sampled=sampled))
