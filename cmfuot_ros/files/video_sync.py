"""When a video began, from the sound that its own microphone heard."""

from __future__ import annotations

from fractions import Fraction
from itertools import takewhile

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.audio import Audio
from cmfuot_ros.files.video import Video

SEARCHED = 60.0  # of each recording's start (s)
_RATE = 8000
_SMEAR = 0.02  # early echoes, and clocks 100 ppm apart, spread a match over this long (s)
_ECHOES = 0.3  # a rival this near to the match is its own reverberation (s)
_CLEAR = 3.0  # the match's power over any rival's; unrelated sounds give under 2


def heard_offset(video: Video, audio: Audio, channel: int) -> tuple[float | None, bool]:
    """The time in `audio` of the video's first picture, if clear, and whether it has sound."""
    theirs, start = video.soundtrack(_RATE, SEARCHED)
    if not theirs.any():
        return None, False
    from scipy.signal import resample_poly  # which takes half a second

    blocks = takewhile(lambda block: block.stamp < SEARCHED * SECOND, audio.blocks())
    ours = np.concatenate([block.samples.take(channel, axis=1, mode="clip") for block in blocks])
    ratio = Fraction(_RATE, audio.rate)
    lag = _clear_lag(resample_poly(np.nan_to_num(ours), *ratio.as_integer_ratio()), theirs)
    return None if lag is None else lag - start, True


def _clear_lag(ours: Array, theirs: Array) -> float | None:
    """Where `theirs` starts in `ours`, in seconds, by GCC-PHAT."""
    from scipy import fft, ndimage

    size = fft.next_fast_len(len(ours) + len(theirs), real=True)
    cross = fft.rfft(_levelled(ours), size) * fft.rfft(_levelled(theirs), size).conj()
    match = np.roll(fft.irfft(cross / (np.abs(cross) + 1e-20), size), len(theirs))
    power = ndimage.uniform_filter1d(match**2, round(_SMEAR * _RATE))
    best, near = int(power.argmax()), round(_ECHOES * _RATE)
    rivals = np.concatenate([power[: max(best - near, 0)], power[best + near :]])
    if not len(rivals) or not power[best] > _CLEAR * rivals.max():
        return None
    return (best - len(theirs)) / _RATE


def _levelled(sound: Array) -> Array:
    """At an even loudness, or a bang in one recording would match any bang in the other."""
    from scipy import ndimage

    changes = np.diff(sound.astype(float), prepend=sound[:1])
    power = ndimage.uniform_filter1d(changes**2, round(_SMEAR * _RATE)).clip(0)
    return (changes / np.sqrt(power + 1e-6 * power.mean() + 1e-30)).astype(np.float32)
