"""How well a frame's sound fits a source on each ray, for the array or a mirror image of it."""

from collections.abc import Callable
from itertools import product

import numpy as np

from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.fusion.space.beams import beam_powers

_MOST_BINS = 24
_FEWEST_BINS = 10
_FEWEST_ONSETS = 60
_LARGE = 0.4  # m
_LOADING = 0.2  # the microphones' own noise and mismatch, beside the echoes
_ALONG = 48  # first tries on a ray
_DIRECTIONS = 400
_ZOOMS = 7
_AROUND = np.array(list(product((0, -1, 1), repeat=3)), float)


class SightedBeams:
    """A fit is 1 for one source alone, and 0 for a diffuse field.

    The sound is whitened against such a field, which would widen a small array's beam and draw it
    aside.
    """

    def __init__(self, frame: Frame) -> None:
        rays, count = frame.rays, len(frame.mics)
        coherences, frequencies, weights, snapshots = _evidence(frame.window)
        # On a small array, the side lobes of a few tones are as good as a source.
        large = count >= 16 and np.ptp(frame.mics, axis=0).max() > _LARGE
        self.audible = len(frequencies) >= (1 if large else _FEWEST_BINS)
        if not self.audible:
            return
        # Noise alone fits by so much at the best of many places.
        self.chance = max(6 / np.sqrt(snapshots * count * (count - 1)), 0.06)
        self._weights = weights / weights.sum()
        self._wavenumbers = 2 * np.pi * frequencies / frame.speed_of_sound
        gaps = np.linalg.norm(frame.mics[:, None] - frame.mics, axis=2)
        diffuse = np.sinc(self._wavenumbers[:, None, None] * gaps / np.pi)
        inverses = np.linalg.inv(diffuse + _LOADING * np.eye(count))
        whitened = inverses @ coherences
        powers = np.einsum("fkk->f", whitened).real[:, None, None] + 1e-100
        heard = (count * whitened @ inverses / powers - inverses) / (count - 1)
        self._matrices = np.concatenate([heard, inverses]).astype(np.complex64)
        self._wavenumbers = np.tile(self._wavenumbers, 2)

        self._centre = frame.mics.mean(axis=0)
        spread = np.linalg.norm(frame.mics - self._centre, axis=1).std() + frame.mics.std(0).max()
        self._beam = frame.speed_of_sound / (2 * np.pi * frequencies.mean() * spread)  # rad
        self._rays = rays
        corners = np.array(list(product(*zip(frame.grid.lower, frame.grid.upper, strict=True))))
        reach = np.einsum("ncx,nx->nc", corners - rays.origins[:, None], rays.directions)
        far = np.maximum(reach.max(axis=1), 0.5)
        self._spans = np.log(np.column_stack([np.clip(reach.min(axis=1), 0.25, far / 2), far]))
        # An object may sound anywhere in its box, and a point is good to its ray's error.
        first = np.cross(rays.directions, np.eye(3)[np.abs(rays.directions).argmin(axis=1)])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        across = np.stack([first, np.cross(rays.directions, first)], axis=1)
        boxed = np.linalg.norm(rays.extents, axis=2).min(axis=1) > rays.sigmas
        self._sides = np.where(
            boxed[:, None, None], rays.extents, across * rays.sigmas[:, None, None]
        )

    def on_rays(self, mics: Array) -> tuple[Array, Array]:
        """The best fit (N,) on each ray, and where (N, 3) it is."""
        origins, directions = self._rays.origins[:, None], self._rays.directions[:, None]
        sides, spans = self._sides, self._spans
        middles, halves = spans.mean(axis=1)[:, None], np.diff(spans) / 2

        def points(x: Array) -> Array:
            distances = np.exp(middles + halves * x[..., 0])[..., None]
            return origins + distances * (directions + x[..., 1:] @ sides)

        line = np.zeros((len(sides), _ALONG, 3))
        line[..., 0] = np.linspace(-1, 1, _ALONG)
        start = line[0, self._fits(mics, points(line)).argmax(axis=1)]
        return self._climb(mics, points, start, np.array([2 / _ALONG, 0.6, 0.6]))

    def near(self, mics: Array, places: Array) -> tuple[Array, Array]:
        """The best fit within about a beam of each of `places` (N, 3), and where it is."""
        offsets = places - self._centre
        distances = np.linalg.norm(offsets, axis=1)[:, None, None] + 1e-9
        axes = np.linalg.svd(offsets[:, None])[2][:, 1:] * distances * min(2 * self._beam, 1.0)

        def points(x: Array) -> Array:
            return self._centre + (offsets[:, None] + x[..., 1:] @ axes) * np.exp(0.5 * x[..., :1])

        return self._climb(mics, points, np.zeros_like(places), np.full(3, 0.5))

    def anywhere(self, mics: Array) -> float:
        """The best fit of far sources all round, which is thorough for a small array only."""
        index = np.arange(_DIRECTIONS) + 0.5
        z, turn = 1 - 2 * index / _DIRECTIONS, np.pi * (1 + np.sqrt(5)) * index
        flat = np.sqrt(1 - z**2)
        directions = np.column_stack([flat * np.cos(turn), flat * np.sin(turn), z])
        return float(self._fits(mics, self._centre + 10 * directions).max())

    def _climb(
        self, mics: Array, points: Callable[[Array], Array], x: Array, steps: Array
    ) -> tuple[Array, Array]:
        """A pattern search over `x` (N, 3) within ±1. A step is halved where it finds no better."""
        rows, steps = np.arange(len(x)), np.tile(steps, (len(x), 1))
        for _ in range(_ZOOMS):
            tries = np.clip(x[:, None] + _AROUND * steps[:, None], -1, 1)
            fits = self._fits(mics, points(tries))
            best = fits.argmax(axis=1)
            moved = tries[rows, best] != x
            x, steps = tries[rows, best], steps * np.where(moved, 0.8, 0.45)
        return fits[rows, best], points(x[:, None])[:, 0]

    def _fits(self, mics: Array, points: Array) -> Array:
        offsets = (points - self._centre).reshape(-1, 3)
        powers, _ = beam_powers(mics - self._centre, offsets, self._wavenumbers, self._matrices)
        heard, norms = np.split(powers, 2)
        return (self._weights @ (heard / norms)).reshape(points.shape[:-1])


