import numpy as np
import pytest

from cmfuot_ros.acoustics.clock import Pace
from cmfuot_ros.base.stamps import SECOND


def finding(true, declared, seconds, size=512, jitter=0.0, kept=lambda index: True):
    pace, rng = Pace(), np.random.default_rng(0)
    for index in filter(kept, range(round(seconds * true / size))):
        stamp = index * size / true + rng.uniform(0, jitter)
        pace.add(round(stamp * SECOND), size * SECOND // declared)
    return pace.finding(declared)


@pytest.mark.parametrize(("true", "declared"), [(44100, 16000), (16000, 48000), (48000, 44100)])
@pytest.mark.parametrize(("seconds", "jitter"), [(0.5, 0), (3, 0.02)])
def test_a_wrong_rate_is_measured(true, declared, seconds, jitter):
    text = finding(true, declared, seconds, jitter=jitter).message
    assert f"is {true} Hz by its stamps" in text and f"input.actual_rate to {true}" in text


@pytest.mark.parametrize(("every", "share"), [(4, "2"), (50, "2%")])
def test_lost_blocks_are_not_taken_for_a_wrong_rate(every, share):
    text = finding(16000, 16000, 2 + every / 25, kept=lambda index: index % every != 2).message
    assert text.startswith(share) and "blocks are lost" in text and "rate" not in text


@pytest.mark.parametrize("jitter", [0, 0.002, 0.01, 0.03, 0.1])
@pytest.mark.parametrize("seconds", [0.2, 0.3, 1.1, 6])
def test_jitter_and_a_crystal_s_error_are_no_fault(jitter, seconds):
    assert finding(16002, 16000, seconds, jitter=jitter) is None
