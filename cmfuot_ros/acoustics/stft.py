"""Audio to short-time spectra, and the sums over them that bins and channels are judged by."""

from __future__ import annotations

import math
import operator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft

from cmfuot_ros.base.arrays import Array

MAIN_LOBE = 2  # a Hann frame spreads a tone over this many bins to each side
_SHORTEST_FRAME = 0.01  # s
_CROSSINGS = 7  # a frame lasts about this many times as long as sound takes to cross the array
_LARGEST_SAMPLE = 1e10  # above any integer format, and its square still sums in float32


class Frames(NamedTuple):
    """T frames of K channels at B bins."""

    spectra: Array  # (T, B, K) complex; squared and summed over all bins, they give the mean square
    sums: Array  # (T, K) of the spectra over these bins
    levels: Array  # (T, K) of the powers over these bins
    powers: Array  # (T, B, K)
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
        sums = np.concatenate([frames.sums.real, frames.sums.imag], dtype=float)
        levels = frames.levels.astype(float)
        totals = (part.sum(axis=0).astype(float) for part in frames[3:])
        return cls._make([len(levels), *totals, sums.T @ sums, levels.T @ levels])

    def plus(self, other: Tally) -> Tally:
        return Tally._make(map(operator.add, self, other))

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
        self._size, self._bins, self._width = size, bins, len(channels)
        in_a_row = channels == tuple(range(channels[0], channels[-1] + 1))
        self._channels = slice(channels[0], channels[-1] + 1) if in_a_row else list(channels)
        self._sound = np.empty((0, self._width), np.float32)  # of which so many samples wait:
        self._samples = 0

    def push(self, samples: Array, least: int = 1) -> Frames | None:
        """The frames that these (n, channels) samples complete, once there are `least` of them."""
        size, hop = self._size, self._size // 2
        end = self._samples + len(samples)
        if end > len(self._sound):
            self._sound = np.resize(self._sound, (end, self._width))
        self._sound[self._samples : end] = samples[:, self._channels]
        self._samples, count = end, (end - size) // hop + 1
        if count < least:
            return None
        frames = self._transformed(self._sound[: (count + 1) * hop + size % 2], count)
        self._samples = end - count * hop
        self._sound[: self._samples] = self._sound[count * hop : end]
        return frames

    def _transformed(self, sound: Array, count: int) -> Frames:
        size, hop = self._size, self._size // 2
        cuts = as_strided(
            sound, (count, size, self._width), (hop * sound.strides[0], *sound.strides)
        )
        invalid = np.zeros((count, self._width))
        with np.errstate(all="ignore"):
            plausible = np.vdot(sound, sound) < _LARGEST_SAMPLE**2
        if not plausible:
            valid = np.abs(cuts) < _LARGEST_SAMPLE
            cuts, invalid = np.where(valid, cuts, np.float32(0)), 1 - valid.mean(axis=1)

        # In the spectrum, the Hann window is the kernel (-1, 2, -1) / 4, and its derivative, which
        # tells where in a bin the power lies, is (1, 0, -1) / 4. So one plain FFT gives both.
        plain = fft.rfft(cuts, axis=1)
        scale = np.float32(1 / (math.sqrt(3) * size))
        near = plain[:, self._bins.start - 1 : self._bins.stop + 1] * scale
        spectra = _hann(near)
        powers, moments = (
            _real_product(spectra, spectra),
            _real_product(near[:, :-2] - near[:, 2:], spectra),
        )
        few = np.multiply(plain[..., :: math.ceil(self._width / 4)].T, scale, order="C")
        return Frames(
            spectra,
            spectra.sum(axis=1),
            powers.sum(axis=1),
            powers,
            moments,
            (np.abs(_hann(few)) ** 2).mean(axis=0).T,
            invalid,
            *_peak_shares(cuts[:, : min(hop, max(hop // 4, 128))]),
        )


def _real_product(a: Array, b: Array) -> Array:
    """Re(a conj(b))."""
    parts = a.view(np.float32) * b.view(np.float32)
    return parts[..., ::2] + parts[..., 1::2]


def _hann(plain: Array) -> Array:
    spectra = 2 * plain[:, 1:-1]
    spectra -= plain[:, :-2]
    spectra -= plain[:, 2:]
    return spectra


def _peak_shares(cuts: Array) -> tuple[Array, Array]:
    cuts = np.ascontiguousarray(cuts.swapaxes(0, 1))  # so that each pass runs over long rows
    highest, lowest = cuts.max(axis=0), cuts.min(axis=0)
    peaks = np.maximum(highest, -lowest)
    repeats = (np.abs(cuts) >= 0.9999 * peaks).sum(axis=0, dtype=np.uint16) - 1.0
    # Near silence, samples repeat because there are few integers to choose from.
    flat = np.where(highest - lowest > 2e-3, repeats / len(cuts), 0.0)
    return flat, np.where(np.abs(peaks - 1) < 0.01, flat, 0.0)
