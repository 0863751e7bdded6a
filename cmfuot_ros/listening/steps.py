"""Audio as steps of a few overlapping frames, and the microphones that are worth listening to."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist

from cmfuot_ros.acoustics.clock import SampleClock
from cmfuot_ros.acoustics.layout import Layout
from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.stamps import SECOND

_HOP = 0.032  # half a frame, which is long enough to hold a room's early echoes (s)
_FRAMES = 4  # in a step, so the delay is at most five hops
FOR_MASKS = 8  # microphones; more take longer to learn than they gain, and cost their cube
_MOST_MICS = 64  # for the beams, which then turn a room down by 18 dB
_REACH = 1.5  # from the middle microphone, so that sound crosses them in a part of a frame (m)
_DEAD = 1e-5  # of the median channel's power, for 8 ms: no sound field does that
_EXACT = SECOND // 1000  # stamps that follow the samples this well show each lost block
_LONGEST_GAP = 2 * SECOND  # that is filled with silence
_LOUDEST = 1e6  # a sample beyond this is no sound, and its square would overflow


class Step(NamedTuple):
    stamp: int  # of its first sample
    samples: Array  # (n, K) whose last hop is also the next step's first


class Stepper:
    """Cuts one unbroken stream into steps. The first begins a hop before the stream does."""

    def __init__(self, layout: Layout, stamp: int) -> None:
        self.layout = layout
        self.hop = fft.next_fast_len(max(round(_HOP * layout.rate), 2), real=True)
        self.length = _FRAMES * self.hop
        self.frequencies = fft.rfftfreq(2 * self.hop, 1 / layout.rate)
        self._window = np.sin(np.pi / 2 * np.arange(2 * self.hop, dtype=np.float32) / self.hop)
        self._gains = (layout.gains / np.median(layout.gains)).astype(np.float32)
        self._aligner, self._clock = layout.aligner(), SampleClock(layout.rate, stamp)
        self._held = [np.zeros((self.hop, len(self._gains)), np.float32)]
        self._first = -self.hop  # the sample that is held first
        self._next, self._exact = stamp, 0  # the stamp that is due, and how often that was right

    @property
    def pending(self) -> int:
        """How many samples have come that no step has covered in full."""
        return sum(map(len, self._held))

    def takes(self, block: AudioBlock) -> bool:
        """Whether the block continues this stream, perhaps after a short gap."""
        return self.layout.fits(block) and 0 <= self._clock.jump(block.stamp) <= _LONGEST_GAP

    def push(self, block: AudioBlock) -> list[Step]:
        samples, stamp, rate = block.samples, block.stamp, block.rate
        late = stamp - self._next
        if late > _EXACT and (self._exact >= 2 or self._clock.jump(stamp)):
            samples = np.pad(samples, ((round(late * rate / SECOND), 0), (0, 0)))
            stamp = self._next
        self._exact = self._exact + 1 if abs(late) <= _EXACT else 0
        self._next = stamp + len(samples) * SECOND // rate
        self._clock.add(stamp, len(samples))
        samples = self._aligner.push(samples)[:, self.layout.array.channels] * self._gains
        self._held.append(np.where(np.abs(samples) < _LOUDEST, samples, 0).astype(np.float32))
        return self._steps()

    def flush(self) -> list[Step]:
        """The steps that cover the `pending` samples, with silence after them."""
        missing = -self.pending % self.length + self.hop
        self._held.append(np.zeros((missing, len(self._gains)), np.float32))
        return self._steps()

    def spectra(self, samples: Array) -> Array:
        """(F, T, K) of a step's samples."""
        frames = np.lib.stride_tricks.sliding_window_view(samples, 2 * self.hop, axis=0)
        return np.ascontiguousarray(fft.rfft(frames[:: self.hop] * self._window).transpose(2, 0, 1))

    def sound(self, spectra: Array) -> Array:
        """The samples of (F, T), whose first and last hop fade to overlap the steps beside."""
        frames = fft.irfft(spectra.T) * self._window
        samples = np.zeros(self.length + self.hop, np.float32)
        samples[: self.length] = frames[:, : self.hop].ravel()
        samples[self.hop :] += frames[:, self.hop :].ravel()
        return samples

    def _steps(self) -> list[Step]:
        count = (self.pending - self.hop) // self.length
        if count < 1:
            return []
        held, span = np.concatenate(self._held), self.length + self.hop
        starts = range(0, count * self.length, self.length)
        steps = [Step(self._clock.stamp(self._first + at), held[at:][:span]) for at in starts]
        self._held, self._first = [held[starts.stop :]], self._first + starts.stop
        return steps


def dead_mics(samples: Array) -> list[int]:
    """Those that fall silent in a step. The covariance says so too, but half a second later."""
    size = max(len(samples) // 20, 2)
    powers = samples[: len(samples) // size * size].reshape(-1, size, samples.shape[1]).var(axis=1)
    usual = np.median(powers, axis=1, keepdims=True)
    return np.flatnonzero((powers < _DEAD * usual).any(axis=0)).tolist()


def chosen_mics(mics: Array, healthy: Collection[int], first: Sequence[int] = ()) -> list[int]:
    """The `first`, or the middle one, and then those that lie furthest from each other."""
    pool = np.array(sorted(healthy))
    distances = cdist(mics[pool], mics[pool])
    chosen = np.searchsorted(pool, first).tolist() or [distances.sum(axis=1).round(6).argmin()]
    near = distances[chosen[0]] <= max(_REACH, np.sort(distances[chosen[0]])[:FOR_MASKS][-1])
    while len(chosen) < min(_MOST_MICS, near.sum()):
        room = np.where(near, distances[chosen].min(axis=0).round(6), -1)
        room[chosen] = -1
        chosen.append(int(room.argmax()))
    return pool[chosen].tolist()