def _evidence(window: Window) -> tuple[Array, Array, Array, int]:
    """Coherences (F, K, K), their frequencies and weights, and how many snapshots they hold.

    They are of the onsets if the sound has enough of those, and else of the bins that hold a sound.
    """
    onsets, covariance, count = window.onsets, window.covariance, len(window.mics)
    if onsets and onsets.steady and len(onsets.frequencies) >= _FEWEST_ONSETS:
        frequencies, rows, cells = np.unique(
            onsets.frequencies, return_inverse=True, return_counts=True
        )
        fullest = np.argsort(-cells)[: 2 * _MOST_BINS]
        phases = np.exp(1j * np.angle(onsets.vectors))
        sums = np.array([phases[rows == row].T @ phases[rows == row].conj() for row in fullest])
        cells = cells[fullest]
        return sums / cells[:, None, None], frequencies[fullest], cells, int(cells.sum())
    rows = np.unique(np.linspace(0, len(covariance.frequencies) - 1, _MOST_BINS).astype(int))
    matrices = covariance.matrices[rows]
    sizes = np.sqrt(np.abs(np.einsum("fkk->fk", matrices))) + 1e-100
    coherences = matrices / sizes[:, :, None] / sizes[:, None]
    shared = np.abs(coherences * (1 - np.eye(count))).sum(axis=(1, 2)) / (count * (count - 1))
    loud = shared > max(1.5 / np.sqrt(covariance.snapshots), 0.1 * shared.max())
    frequencies = covariance.frequencies[rows[loud]]
    return (
        coherences[loud],
        frequencies,
        np.ones(loud.sum()),
        covariance.snapshots * int(loud.sum()),
    )


def warm_up() -> None:
    """Compile or load the kernel for single-precision matrices, which no solver gives it."""
    beam_powers(np.zeros((1, 3)), np.ones((1, 3)), np.ones(1), np.ones((1, 1, 1), np.complex64))
