"""Shares out each time-frequency cell among the places that sound comes from, and the noise.

Each is a class of a mixture of complex angular central Gaussians. All begin alike, as the sound of
the whole room, and learn from the cells that the direct paths give them. Those cells also give each
a covariance, and so a filter that passes its sound undistorted and least of the rest (MVDR).

What must not happen is that one class takes whole bands for itself. The few bands that are left to
the others are clean, and score a fine SDR, but no word can be made out. So the constants were
chosen by intelligibility, on the tuning scenes of benchmarks/listening.py.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.distance import cdist
from scipy.special import softmax

from cmfuot_ros.acoustics.diffuse import coherences, whiteners
from cmfuot_ros.acoustics.steering import NEAREST
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.listening.hermitian import scatter, solve, squares, with_unit_diagonal

_RETAINED = 0.99  # of what was learned, at each step: a memory of 13 s
_PRIOR_CELLS = 5.0  # what is believed beforehand counts as this many cells of each bin
_DIRECT = 0.03  # the direct path's share of that; more fits so badly that a newcomer wins nothing
_WHITE = 1e-4  # uncorrelated sound beside the diffuse field; more would favour whoever learns first
_SPREAD = 0.3  # of a cell about the direct path, after whitening
_GUIDE = 1.5  # the weight of the direct path, which keeps a class from drifting to another talker
_SELF_TAUGHT = 0.3  # and that of what a class knows, in choosing the cells that it learns from
_SCEPTICISM = 0.7  # the noise's share of the paths' evidence, since at low frequencies all fit
_QUIET = 24  # steps, 3 s, within which every bin has a pause that shows the noise's level
_OVER = 4.0  # noise reaches this many times that level
_LOUD = 0.25  # and the odds that a cell is noise fall with this power of what is beyond
_NEIGHBOURS = 21  # bins that tend to hold the same talker: 330 Hz
_LOADING = 1e-5  # bounds the filters' gain on what the microphones do not share
_LEAST_MASK = 0.1  # deeper holes cost a recogniser more than the sound that they remove
_COMPACT = 0.5  # microphones within this of each other hear one level, but for their gains (m)
_EVEN = 2.8, 28.0  # between these wavenumbers, 150 to 1500 Hz, where a board casts no shadow
_MOVED = 0.9  # a place whose path is less alike than this, on average, is learned anew
_TINY = 1e-20


class Lesson(NamedTuple):
    """What a class has learned. Its arrays are never changed, so it can be gone back to."""

    shape: Array  # (F, K, K) the scatter of its cells' directions
    power: Array  # (F, K, K) their covariance, summed
    path: Array | None  # (F, K) the steering for which these hold; None for the noise


Lessons = Mapping[int | None, Lesson]  # by place; None is the noise


class Mixture:
    """For microphones (K, 3), the first of which the outputs are heard at."""

    def __init__(self, mics: Array, wavenumbers: Array) -> None:
        self.bins = len(wavenumbers)
        self._mics, self._wavenumbers = mics, wavenumbers
        self._identity = np.eye(len(mics), dtype=np.float32)
        self._diffuse = coherences(mics, wavenumbers).astype(np.float32) + _WHITE * self._identity
        whitener = whiteners(mics, wavenumbers)
        assert whitener is not None
        self._whitener = whitener.swapaxes(1, 2).astype(np.complex64)
        self._even = np.digitize(wavenumbers, _EVEN) == 1
        self._even &= cdist(mics, mics).max() < _COMPACT
        self._loudness = np.ones(len(mics), np.float32)  # of each microphone, summed
        self._recent: deque[Array] = deque(maxlen=_QUIET)  # each bin's power

    def separate(
        self, cells: Array, places: Mapping[int, Array], lessons: Lessons
    ) -> tuple[Array, Array, Lessons]:
        """Each place's sound and mask (P, F, T) in `cells` (F, T, K), and what is known after."""
        paths = steer(self._mics, np.array(list(places.values())), self._wavenumbers)
        known = [_at(path, lessons.get(key)) for key, path in zip(places, paths, strict=True)]
        known.append(lessons.get(None) or _at(paths[0], None)._replace(path=None))
        powers = squares(cells).mean(axis=2) + _TINY
        directions = self._levelled(cells / np.sqrt(powers)[..., None])

        shapes = _RETAINED * np.stack([one.shape for one in known])
        distances, fits = self._learned_scores(directions, paths, shapes)
        scores = _GUIDE * self._direct_scores(directions, paths)
        scores[-1] -= _LOUD * np.log(powers / self._noise(powers)).clip(0)
        masks = _masks(scores + fits)
        shapes += scatter(directions, _masks(scores + _SELF_TAUGHT * fits) / distances)
        covariances = _RETAINED * np.stack([one.power for one in known]) + scatter(cells, masks)

        sounds = _filtered(cells, paths, covariances)
        gains = np.maximum(masks[:-1], _LEAST_MASK)
        # No source is louder than all together: a filter that says so no longer fits the sound.
        gains *= np.minimum(2 * np.sqrt(powers) / (np.abs(sounds) + _TINY), 1)
        learned = map(Lesson, shapes, covariances, (one.path for one in known))
        return sounds * gains, masks[:-1], dict(zip([*places, None], learned, strict=True))

    def _levelled(self, directions: Array) -> Array:
        """Without the microphones' unequal gains, which hide the small lags of low frequencies."""
        self._loudness += squares(directions[self._even]).sum(axis=(0, 1))
        self._loudness = np.maximum(_RETAINED * self._loudness, 1)
        return directions / np.sqrt(self._loudness / self._loudness.mean())

    def _noise(self, powers: Array) -> Array:
        """(F, 1) the most that the noise reaches."""
        self._recent.append(uniform_filter1d(powers.mean(axis=1), 5).clip(_TINY))
        return _OVER * np.min(self._recent, axis=0)[:, None]

    def _learned_scores(
        self, directions: Array, paths: Array, shapes: Array
    ) -> tuple[Array, Array]:
        """(P + 1, F, T) squared Mahalanobis distances and log-likelihoods, by what is learned."""
        now = scatter(directions, np.ones(directions.shape[:2], np.float32))
        room = with_unit_diagonal(shapes.sum(axis=0) + now + _PRIOR_CELLS * self._diffuse)
        room += _WHITE * self._identity
        believed = shapes + _PRIOR_CELLS * room
        direct = paths[..., None] * paths[..., None, :].conj()
        believed[:-1] += _PRIOR_CELLS * _DIRECT * (direct - room)
        solved, logs = solve(with_unit_diagonal(believed), directions)
        distances = np.maximum((solved * directions.conj()).real.mean(axis=3), 1e-6)
        return distances, -len(self._mics) * np.log(distances) - logs[..., None]

    def _direct_scores(self, directions: Array, paths: Array) -> Array:
        """(P + 1, F, T) log-likelihoods by the direct paths alone, which nothing learned sways."""
        cells, paths = directions @ self._whitener, paths.swapaxes(0, 1) @ self._whitener
        lengths = squares(paths).sum(axis=2)[..., None] * squares(cells).sum(axis=2)[:, None]
        fits = squares(paths.conj() @ cells.swapaxes(1, 2)) / (lengths + _TINY)
        scores = -len(self._mics) * np.log1p(-fits.swapaxes(0, 1) / (1 + _SPREAD))
        scores += float(np.log(_SPREAD / (1 + _SPREAD)))
        return np.concatenate([scores, _SCEPTICISM * scores.max(axis=0, keepdims=True).clip(0)])


