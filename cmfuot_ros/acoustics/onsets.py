"""Finds the cells of a spectrogram where a sound begins, and its direct path is nearly alone."""

import math
from dataclasses import replace

import numpy as np

from cmfuot_ros.acoustics.bin_choice import choose_bins
from cmfuot_ros.acoustics.covariance import unchecked
from cmfuot_ros.acoustics.diffuse import equalisers, whiteners
from cmfuot_ros.acoustics.layout import Layout
from cmfuot_ros.acoustics.lulls import Lulls, find_lulls, is_steady
from cmfuot_ros.acoustics.sampling import sampled_cells
from cmfuot_ros.acoustics.stft import Frames, cross_spectra
from cmfuot_ros.acoustics.windows import MOST_ONSETS, Onsets, Window
from cmfuot_ros.base.arrays import Array

_DECAY = 0.05  # s for the echoes' power to fall by 1/e, as at a T60 of 0.7 s
_RISE = 1.5  # over the echoes and the noise: the new sound is then at least half of the cell
_SYLLABLE = 0.1  # s; a sound that began this long before a window may still fill its start
_UNEQUAL = 0.25  # a smaller change of gain is lost in the mismatch that whitening allows for
_QUANTISED = 1e-8  # of the loudest cell; below it lie leakage and rounding


