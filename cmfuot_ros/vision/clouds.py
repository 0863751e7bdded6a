"""An object's range, from the points of a lidar, a radar or a laser scanner that lie in its box."""

from __future__ import annotations

import math

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.vision.detections import Cloud
from cmfuot_ros.vision.object_depth import AROUND, INSIDE, REACH, object_layer

SIGMA = 0.02  # relative: a sweep's age and the mounts' errors, beside which a lidar's own is small
_FEWEST = 3  # points; fewer may be rain, or the edge of something else
_ENOUGH = 3000  # points about one box
_LEAST_HALF_SIDE = math.radians(0.5)  # a bare pixel is given a box of a few of a lidar's steps
_LEVEL = 0.5  # the cosine of the most that a scan's plane may be tilted in the picture


def cloud_range(cloud: Cloud, direction: Array, half_sides: Array) -> tuple[float, float] | None:
    """The distance along `direction` and its relative error, or None if in doubt.

    All is in the camera's optical frame. `half_sides` (2, 3) are the box's, in radians.
    """
    axes, halves = _axes(half_sides, direction)
    along = cloud.points @ direction.astype(np.float32)
    near = np.flatnonzero(along * math.hypot(1, *(REACH * halves)) > cloud.distances)
    near = near[:: len(near) // _ENOUGH | 1]  # odd, since a lidar's lines take turns
    places = cloud.points[near] @ axes.T / along[near, None] / halves
    logs, out = np.log(along[near]), np.abs(places).max(axis=1, initial=0)
    inside = out < INSIDE
    if inside.sum() < _FEWEST:
        return None
    cells = np.floor(2 * places[inside] / INSIDE) @ [1, 4]  # four by four
    around = logs[(out > AROUND) & (out < REACH)]
    return _measure(object_layer(logs[inside], around, SIGMA, len(np.unique(cells)) / 16))


def scan_range(
    scan: Cloud, direction: Array, half_sides: Array, stands: bool
) -> tuple[float, float] | None:
    """The same from a scan, whose plane must cut the box, or pass below it if the object `stands`.

    A wall is never taken for the object, since a scan that misses the object shows only the wall.
    """
    assert scan.normal is not None
    _, halves = _axes(half_sides, direction)
    up = scan.normal * -np.sign(scan.normal[1])
    rise = float(direction @ up)
    level = math.sqrt(max(1 - rise**2, 0))
    if -up[1] < _LEVEL or level < _LEVEL:
        return None
    ahead = (direction - rise * up) / level
    points = scan.points[scan.points @ ahead > 0]
    along = points @ ahead / level
    out = np.abs(points @ np.cross(up, ahead)) / along / halves[0]
    logs = np.log(along)
    if (out < INSIDE).sum() < _FEWEST:
        return None
    around = logs[(out > AROUND) & (out < REACH)]
    found = _measure(object_layer(logs[out < INSIDE], around, SIGMA, 0.0))
    if found is None:
        return None
    above = math.atan2(float(points[0] @ up), found[0] * level) - math.asin(rise)
    half = math.atan(halves[1])
    return found if above < half and (stands or above > -half) else None


def _axes(half_sides: Array, direction: Array) -> tuple[Array, Array]:
    """Unit vectors (2, 3) to the box's right and bottom, and the tangents of its half sides."""
    angles = np.linalg.norm(half_sides, axis=1)
    right = half_sides[0] if angles[0] else np.cross([0.0, 1.0, 0.0], direction)
    right = right / max(float(np.linalg.norm(right)), 1e-12)
    return np.array([right, np.cross(direction, right)]), np.tan(angles.clip(_LEAST_HALF_SIDE, 1.4))


def _measure(layer: Array | None) -> tuple[float, float] | None:
    if layer is None or len(layer) < _FEWEST:
        return None
    return float(np.exp(np.median(layer))), float(np.hypot(SIGMA, layer.std()))
