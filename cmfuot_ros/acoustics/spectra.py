"""Audio to short-time spectra, and the sums over them that bins and channels are judged by."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from cmfuot_ros.arrays import Array

MAIN_LOBE = 2  # a Hann frame spreads a tone over this many bins to each side
_SHORTEST_FRAME = 0.01  # s
_CROSSINGS = 7  # a frame lasts about this many times as long as sound takes to cross the array
_LARGEST_SAMPLE = 1e10  # above any integer format, and its square still sums in float32


class Frames(NamedTuple):
    """T frames of K channels at B bins."""

    spectra: Array  # (T, B, K) complex; squared and summed over all bins, they give the mean square
    moments: Array  # (T, B, K) a bin's power, times how many bins above its centre that power lies
    overview: Array  # (T, size // 2 - 1) power at every bin from 1: the mean of a few channels
    invalid: Array  # (T, K) share of the samples that were no numbers, and were replaced by zero
    flat: Array  # (T, K) share of the samples that repeat the channel's peak
    railed: Array  # (T, K) the same, where that peak is full scale


class Tally(NamedTuple):
    """Sums over frames. The tallies of a recording's parts add up to that of the whole."""

    frames: int
    powers: Array  # (B, K)
    moments: Array
    overview: Array
    invalid: Array
    flat: Array
    railed: Array
    likeness: Array  # (K, K) Gram matrix of the channels' summed spectra, which shows up copies
    bursts: Array  # (K, K) Gram matrix of the channels' powers, which shows up unsteady sound

    @classmethod
    def of(cls, frames: Frames) -> Tally:
        powers = frames.spectra.real**2 + frames.spectra.imag**2
        sums = frames.spectra.sum(axis=1).astype(complex)
        levels = powers.sum(axis=1).astype(float)
        return cls(
            len(powers),
            *(part.sum(axis=0).astype(float) for part in (powers, *frames[1:])),
            (sums.T @ sums.conj()).real,
            levels.T @ levels,
        )

    def plus(self, other: Tally) -> Tally:
        return Tally(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    def snapshots(self, used: Array) -> int:
        """How many equally loud frames the sound is worth: a clap fills only a few."""
        squares = self.bursts[np.ix_(used, used)].sum()
        return round(self.powers[:, used].sum() ** 2 / squares) if squares else self.frames


def automatic_size(rate: int, crossing: float) -> int:
    """The FFT size for an array that sound crosses in `crossing` seconds.

    Steering by phase alone needs every microphone to have much the same sound in a frame.
    """
    shortest = math.ceil(math.log2(_SHORTEST_FRAME * rate))
    return 2 ** min(max(shortest, round(math.log2(_CROSSINGS * crossing * rate)), 5), 14)


def cross_spectra(spectra: Array) -> Array:
    """The (B, K, K) sums of x xᴴ over the frames of `spectra` (T, B, K)."""
    by_bin = np.ascontiguousarray(spectra.transpose(1, 0, 2))
    return by_bin.transpose(0, 2, 1) @ by_bin.conj()


class Framer:
    """Cuts a stream into half-overlapping Hann frames, and keeps the bins in `bins`."""

    def __init__(self, size: int, bins: range, channels: tuple[int, ...]) -> None:
        self._size, self._bins, self._channels = size, bins, list(channels)
        self._pending = np.empty((len(channels), 0), np.float32)

    def push(self, samples: Array) -> Frames | None:
        """The frames that these (n, channels) samples complete, if any."""
        size, hop = self._size, self._size // 2
        sound = np.concatenate([self._pending, samples.T[self._channels]], axis=1, dtype=np.float32)
        count = max((sound.shape[1] - size) // hop + 1, 0)
        self._pending = sound[:, count * hop :]
        if not count:
            return None

        cuts = sliding_window_view(sound, size, axis=1)[:, ::hop].transpose(1, 0, 2)
        invalid = np.zeros(cuts.shape[:2])
        if not -_LARGEST_SAMPLE < sound.min() <= sound.max() < _LARGEST_SAMPLE:
            valid = np.abs(cuts) < _LARGEST_SAMPLE
            cuts, invalid = np.where(valid, cuts, np.float32(0)), 1 - valid.mean(axis=2)

        # In the spectrum, the Hann window is the kernel (-1, 2, -1) / 4, and its derivative, which
        # tells where in a bin the power lies, is (1, 0, -1) / 4. So one plain FFT gives both.
        plain = fft.rfft(cuts)
        scale = np.float32(1 / (math.sqrt(3) * size))
        near = plain[:, :, self._bins.start - 1 : self._bins.stop + 1].transpose(0, 2, 1)
        near = np.multiply(near, scale, order="C")
        spectra = 2 * near[:, 1:-1] - near[:, :-2] - near[:, 2:]
        moments = ((near[:, :-2] - near[:, 2:]) * spectra.conj()).real
        few = plain[:, :: math.ceil(len(self._channels) / 4)] * scale
        overview = (np.abs(2 * few[..., 1:-1] - few[..., :-2] - few[..., 2:]) ** 2).mean(axis=1)
        return Frames(spectra, moments, overview, invalid, *_peak_shares(cuts[..., :hop]))


def _peak_shares(cuts: Array) -> tuple[Array, Array]:
    highest, lowest = cuts.max(axis=2), cuts.min(axis=2)
    peaks = np.maximum(highest, -lowest)
    repeats = (np.abs(cuts) >= 0.9999 * peaks[..., None]).sum(axis=2, dtype=np.uint16) - 1.0
    # Near silence, samples repeat because there are few integers to choose from.
    flat = np.where(highest - lowest > 2e-3, repeats / cuts.shape[2], 0.0)
    return flat, np.where(np.abs(peaks - 1) < 0.01, flat, 0.0)
