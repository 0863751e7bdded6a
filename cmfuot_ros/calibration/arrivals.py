"""When the dominant sound reaches each channel, and with which sign. No geometry is assumed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.stft import cross_spectra
from cmfuot_ros.base.arrays import Array

_DECAY = 0.05  # echoes are taken to follow the sound for this long (s)
_OVERSAMPLING = 8  # lags to a period of the highest frequency, so that a parabola fits a peak
_ROUNDS = 6
_STARTS = 3
_FEWEST_BINS = 18  # a room's standing waves shift the phases of a few tones at will
_BEYOND_CHANCE = 10.0  # standard deviations; the largest of a second's lags is 5 by chance


@dataclass(frozen=True, eq=False)
class Arrivals:
    """One wave, as K channels have it."""

    times: Array  # (K,) in seconds, from no particular moment
    signs: Array  # (K,) 1 or -1
    strengths: Array  # (K,) each channel's correlation with the others
    rivals: Array  # (K,) the best at any other lag or sign, over that. Tones have 1


class Correlations:
    """The coherences (F, K, K) of all pairs of channels, at the frequencies `bins * spacing`.

    Lags of up to `reach` seconds can be told apart, if the sound is `broadband`.
    """

    def __init__(self, coherences: Array, bins: Array, spacing: float, reach: float) -> None:
        self.count = coherences.shape[1]
        coherences = coherences * (1 - np.eye(self.count, dtype=np.float32))
        # Bins that hold only the microphones' own noise count for little.
        weights = np.abs(coherences).mean(axis=(1, 2))
        breadth = np.square(weights).sum() ** 2 / (np.square(weights**2).sum() or 1.0)
        self.broadband = bool(breadth >= min(_FEWEST_BINS, len(bins) / 2))
        weights /= (weights.sum() or 1.0) * (self.count - 1)
        self._matrices = (coherences * weights[:, None, None]).astype(np.complex64)
        self._bins, self._omegas = bins, 2 * np.pi * spacing * bins
        self._size = fft.next_fast_len(_OVERSAMPLING * int(bins.max()), real=True)
        self._step = 1 / (spacing * self._size)
        self._far = np.abs(fft.fftfreq(self._size, spacing)) > reach

    @classmethod
    def of_sound(
        cls, samples: Array, rate: int, size: int, band: tuple[float, float]
    ) -> Correlations:
        """Of (n, K) samples in frames of `size`, by phase alone, and mostly where the sound rises:
        there the direct path leads its echoes."""
        spacing, hop = rate / size, size // 2
        bins = np.arange(max(round(band[0] / spacing), 1), min(round(band[1] / spacing) + 1, hop))
        cuts = sliding_window_view(np.ascontiguousarray(samples.T), size, axis=1)[:, ::hop]
        spectra = fft.rfft(cuts * np.hanning(size).astype(np.float32))[..., bins[0] : bins[-1] + 1]
        sizes = np.abs(spectra) + np.float32(1e-15)
        powers = np.square(sizes).mean(axis=0)
        kept = np.exp(-hop / rate / _DECAY)
        echoes = powers.copy()
        for frame in range(1, len(powers)):
            echoes[frame] = kept * echoes[frame - 1] + (1 - kept) * powers[frame - 1]
        rises = np.maximum(1 - echoes / powers, 0) ** 2
        # Every bin counts alike, but for those of a steady tone, which never rises.
        norms = np.sqrt(np.square(rises).sum(axis=0))
        rises /= np.maximum(norms, 0.3 * np.median(norms)) + 1e-15
        spectra *= rises.astype(np.float32) / sizes
        return cls(cross_spectra(spectra.transpose(1, 2, 0)), bins, spacing, 0.45 / spacing)

    @classmethod
    def of_covariance(cls, covariance: Covariance) -> Correlations:
        """Of two or more frequencies."""
        frequencies = covariance.frequencies
        spacing = frequencies.max() / 2048
        bins, rows = np.unique(np.rint(frequencies / spacing).astype(int), return_index=True)
        matrices = covariance.matrices[rows]
        sizes = np.sqrt(np.abs(np.einsum("fkk->fk", matrices))) + 1e-100
        gap = np.median(np.diff(bins)) if len(bins) > 1 else bins[0]
        return cls(
            matrices / sizes[:, :, None] / sizes[:, None], bins, spacing, 0.45 / gap / spacing
        )

    def strengths(self, times: Array, signs: Array) -> Array:
        """Each channel's correlation with the others, for a wave with these times and signs."""
        wave = self._wave(times, signs)
        return (wave.conj() * self._beams(wave)).real.sum(axis=0)

    def arrivals(self, signed: bool = True) -> Arrivals:
        """The wave that the channels share most. Unless `signed`, none of them is inverted."""
        order = np.argsort(-np.abs(self._matrices).sum(axis=(0, 1)))
        found = [self._from(reference, signed) for reference in order[:_STARTS]]
        return max(found, key=lambda arrivals: arrivals.strengths.sum())

    def _from(self, reference: int, signed: bool) -> Arrivals:
        """Line each channel up with one, and then with the sum of all the others."""
        times, signs = self._peaks(self._curves(self._matrices[:, :, reference]), signed)
        times[reference], signs[reference] = 0, 1
        for _ in range(_ROUNDS):
            before = times.copy()
            # Half at a time, or two groups would only change places.
            for half in (slice(0, None, 2), slice(1, None, 2)):
                beams = self._beams(self._wave(times, signs), half)
                times[half], signs[half] = self._peaks(self._curves(beams), signed)
            if np.ptp(times - before) < 0.05 * self._step:
                break
        curves = self._curves(self._beams(self._wave(times, signs)))
        curves = np.abs(curves) if signed else curves.clip(0)
        rows, peaks = np.arange(self.count), curves.argmax(axis=1)
        heights = curves[rows, peaks] + 1e-30
        curves[rows, peaks] = np.inf
        crests = (curves > np.roll(curves, 1, 1)) & (curves >= np.roll(curves, -1, 1))
        crests[rows, peaks] = False
        rivals = np.where(crests, curves, 0).max(axis=1) / heights
        signs *= 1 if signs.sum() >= 0 else -1
        return Arrivals(times, signs, self.strengths(times, signs), rivals)

    def _wave(self, times: Array, signs: Array) -> Array:
        angles = np.outer(self._omegas, times).astype(np.float32)
        return (np.cos(angles) - 1j * np.sin(angles)) * signs.astype(np.float32)

    def _beams(self, wave: Array, channels: slice = slice(None)) -> Array:
        return (self._matrices[:, channels] @ wave[:, :, None])[..., 0]

    def _curves(self, spectra: Array) -> Array:
        """(F, N) cross-spectra as N correlations over the lags."""
        full = np.zeros((spectra.shape[1], self._size // 2 + 1), np.complex64)
        full[:, self._bins] = spectra.T
        curves = fft.irfft(full, self._size, norm="forward") / 2
        curves[:, self._far] = 0
        return curves

    def _peaks(self, curves: Array, signed: bool) -> tuple[Array, Array]:
        rows, peaks = np.arange(len(curves)), (np.abs(curves) if signed else curves).argmax(axis=1)
        signs = np.where(curves[rows, peaks] < 0, -1, 1)
        left, top, right = (signs * curves[rows, (peaks + i) % self._size] for i in (-1, 0, 1))
        lags = (peaks + self._size // 2) % self._size - self._size // 2
        between = (right - left) / np.maximum(2 * (2 * top - left - right), 1e-30)
        return (lags + between.astype(float)) * self._step, signs


def long_lags(samples: Array) -> Array:
    """How many samples each of (n, K) channels is behind the first, or 0 where that is unclear."""
    spectra = fft.rfft(samples.T * np.hanning(len(samples)).astype(np.float32))
    spectra /= np.abs(spectra) + np.float32(1e-15)
    curves = np.abs(fft.irfft(spectra * spectra[0].conj(), len(samples)))
    lags = (curves.argmax(axis=1) + len(samples) // 2) % len(samples) - len(samples) // 2
    clear = curves.max(axis=1) > _BEYOND_CHANCE * np.sqrt(np.square(curves).mean(axis=1))
    return np.where(clear & (np.abs(lags) < len(samples) // 4), lags, 0)
