import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sounds import (
    RATE,
    SPHERE,
    START,
    band_power,
    blocks_of,
    by_subject,
    heard,
    settings_with,
    streamed,
    whole,
)

from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.simulation import sound


def times(windows):
    return np.array([(window.stamp - START) / SECOND for window in windows])


def test_windows_come_ten_times_a_second_stamped_at_their_middle():
    windows, findings = streamed(blocks_of(heard(duration=3.01)))
    assert times(windows) == pytest.approx(0.25 + 0.1 * np.arange(26), abs=0.01)
    assert [window.duration for window in windows] == pytest.approx([0.5] * 26, abs=0.01)
    assert {finding.level for finding in findings.values()} == {"ok"}


def test_a_window_is_the_covariance_of_just_the_samples_that_it_names():
    samples = heard()
    window = streamed(blocks_of(samples))[0][-1]
    first = round((times([window])[0] - window.duration / 2) * RATE)
    alone, _ = whole(samples[first : first + round(window.duration * RATE)])
    assert window.covariance.matrices == pytest.approx(alone.covariance.matrices, rel=1e-4)


@pytest.mark.parametrize("size", [37, 256, 16000])
def test_the_size_of_blocks_changes_nothing(size):
    wanted, found = (streamed(blocks_of(heard(), each))[0] for each in (800, size))
    assert times(found) == pytest.approx(times(wanted), abs=1e-6)
    assert found[-1].covariance.matrices == pytest.approx(wanted[-1].covariance.matrices, 1e-4)


def test_stamps_that_jitter_by_30_ms_are_smoothed_and_not_taken_for_loss():
    rng = np.random.default_rng(0)
    blocks = blocks_of(heard(duration=6), 320)
    shaken = [replace(b, stamp=b.stamp + round(rng.uniform(-0.03, 0.03) * SECOND)) for b in blocks]
    windows, findings = streamed(shaken)
    assert times(windows) == pytest.approx(times(streamed(blocks)[0]), abs=0.006)
    assert findings["stream"].level == "ok"


def test_stamps_follow_a_sound_card_whose_clock_drifts():
    blocks = blocks_of(heard(duration=10))
    slow = [replace(b, stamp=START + round((b.stamp - START) * 1.003)) for b in blocks]
    assert times(streamed(slow)[0]) == pytest.approx(1.003 * times(streamed(blocks)[0]), abs=0.005)


def test_the_time_offset_moves_the_stamps():
    plain, moved = (streamed(blocks_of(heard()), {"input.time_offset": t})[0] for t in (0, -0.2))
    assert times(moved) == pytest.approx(times(plain) - 0.2)


@pytest.mark.parametrize(("jump", "text"), [(2, "a gap of 2.00 s"), (-9, "went back by 9.00 s")])
def test_no_window_spans_a_break_in_the_stamps(jump, text):
    later = blocks_of(heard(), start=START + (1 + jump) * SECOND)
    windows, findings = streamed(blocks_of(heard()) + later)
    first, second = np.split(times(windows), 2)
    assert second == pytest.approx(first + 1 + jump)
    assert text in findings["stream"].message


def test_audio_that_loses_a_block_in_four_still_gives_windows_and_the_loss_is_named():
    blocks = [block for index, block in enumerate(blocks_of(heard(duration=8))) if index % 4]
    windows, findings = streamed(blocks)
    assert len(windows) > 40
    assert times(windows)[-1] == pytest.approx(7.7, abs=0.15)
    assert re.match("2[456]% fewer samples.*blocks are lost", findings["stream"].message)


@pytest.mark.parametrize(("claimed", "text"), [(48000, "67% fewer"), (14700, "9% more")])
def test_a_wrong_sample_rate_shows_against_the_stamps(claimed, text):
    _, findings = streamed([replace(b, rate=claimed) for b in blocks_of(heard(duration=8))])
    assert text in findings["stream"].message
    assert "sample rate" in findings["stream"].message


def test_a_new_format_starts_anew():
    later = blocks_of(heard(rate=48000), rate=48000, start=START + SECOND)
    windows, findings = streamed(blocks_of(heard()) + later)
    assert times(windows)[-1] > 1.6
    assert "format changed" in findings["stream"].message


@pytest.mark.parametrize("start", [0.49, 0.5, 0.51])
def test_a_clap_on_the_edge_between_windows_that_only_touch_is_not_lost(start):
    samples = heard(sound.clap(np.random.default_rng(0), start, 1.6, RATE), snr_db=40)
    windows, _ = streamed(blocks_of(samples), {"window.rate": 2, "band": [0, 8000]})
    energy = sum(band_power(window).mean() * window.duration for window in windows)
    assert 0.7 < energy / ((samples**2).mean() * 1.6) < 2


def test_silence_gives_windows_of_zeros_and_a_warning():
    windows, findings = streamed(blocks_of(np.zeros((RATE, 7), np.float32)))
    assert len(windows) >= 5
    assert not any(window.covariance.matrices.any() for window in windows)
    assert "silent" in findings["channels"].message


def test_a_stream_shorter_than_a_window_says_so():
    windows, findings = streamed(blocks_of(heard(duration=0.1)))
    assert not windows
    assert "only 0.10 s of audio" in findings["stream"].message


def test_a_new_band_takes_effect_while_running():
    stream, blocks = CovarianceStream(SPHERE, settings_with()), blocks_of(heard(duration=2))
    for block in blocks[:20]:
        stream.push(block)
    stream.configure(settings_with({"band": [2000, 3000]}))
    windows = [window for block in blocks[20:] for window in stream.push(block)]
    frequencies = np.concatenate([window.covariance.frequencies for window in windows])
    assert 2000 <= frequencies.min() < frequencies.max() <= 3000


def test_a_channel_that_fails_is_left_out_and_taken_back_once_it_recovers():
    samples = heard(duration=6)
    samples[RATE : 3 * RATE, 4] = 0
    stream, counts, messages = CovarianceStream(SPHERE, settings_with()), [], set()
    for block in blocks_of(samples):
        counts += [len(window.mics) for window in stream.push(block)]
        if finding := by_subject(stream.findings()).get("channels"):
            messages.add(finding.message)
    assert [count for count in np.diff(counts) if count] == [-1, 1]
    assert messages == {"all 7 channels are healthy", "channel 4: dead (left out)"}


@given(arrays(np.float32, (400, 7), elements=st.floats(width=32)))
def test_any_samples_give_finite_windows_or_a_named_fault(samples):
    windows, findings = streamed(blocks_of(samples), {"window.duration": 0.02})
    assert windows or findings["channels"].level == "error"
    assert all(np.isfinite(band_power(window)).all() for window in windows)
