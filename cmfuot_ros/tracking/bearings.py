"""Lines of sight, and the range that they give when they come from different places."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cmfuot_ros.base.arrays import Array

_KEPT = 60  # bearings
_SPACING = 0.05  # a bearing is worth keeping once the robot has moved this far (m)
_BASELINE = 0.3  # m
# Over a smaller angle (rad), the bearings of almost any moving source also meet in a point.
_PARALLAX = np.radians(20)
_OUTLIER = 16.0  # χ² of one bearing, which has two degrees of freedom
_MISFIT = 4.0  # mean χ²
# Overlapping windows, echoes and calibration make the errors alike, so however many bearings there
# are, they count as this many independent ones.
_INDEPENDENT = 3
_LEAST = 1e-10 * np.eye(3)  # m², so that a covariance can be inverted
RANGE_TOLERANCE = 0.1  # a range counts as observed up to this relative standard deviation


@dataclass(frozen=True, eq=False)
class Bearing:
    """The direction in which a source lies from a sensor."""

    origin: Array
    direction: Array
    across: Array  # (2, 3) unit vectors at right angles to the direction
    covariance: Array  # (2, 2) along those, in rad²

    @classmethod
    def towards(cls, origin: Array, position: Array, covariance: Array) -> Bearing:
        """The bearing of a position, whatever its covariance says of the range."""
        x, y, z = (position - origin).tolist()
        distance = math.hypot(x, y, z)
        x, y, z = (x / distance, y / distance, z / distance) if distance else (1.0, 0.0, 0.0)
        # The mirror that swaps the direction with the x axis, or its opposite, gives the other two.
        sign, bend = math.copysign(1, x), 1 / (1 + abs(x))
        axes = np.array(
            [
                [x, y, z],
                [-sign * y, 1 - bend * y * y, -bend * y * z],
                [-sign * z, -bend * y * z, 1 - bend * z * z],
            ]
        )
        turned = axes @ covariance @ axes.T + _LEAST
        given_range = turned[1:, 1:] - turned[1:, :1] * (turned[0, 1:] / turned[0, 0])
        return cls(origin, axes[0], axes[1:], given_range / max(distance, 1e-6) ** 2)

    def at(self, distance: float) -> Array:
        return self.origin + distance * self.direction

    def spread(self, distance: float) -> Array:
        """The (3, 3) covariance across the line, at this distance."""
        return distance**2 * self.across.T @ self.covariance @ self.across


class Fix(NamedTuple):
    """Where the bearings meet."""

    point: Array
    covariance: Array  # if the source stands still
    proven: Array | None  # the covariance if it may move steadily; None if the range is then open


class Triangulator:
    """Tests the idea that a source stands still, and if it holds, says where.

    From a robot that keeps its speed and heading, a source that does so too has the very bearings
    of one that stands at another range. Only a change of the robot's velocity tells them apart.
    """

    def __init__(self) -> None:
        self._kept: list[tuple[Bearing, float]] = []

    def locate(self, bearing: Bearing, time: float) -> Fix | None:
        """Take a bearing, at a time in seconds; give a fix if all of them agree on one."""
        if len(self._kept) > 1 and not _is_news(self._kept[-2][0], bearing):
            self._kept.pop()
        self._kept = [*self._kept, (bearing, time)][-_KEPT:]
        bearings, times = zip(*self._kept, strict=True)
        origins = np.array([item.origin for item in bearings])
        if np.linalg.norm(np.ptp(origins, axis=0)) < _BASELINE:
            return None
        directions = np.array([item.direction for item in bearings])
        whitened = np.linalg.solve(
            np.linalg.cholesky([item.covariance for item in bearings]),
            np.array([item.across for item in bearings]),
        )
        fit = _intersect(origins, directions, whitened)
        if fit is None:
            return None

        point, information, misfits, slopes, errors = fit
        if misfits[-1] > _OUTLIER or misfits.clip(max=_OUTLIER).mean() > _MISFIT:
            return None
        sights = (point - origins)[misfits <= _OUTLIER]
        distances = np.linalg.norm(sights, axis=1)
        if (sights @ sights.T / np.outer(distances, distances)).min() > np.cos(_PARALLAX):
            return None
        repeats, limit = (
            max(len(bearings) / _INDEPENDENT, 1),
            (RANGE_TOLERANCE * distances[-1]) ** 2,
        )
        covariance = np.linalg.inv(information) * repeats
        if np.trace(covariance) > limit:
            return None

        # The same fit with a velocity, for where the source is now.
        ago = (np.array(times) - time)[:, None, None]
        rows = np.concatenate([slopes, ago * slopes], axis=2).reshape(-1, 6)
        inverse = np.linalg.inv(rows.T @ rows + 1e-9 * np.eye(6))[:3]
        shift = inverse @ rows.T @ errors.ravel()
        proven = inverse[:, :3] * repeats + np.outer(shift, shift)
        return Fix(point, covariance, proven if np.trace(proven) <= limit else None)


def _is_news(last: Bearing, bearing: Bearing) -> bool:
    """While neither robot nor source moves, the first and the last bearing say all."""
    turn = bearing.across @ last.direction
    return bool(
        np.linalg.norm(bearing.origin - last.origin) > _SPACING
        or turn @ np.linalg.solve(2 * bearing.covariance, turn) > _OUTLIER
    )


def _intersect(
    origins: Array, directions: Array, whitened: Array
) -> tuple[Array, Array, Array, Array, Array] | None:
    """The point with the least angular misfit, its information, and each bearing's χ², slopes
    and errors.

    `whitened` (n, 2, 3) maps a unit vector to its error from each bearing, in standard deviations.
    None if the lines do not meet ahead of the sensors.
    """
    rows = whitened.reshape(-1, 3)
    point = np.linalg.lstsq(rows, np.einsum("nij,nj->ni", whitened, origins).ravel(), rcond=None)[0]
    for _ in range(6):  # Gauss-Newton, since the linear solution is drawn towards the sensors
        depths = ((point - origins) * directions).sum(axis=1)[:, None]
        if depths.min() < _SPACING:
            return None
        errors = np.einsum("nij,nj->ni", whitened, point - origins) / depths
        misfits = (errors**2).sum(axis=1)
        slopes = (whitened - errors[..., None] * directions[:, None]) / depths[..., None]
        weights = 1 / (1 + (misfits / _OUTLIER) ** 2)
        information = np.einsum("n,nij,nik->jk", weights, slopes, slopes)
        gradient = np.einsum("n,nij,ni->j", weights, slopes, errors)
        point = point - np.linalg.lstsq(information, gradient, rcond=None)[0]
    roots = np.sqrt(weights)[:, None]
    return point, information, misfits, roots[..., None] * slopes, roots * errors