def steer(mics: Array, points: Array, wavenumbers: Array) -> Array:
    """(P, F, K) free-field paths of unit mean power, in the phase of the first microphone."""
    distances = np.maximum(cdist(points, mics), NEAREST)
    sizes = (1 / distances / np.sqrt(np.mean(distances**-2, axis=1, keepdims=True)))[:, None]
    phases = (wavenumbers[:, None] * (distances[:, :1] - distances)[:, None]).astype(np.float32)
    return (np.cos(phases) + 1j * np.sin(phases)) * sizes.astype(np.float32)


def _filtered(cells: Array, paths: Array, covariances: Array) -> Array:
    """(P, F, T) each place's sound at the first microphone, from the classes' covariances.

    The filter is a step of the power method from the direct path towards the one of the best ratio
    of own sound to other. Further steps gain nothing.
    """
    size, total = cells.shape[2], covariances.sum(axis=0)
    scale = np.einsum("fii->f", total).real[:, None, None] / size + _TINY
    own, loading = covariances[:-1] / scale, _LOADING * np.eye(size, dtype=np.float32)
    rows = solve(total / scale - own + loading, (own @ paths[..., None]).swapaxes(2, 3))[0]
    filters = rows.swapaxes(2, 3) / (np.abs(rows).max(axis=3, keepdims=True) + _TINY)
    heard = own @ filters
    passed = (filters.conj() * heard).real.sum(axis=2)
    return (cells @ filters.conj())[..., 0] * (heard[:, :, 0] / np.maximum(passed, _TINY))


def _at(path: Array, lesson: Lesson | None) -> Lesson:
    """As much of a lesson as still holds for a place with this path."""
    if lesson is None or lesson.path is None:
        nothing = np.zeros((*path.shape, path.shape[1]), np.complex64)
        return Lesson(nothing, nothing, path)
    likeness = squares((path * lesson.path.conj()).mean(axis=1))
    if likeness.mean() > _MOVED:
        return lesson
    kept = likeness[:, None, None] ** 4
    return Lesson(kept * lesson.shape, kept * lesson.power, path)


def _masks(scores: Array) -> Array:
    """Posteriors (C, F, T) from log-likelihoods. Who talks at a moment is shared between bins."""
    likelihoods = softmax(scores, axis=0) + _TINY
    shares = np.ones_like(scores[:, :1])
    for _ in range(3):
        masks = likelihoods * shares
        masks /= masks.sum(axis=0)
        shares = masks.mean(axis=1, keepdims=True) + 0.01
    masks = likelihoods * (uniform_filter1d(masks, _NEIGHBOURS, axis=1) + 0.3 * shares) ** 2
    return np.maximum(masks / masks.sum(axis=0), 1e-8)  # denormal numbers are slow
