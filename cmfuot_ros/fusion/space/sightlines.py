"""The cameras' rays, from the array's centre: the cost of a cell, and the prior of a source."""

from typing import NamedTuple

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel
from cmfuot_ros.fusion.space.aperture import Aperture
from cmfuot_ros.fusion.space.cells import ray_samples, ray_spans
from cmfuot_ros.vision.rays import Rays

SLACK = np.radians(0.8)  # how far off a camera may well be aimed, whatever its pixels say


class Sightlines:
    """Rays with two axes across each, and the pieces of them that cross the volume."""

    def __init__(self, rays: Rays, aperture: Aperture, angle: float) -> None:
        self.origins = rays.origins - aperture.centre
        self.directions = rays.directions.copy()
        self.sigmas, self.weights = rays.sigmas, rays.weights
        self.ranges, self.range_sigmas = rays.ranges.copy(), rays.range_sigmas.copy()
        self.across, self.halves = _across(self.directions, rays.extents.copy())
        self.variances = self.sigmas[:, None] ** 2 + self.halves**2 / 3
        """(N, 2) of the direction along `across`, for a source anywhere in the box."""
        sights = self.origins, self.directions
        self.spans = ray_spans(aperture.box, *sights, 3 * self.sigmas + self.halves.sum(axis=1))
        """(N, 2) where each enters and leaves the volume; zeros if it misses."""
        cues = self.ranges[:, None] + self.range_sigmas[:, None] * [-3.0, 3.0]
        # The array alone would report a sound in that direction, so such a range must not hide it.
        self.stray = (self.ranges > 0) & (self.spans[:, 1] > 0)
        self.stray &= (cues[:, 0] > self.spans[:, 1]) | (cues[:, 1] < self.spans[:, 0])
        """(N,) whether a measured range lies outside the volume, and is therefore not used."""
        self.ranges[self.stray] = 0
        sampled = np.where(self.ranges[:, None] > 0, cues, self.spans)
        samples = ray_samples(sampled, *sights, angle, aperture.radius, aperture.step)
        self.owners = samples[:, 0].astype(np.int64)
        self.points = self.origins[self.owners] + samples[:, 1:] * self.directions[self.owners]
        distances = np.sqrt(((aperture.middle - self.origins) ** 2).sum(axis=1))
        self.widths = 4 * self.sigmas + aperture.step / np.maximum(distances, aperture.reach)
        """(N,) the angle from each ray beyond which a cell is not that object's."""

    def __len__(self) -> int:
        return len(self.origins)

    def cheapest(self, points: Array) -> tuple[Array, Array]:
        """Each point's ray and its angle from it, in that ray's `widths`; -1 and 1 beyond all."""
        spans = self.ranges, self.range_sigmas, self.widths
        return _cheapest(points, self.origins, self.directions, self.across, self.halves, *spans)

    def prior(self, ray: int, point: Array, slack: float) -> tuple[Array, Array]:
        """The information (3, 3) that a ray gives on a source near `point`, and its mean."""
        spans = self.variances, self.ranges, self.range_sigmas
        return _prior(ray, point, slack, self.origins, self.directions, self.across, *spans)


class Cells(NamedTuple):
    """The entries that a round may choose from: each cell, with its cheapest column."""

    points: Array  # (W, 3) from the array's centre
    columns: Array  # (W,)
    costs: Array  # (W,) C: 0 on a ray, and 1 in the unseen column

    @classmethod
    def at(cls, points: Array, lines: Sightlines) -> "Cells":
        return cls(points, *lines.cheapest(points))

    def plus(self, points: Array, lines: Sightlines) -> "Cells":
        if not len(points):
            return self
        return Cells(*map(np.concatenate, zip(self, self.at(points, lines), strict=True)))


@kernel
def _prior(
    n: int,
    point: Array,
    slack: float,
    origins: Array,
    directions: Array,
    across: Array,
    variances: Array,
    ranges: Array,
    range_sigmas: Array,
) -> tuple[Array, Array]:
    d, t = directions[n], 0.0
    for a in range(3):
        t += (point[a] - origins[n, a]) * d[a]
    t = ranges[n] if ranges[n] > 0 else max(t, 1e-3)
    information, mean = np.zeros((3, 3)), np.empty(3)
    for a in range(3):
        mean[a] = origins[n, a] + t * d[a]
        for b in range(3):
            for i in range(2):
                variance = t * t * (variances[n, i] + slack * slack)
                information[a, b] += across[n, i, a] * across[n, i, b] / variance
            if ranges[n] > 0:
                information[a, b] += d[a] * d[b] / range_sigmas[n] ** 2
    return information, mean


@kernel
def _across(directions: Array, extents: Array) -> tuple[Array, Array]:
    """Two unit axes (N, 2, 3) across each ray, along its box if it has one, and the half sides."""
    axes, halves = np.zeros((len(directions), 2, 3)), np.zeros((len(directions), 2))
    for n in range(len(directions)):
        d, first, second = directions[n], axes[n, 0], axes[n, 1]
        along = d[0] * extents[n, 0, 0] + d[1] * extents[n, 0, 1] + d[2] * extents[n, 0, 2]
        for a in range(3):
            first[a] = extents[n, 0, a] - along * d[a]
        if first[0] ** 2 + first[1] ** 2 + first[2] ** 2 < 1e-20:
            least = 0 if abs(d[0]) < 0.6 else 1
            for a in range(3):
                first[a] = (a == least) - d[least] * d[a]
        length = np.sqrt(first[0] ** 2 + first[1] ** 2 + first[2] ** 2)
        for a in range(3):
            first[a] /= length
        for a in range(3):
            second[a] = d[a - 2] * first[a - 1] - d[a - 1] * first[a - 2]
        for i in range(2):
            for side in extents[n]:
                e = axes[n, i]
                halves[n, i] += abs(side[0] * e[0] + side[1] * e[1] + side[2] * e[2])
    return axes, halves


@kernel
def _cheapest(
    points: Array,
    origins: Array,
    directions: Array,
    across: Array,
    halves: Array,
    ranges: Array,
    range_sigmas: Array,
    widths: Array,
) -> tuple[Array, Array]:
    columns, costs = np.full(len(points), -1), np.ones(len(points))
    for w in range(len(points)):
        for n in range(len(origins)):
            t = first = second = 0.0
            for a in range(3):
                offset = points[w, a] - origins[n, a]
                t += offset * directions[n, a]
                first += offset * across[n, 0, a]
                second += offset * across[n, 1, a]
            if t <= 0:
                continue
            square = max(abs(first) / t - halves[n, 0], 0.0) ** 2
            square += max(abs(second) / t - halves[n, 1], 0.0) ** 2
            if ranges[n] > 0:
                square += (max(abs(t - ranges[n]) - 3 * range_sigmas[n], 0.0) / t) ** 2
            if square < (costs[w] * widths[n]) ** 2:
                columns[w], costs[w] = n, np.sqrt(square) / widths[n]
    return columns, costs
