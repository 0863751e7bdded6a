"""The direct-path criterion: minus the log-likelihood of the onsets, as a mixture over the cells.

An *event* is the onsets of one frame. Voices seldom begin at the same instant, so an event has one
source, or none. With L[e, w] the likelihood of event e if cell w made it, and b[e] all else that
may have, the criterion is Σ masses - Σₑ ln(b[e] + Σ_w L[e, w] mass[w]). It is convex, a mass counts
events, and there may be more sources than microphones.
"""

from functools import cache

import numpy as np

from cmfuot_ros.acoustics.diffuse import whiteners
from cmfuot_ros.acoustics.windows import Onsets
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel
from cmfuot_ros.fusion.space.beams import unit_steering

f32 = np.float32
_DIRECT = 6.0  # the direct sound's power in its beam, over the rest's in any beam
_CLEAN = 0.5  # the share of an event's onsets that are its source's; the others are anything
_INDEPENDENT = 20.0  # early echoes bias an event's onsets alike, so it is worth at most this many
DEGREES = 6  # of Student's t: so an event that fits a cell badly may still be its
_LEVELS = 2048  # of the table of an onset's log-likelihood
_BLOCK = 256  # cells at a time, so that their steering stays in the cache


class Events:
    """A window's onsets, after the whitening that makes reverberation alike from all sides."""

    def __init__(self, mics: Array, speed: float, onsets: Onsets, gains: Array) -> None:
        frequencies, self.bins = np.unique(onsets.frequencies, return_inverse=True)
        _, self.owners, sizes = np.unique(onsets.times, return_inverse=True, return_counts=True)
        self.mics, self.wavenumbers = mics, 2 * np.pi / speed * frequencies
        self.wavenumber = float(np.sqrt(np.mean(self.wavenumbers[self.bins] ** 2)))
        self.worths = 1 / (1 + (sizes - 1) / _INDEPENDENT)
        """(E,) what each onset of an event counts for."""
        self._whiteners = whiteners(mics, self.wavenumbers)
        vectors = onsets.vectors * gains
        if self._whiteners is not None:
            vectors = (self._whiteners[self.bins] @ vectors[..., None])[..., 0]
        self._vectors = (vectors / np.linalg.norm(vectors, axis=1)[:, None]).astype(np.complex64)

    def __len__(self) -> int:
        return len(self.worths)

    def matches(self, points: Array) -> Array:
        """(N, W) from 0 to 1: the share of each onset's power that comes from each point."""
        u = unit_steering(self.mics, points, self.wavenumbers)[0]
        if self._whiteners is not None:
            u = self._whiteners[:, None] @ u
        return _matches(self._vectors, self.bins, u)

    def scores(self, points: Array) -> Array:
        """(E, W) each event's log-likelihood if it came from each point, against from anywhere."""
        scores, table = np.zeros((len(self), len(points)), f32), onset_scores(len(self.mics))
        for start in range(0, len(points), _BLOCK):
            _add(self.matches(points[start : start + _BLOCK]), self.owners, table, start, scores)
        return scores * self.worths[:, None].astype(f32)


@cache
def onset_scores(count: int) -> Array:
    """An onset's log-likelihood, for matches from 0 to 1 in even steps, with `count` microphones.

    A direct sound in white noise has the complex angular central Gaussian distribution.
    """
    matches = (np.arange(_LEVELS) + 0.5) / _LEVELS
    direct = -np.log1p(_DIRECT) - count * np.log1p(-_DIRECT / (1 + _DIRECT) * matches)
    return np.logaddexp(np.log(1 - _CLEAN), np.log(_CLEAN) + direct).astype(f32)


def likelihoods(scores: Array, best: Array, bias: float) -> Array:
    """L (E, W), as shares of each event's `best` (E,) score, with the tails of Student's t.

    Early echoes pull an event off its source, which thereby scores up to the share `bias` less.
    """
    return _tails(np.ascontiguousarray(scores, f32), ((1 - bias) * best).astype(f32))


@kernel
def _tails(scores: Array, tops: Array) -> Array:
    out = np.empty_like(scores)
    for e in range(len(scores)):
        for w in range(scores.shape[1]):
            out[e, w] = (
                f32(DEGREES) / (f32(DEGREES) + max(tops[e] - scores[e, w], f32(0)))
            ) ** DEGREES
    return out


class DirectPath:
    """The criterion for these `likelihoods` (E, W) beside the `base` (E,), b."""

    # A cell's first step gains under 1/2 for each of its events, however clear they are. So these
    # are low, and let a source of one event be proposed.
    scatter = floor = 0.1

    def __init__(self, likelihoods: Array, base: Array) -> None:
        self._likelihoods, self._totals = likelihoods, base.astype(float)
        ratios = likelihoods / base[:, None]
        self.units = np.sqrt(2 / (np.einsum("ew,ew->w", ratios, ratios) + 1e-30))
        """(W,) the events in a unit of mass."""
        self.slopes = (self.units * (1 - ratios.sum(axis=0)))[None]
        self.curvatures, self.pulls = np.full(len(self.units), 2.0), -0.5 * self.slopes

    def among(self, chosen: Array) -> "DirectPath":
        return DirectPath(self._likelihoods.take(chosen, axis=1), self._totals)

    def move(self, entry: int, changes: Array) -> None:
        self._totals += changes[0] * self.units[entry] * self._likelihoods[:, entry]
        _renew(self._likelihoods, self._totals, self.units, self.slopes[0], self.curvatures)


@kernel
def _renew(L: Array, totals: Array, units: Array, slopes: Array, curvatures: Array) -> None:
    slopes[:], curvatures[:] = 0, 0
    for e in range(len(L)):
        scale = 1 / totals[e]
        for w in range(len(units)):
            ratio = scale * L[e, w] * units[w]
            slopes[w] -= ratio
            curvatures[w] += ratio * ratio
    for w in range(len(units)):
        slopes[w] += units[w]


@kernel
def _matches(vectors: Array, bins: Array, u: Array) -> Array:
    """|uᴴ x|² / ‖u‖² for each onset x, with steering u (F, 2, K, W)."""
    F, _, K, W = u.shape
    scales, out = np.zeros((F, W), f32), np.empty((len(vectors), W), f32)
    for f in range(F):
        for k in range(K):
            for w in range(W):
                scales[f, w] += u[f, 0, k, w] * u[f, 0, k, w] + u[f, 1, k, w] * u[f, 1, k, w]
        for w in range(W):
            scales[f, w] = f32(1) / scales[f, w]
    re, im = np.empty(W, f32), np.empty(W, f32)
    for n in np.argsort(bins):
        f = bins[n]
        re[:], im[:] = 0, 0
        for k in range(K):
            a, b, ur, ui = vectors[n, k].real, vectors[n, k].imag, u[f, 0, k], u[f, 1, k]
            for w in range(W):
                re[w] += a * ur[w] + b * ui[w]
                im[w] += b * ur[w] - a * ui[w]
        for w in range(W):
            out[n, w] = (re[w] * re[w] + im[w] * im[w]) * scales[f, w]
    return out


@kernel
def _add(matches: Array, owners: Array, table: Array, start: int, scores: Array) -> None:
    """Add each onset's log-likelihoods to its event's, from column `start` on."""
    last = len(table) - 1
    for n in range(len(matches)):
        row = scores[owners[n], start:]
        for w in range(matches.shape[1]):
            row[w] += table[max(min(int(matches[n, w] * f32(len(table))), last), 0)]
