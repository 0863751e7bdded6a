"""Sound as it comes in, and as it goes on to the fusion. Stamps are whole nanoseconds."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.base.arrays import Array

MOST_ONSETS = 768  # cells in a window, which bounds a message and the time to solve it
MOST_SAMPLED = 512  # the same for the cells that are sampled beside them


@dataclass(frozen=True, eq=False)
class AudioBlock:
    """Consecutive samples of all the channels of a stream."""

    samples: Array  # (n, channels) float32, full scale at ±1
    rate: int
    stamp: int  # of the first sample
    frame_id: str = ""


@dataclass(frozen=True, eq=False)
class Onsets:
    """What a window's covariance averages away: the content of an ArrayOnsets message."""

    times: Array  # (N,) of each cell, in seconds from the window's stamp
    frequencies: Array  # (N,)
    powers: Array  # (N,) at the mean microphone
    rises: Array  # (N,) each power over that of the noise and the echoes
    vectors: Array  # (N, K) complex, of unit length
    steady: Window | None  # the lulls between the onsets; None if the sound is steady throughout
    sampled: Onsets | None = None  # other cells, from all over the window, which show what moves

    def only(self, kept: Array | slice) -> Onsets:
        """With just these of its own cells."""
        names = "times", "frequencies", "powers", "rises", "vectors"
        return replace(self, **{name: getattr(self, name)[kept] for name in names})


@dataclass(frozen=True, eq=False)
class Window:
    """A stamped covariance: the content of an ArrayCovariance message."""

    stamp: int  # of the window's middle
    frame_id: str
    duration: float
    mics: Array  # (K, 3) in frame_id
    channels: Array  # (K,)
    covariance: Covariance
    weights: Array  # (F,) how many times its own power each bin stands for in the band
    calibrated: bool
    onsets: Onsets | None = None  # None if only the covariance is known
    moments: Callable[[], Iterable[Window]] | None = None  # a long window, as short ones in turn
