"""Shares out each time-frequency cell among the places that sound comes from, and the noise.

Each is a class of a mixture of complex angular central Gaussians. A class begins as the free-field
path from its place in a diffuse field, and learns the room from the cells that it wins. Those cells
also give it a covariance, and the covariances give each place a multichannel Wiener filter.
The constants were chosen on the tuning scenes of benchmarks/listening.py.
"""

from __future__ import annotations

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
_PRIOR_CELLS = 5.0  # free field counts as this many cells of each bin
_REVERBERANT = 0.3  # the diffuse field beside the direct path, in that prior
_WHITE = 1e-4  # uncorrelated sound beside the diffuse field; more would favour whoever learns first
_SPREAD = 0.3  # of a cell about the direct path, after whitening
_GUIDE = 0.6  # the weight of the direct path, which keeps a class from drifting to another talker
_SCEPTICISM = 0.5  # the noise's share of that evidence, since at low frequencies all paths fit
_NEIGHBOURS = 21  # bins that tend to hold the same talker: 330 Hz
_LOADING = 1e-3  # bounds the filters' gain on what the microphones do not share
_LEAST_MASK = 0.1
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

    def separate(
        self, cells: Array, places: Mapping[int, Array], lessons: Lessons
    ) -> tuple[Array, Array, Lessons]:
        """Each place's sound and mask (P, F, T) in `cells` (F, T, K), and what is known after."""
        paths = steer(self._mics, np.array(list(places.values())), self._wavenumbers)
        known = [_at(path, lessons.get(key)) for key, path in zip(places, paths, strict=True)]
        known.append(lessons.get(None) or _at(paths[0], None)._replace(path=None))
        levels = np.sqrt(squares(cells).mean(axis=2, keepdims=True) + _TINY)
        directions = cells / levels

        shapes = _RETAINED * np.stack([one.shape for one in known])
        believed = shapes + _PRIOR_CELLS * self._diffuse
        direct = paths[..., None] * paths[..., None, :].conj()
        believed[:-1] += _PRIOR_CELLS / (1 + _REVERBERANT) * (direct - self._diffuse)
        solved, logs = solve(with_unit_diagonal(believed), directions)
        size = len(self._mics)
        distances = np.maximum((solved * directions.conj()).real.mean(axis=3), 1e-6)
        scores = _GUIDE * self._direct_scores(directions, paths)
        masks = _masks(scores - size * np.log(distances) - logs[..., None])

        shapes += scatter(directions, masks / distances)
        powers = _RETAINED * np.stack([one.power for one in known]) + scatter(cells, masks)
        total = powers.sum(axis=0)
        scale = np.einsum("fii->f", total).real[:, None, None] / size + _TINY
        solved, _ = solve(total / scale + _LOADING * self._identity, cells)
        sounds = (solved @ (powers[:-1, :, 0, :, None] / scale))[..., 0]
        gains = np.sqrt(np.maximum(masks[:-1], _LEAST_MASK))
        # No source is louder than all together: a filter that says so no longer fits the sound.
        gains *= np.minimum(2 * levels[..., 0] / (np.abs(sounds) + _TINY), 1)
        learned = map(Lesson, shapes, powers, (one.path for one in known))
        return sounds * gains, masks[:-1], dict(zip([*places, None], learned, strict=True))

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