class OnsetFinder:
    """Keeps the frames of a window of `length` frames, and of the moments before it."""

    def __init__(self, layout: Layout, length: int) -> None:
        self._layout, self._length = layout, length
        self._step = layout.hop / layout.rate
        self._lead = math.ceil(_SYLLABLE / self._step)
        size = length + self._lead + math.ceil(_DECAY / self._step)
        self._spectra = np.empty((size, len(layout.bins), len(layout.gains)), np.complex64)
        self._totals = np.empty((size, 3, len(layout.bins)), np.float32)
        self._count = 0
        self._numbers = np.array(layout.bins)
        self._inside = (layout.band[0] <= self._numbers) & (self._numbers <= layout.band[1])
        self._use(np.arange(len(layout.gains)), np.ones(len(layout.gains)))

    def add(self, frames: Frames, part: slice) -> None:
        """Take this part of `frames`, which follows the last."""
        spectra = frames.spectra[part]
        slots = (self._count + np.arange(len(spectra))) % len(self._spectra)
        self._spectra[slots] = spectra
        self._totals[slots] = self._measured(spectra, frames.powers[part], frames.moments[part])
        self._count += len(spectra)

    def joined(self, window: Window) -> Window:
        """`window`, which ends with the last frame, with its onsets."""
        layout = self._layout
        used = np.flatnonzero(np.equal.outer(layout.array.channels, window.channels).any(axis=1))
        slots = np.arange(max(self._count - len(self._spectra), 0), self._count)
        slots %= len(self._spectra)
        gains = equalisers(window.covariance)
        if not np.array_equal(used, self._used) or (abs(gains / self._gains - 1) > _UNEQUAL).any():
            self._use(used, gains)
            spectra = self._spectra[slots]
            again = self._measured(spectra, np.abs(spectra) ** 2, np.zeros(spectra.shape))
            self._totals[slots, :2] = again[:, :2]
        white, powers, moments = self._totals[slots].astype(float).swapaxes(0, 1)
        start = len(slots) - self._length
        lulls = find_lulls(white)
        steady = None
        if not is_steady(powers[start:], lulls.surges[start:]):
            steady = self._steady(window, lulls, slots[start:], powers[start:], moments[start:])

        def gathered(frames: Array, bins: Array, rises: Array) -> Onsets:
            cells = self._spectra.reshape(-1, len(layout.gains))
            cells = cells.take(slots[frames] * len(layout.bins) + bins, axis=0)
            vectors = cells.take(used, axis=1) * layout.gains[used]
            parts = vectors.view(float)
            parts /= np.sqrt(np.einsum("nk,nk->n", parts, parts))[:, None]
            return Onsets(
                (frames - start - (self._length - 1) / 2) * self._step,
                self._numbers[bins] * layout.spacing,
                powers[frames, bins],
                rises,
                vectors,
                None,
            )

        sudden, free = self._cells(white, lulls, start), (powers > 0) & self._inside
        free[sudden[:2]] = False
        frames, *rest = sampled_cells(white[start:], lulls.floors, free[start:], len(used))
        sampled = gathered(frames + start, *rest)
        return replace(window, onsets=replace(gathered(*sudden), steady=steady, sampled=sampled))

    def _use(self, used: Array, gains: Array) -> None:
        """Listen to these microphones from now on, and equalise them by these gains."""
        layout, self._used, self._gains = self._layout, used, gains
        wavenumbers = 2 * np.pi * layout.spacing / layout.settings.speed * self._numbers
        picks = (np.eye(len(layout.gains))[used] * layout.gains).astype(np.float32)
        matrices = whiteners(layout.array.positions[used], wavenumbers)
        self._whiteners = None if matrices is None else matrices * np.float32(gains) @ picks
        self._shares = (picks**2).mean(axis=0)

    def _measured(self, spectra: Array, powers: Array, moments: Array) -> Array:
        """(T, 3, B): the power once reverberation is white, the plain power, and its moment.

        The first rises most where a sound comes from one direction.
        """
        white = plain = powers @ self._shares
        if self._whiteners is not None:
            parts = np.ascontiguousarray(spectra.transpose(1, 2, 0)).view(np.float32)
            parts = self._whiteners @ parts
            squares = np.einsum("bkt,bkt->bt", parts, parts) / parts.shape[1]
            white = (squares[:, ::2] + squares[:, 1::2]).T
        return np.stack([white, plain, moments @ self._shares], axis=1)

    def _cells(self, powers: Array, lulls: Lulls, start: int) -> tuple[Array, Array, Array]:
        """The frames, bins and rises of the clearest onsets, for a window from frame `start`."""
        floors = lulls.floors + _QUANTISED * powers.max() + 1e-300
        fading = np.arange(len(powers))[:, None] * self._step / _DECAY
        echoes = np.exp(np.maximum.accumulate(np.log(powers + 1e-300) + fading) - fading)
        rises = np.zeros_like(powers)
        rises[1:] = powers[1:] / (echoes[:-1] + floors) * lulls.swells[1:] * self._inside
        rises[: max(start - self._lead, 0)] = 0
        rises[:start] *= lulls.surges[start]
        found = np.flatnonzero(rises > _RISE)
        if len(found) > MOST_ONSETS:
            found = np.sort(found[np.argpartition(-rises.flat[found], MOST_ONSETS)[:MOST_ONSETS]])
        return *np.divmod(found, powers.shape[1]), rises.flat[found]

    def _steady(
        self, window: Window, lulls: Lulls, slots: Array, powers: Array, moments: Array
    ) -> Window:
        """`window` with the covariance of its lulls, at the bins where those are steady."""
        layout, used = self._layout, self._used
        quiet = ~lulls.surges[-self._length :]
        counts = np.maximum(quiet.sum(axis=0), 1)
        levels, offsets = ((part * quiet).sum(axis=0) / counts for part in (powers, moments))
        choice = choose_bins(layout.bins, levels, offsets, layout.band, layout.most_bins)
        if choice is None or not (kept := lulls.steady[choice.indices]).any():
            nothing = np.zeros((1, len(used), len(used)))
            silence = unchecked(nothing, window.covariance.frequencies[:1], 1)
            return replace(window, covariance=silence, weights=np.ones(1))
        bins, gains = choice.indices[kept], layout.gains[used]
        sums = cross_spectra(self._spectra[slots[:, None], bins] * quiet[:, bins, None])
        matrices = sums[:, used[:, None], used] * np.outer(gains, gains) / counts[bins, None, None]
        frequencies = choice.centroids[kept] * layout.spacing
        covariance = unchecked(matrices, frequencies, round(counts[bins].mean()))
        return replace(window, covariance=covariance, weights=choice.weights[kept])
