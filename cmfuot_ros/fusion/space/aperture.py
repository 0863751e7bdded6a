"""The array and the search volume, as seen from the array's centre."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cmfuot_ros.acoustics.diffuse import coherences
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.fusion.space.cells import chord, lattice, snap
from cmfuot_ros.fusion.space.grid import Grid

_FLAT = 1e-4  # of the largest variance of the microphones' positions
_THIN = 1e-2  # the same; an array this narrow hardly tells the directions around it apart
_COARSEST = 0.3  # rad
_SHARED = 0.3  # a microphone's squared coherences with the others, summed; less is as good as white


class Lattice(NamedTuple):
    points: Array
    solid_angle: float  # of the volume
    coarseness: float  # how many times further apart the points lie than they should


class Aperture:
    """What the array's shape lets it resolve, and where it has to look."""

    def __init__(self, mics: Array, grid: Grid) -> None:
        if not (mics != mics[:1]).any():
            raise InputError("an array needs at least two microphones in different places")
        self.centre = mics.mean(axis=0)
        self.mics = mics - self.centre
        variances, axes = np.linalg.eigh(self.mics.T @ self.mics / len(mics))
        self.axes = axes.T  # the thinnest first
        self.dimensions = int((variances > _FLAT * variances[2]).sum())
        self.is_line = bool(variances[1] < _THIN * variances[2])
        self.radius = float(np.sqrt(variances.sum()))
        self._width = float(np.sqrt(variances[1:].sum()))
        # A wavefront's curvature shows in how far the microphones' squared radii differ.
        self._bend = 0.5 * max(float((self.mics**2).sum(axis=1).std()), 0.3 * self._width**2)

        self.step = grid.step
        lower = grid.lower - self.centre
        self.box = np.array([lower, lower + grid.step * np.array(grid.shape)])
        self.middle, half = self.box.mean(axis=0), 0.5 * (self.box[1] - lower)
        self.axes[0] *= 1 if self.middle @ self.axes[0] >= 0 else -1  # towards the volume
        self.reach = float(np.sqrt(self.middle @ self.middle + half @ half / 3))
        """The volume's root-mean-square distance."""
        self.nearest = min(2 * self.radius, 0.1, 0.5 * self.reach)
        self.farthest = 30 * self.reach

        distance, size = float(np.linalg.norm(self.middle)), float(np.linalg.norm(half))
        self._cone = float(np.arcsin(size / distance)) if size < distance else np.pi
        self._depths = max(distance - size, self.nearest, self.radius), distance + size
        self._frame = frame_about(self.middle / distance) if distance else np.eye(3)

    def angle(self, wavenumber: float) -> float:
        """Directions this far apart miss at most a quarter of a source's power."""
        return min(1 / (wavenumber * self._width), _COARSEST)

    def focus(self, wavenumber: float) -> float:
        """The same for inverse ranges."""
        return 1 / (wavenumber * self._bend)

    def hears_diffuse(self, wavenumber: float) -> bool:
        """Whether reverberation, from this wavenumber up, looks other than white noise would."""
        if len(self.mics) < 4:  # too few to tell it from a source
            return False
        return len(self.mics) <= 16 or not self._is_sparse(float(f"{wavenumber:.2g}"))

    @lru_cache(maxsize=8)  # noqa: B019
    def _is_sparse(self, wavenumber: float) -> bool:
        shared = (coherences(self.mics, np.array([wavenumber])) ** 2).sum() / len(self.mics) - 1
        return bool(shared < _SHARED)

    @lru_cache(maxsize=8)  # noqa: B019
    def lattice(self, wavenumber: float, most: int) -> Lattice:
        """At most `most` cells that cover the volume."""
        near, far = self._depths
        angle = max(self.angle(wavenumber), 0.5 * self.step / far)
        focus, coarseness = self.focus(wavenumber), 1.0
        while True:
            directions = 2 * np.pi * (1 - np.cos(self._cone)) / (coarseness * angle) ** 2
            depths = 1 + abs(1 / near - 1 / far) / (coarseness * focus)
            if directions * depths < 30 * most:  # a box fills only part of its cone
                spacing = coarseness * angle, coarseness * focus
                points, solid_angle = lattice(
                    self.box, self._frame, self._cone, *spacing, self.nearest, self.step
                )
                if len(points) <= most:
                    break
            coarseness *= 1.25
        if not len(points):
            points, solid_angle = self.middle[None], angle**2
        return Lattice(self.snapped(points), solid_angle, coarseness)

    def surroundings(self, wavenumber: float, most: int) -> Array:
        """At most `most` points in all directions, as far away as the volume is."""
        flat = self.dimensions < 3  # then one side sounds like the other
        count = min(int((7 if flat else 14) / self.angle(wavenumber) ** 2), most)
        heights = 1 - (np.arange(count) + 0.5) * (1 if flat else 2) / count
        rings = np.sqrt(1 - heights**2) * np.exp(1j * np.pi * (3 - 5**0.5) * np.arange(count))
        return self.reach * np.column_stack([heights, rings.real, rings.imag]) @ self.axes

    def snapped(self, points: Array) -> Array:
        """The centre of the nearest cell to each point."""
        return snap(points, self.box, self.step)

    def chord(self, origin: Array, direction: Array, margin: float = 0.0) -> tuple[float, float]:
        """Where a half-line enters and leaves the volume; near > far on a miss."""
        return chord(self.box, origin, direction, margin)


def frame_about(axis: Array) -> Array:
    """Three orthonormal rows, of which the last is the unit vector `axis`."""
    x, y, z = axis
    sign = 1.0 if z >= 0 else -1.0
    a = -1 / (sign + z)
    return np.array(
        [
            [1 + sign * x * x * a, sign * x * y * a, -sign * x],
            [x * y * a, sign + y * y * a, -y],
            axis,
        ]
    )
