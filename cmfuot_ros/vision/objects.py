"""A stack's own 3D objects, as detections with a range.

An object that a camera has boxed gives that box its id and range. The rest are seen from the
array, through a lens that takes in all directions, so that nothing downstream needs a second kind.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import Detection, View

OBJECTS = "tracked_objects"  # the name of the input, and of its view
_CORNERS = np.array(list(product((-0.5, 0.5), repeat=3)))
_LEAST_SIDE = 0.2  # m; an object with no size is known no better than this
_SAME_THING = 0.3  # the overlap of two boxes over their union; a 3D box's outline is the looser
_PIXELS = 360 / math.tau * 4  # of the panorama, to the radian
_FORWARD = Pose.look_at((0, 0, 0), (1, 0, 0))


@dataclass(frozen=True, eq=False)
class TrackedObject:
    """A box in metres."""

    pose: Pose  # of its centre
    size: Array  # (3,) along its own axes
    label: str | None
    confidence: float
    id: str
    covariance: Array  # (3, 3) of its centre
    velocity: Array  # (3,) along its own axes

    def carried(self, pose: Pose, seconds: float) -> TrackedObject:
        """As it is so much later, in the frame where its own is at `pose`."""
        later = pose @ self.pose @ Pose(translation=self.velocity * seconds)
        covariance = pose.rotation @ self.covariance @ pose.rotation.T
        return replace(self, pose=later, covariance=covariance)

    @property
    def corners(self) -> Array:
        return self.pose.apply(_CORNERS * self.size.clip(_LEAST_SIDE))

    def distance(self, origin: Array) -> tuple[float, float]:
        """That of a point anywhere in it, with its standard deviation."""
        offset = self.pose.translation - origin
        metres = float(np.linalg.norm(offset))
        unit = offset / metres
        depths = (unit @ self.pose.rotation) * self.size.clip(_LEAST_SIDE)
        return metres, math.sqrt(depths @ depths / 12 + max(unit @ self.covariance @ unit, 0))


@dataclass(frozen=True)
class ObjectSet:
    stamp: int
    frame_id: str
    objects: tuple[TrackedObject, ...]


class Panorama(Camera):
    """Its columns are bearings, and its rows elevations."""

    def directions(self, pixels: ArrayLike) -> Array:
        right, down = (np.reshape(pixels, (-1, 2)) - self.matrix[:2, 2]).T / _PIXELS
        level = np.cos(down)
        return np.column_stack([level * np.sin(right), np.sin(down), level * np.cos(right)])

    def project(self, points: ArrayLike) -> Array:
        x, y, z = np.reshape(points, (-1, 3)).T
        angles = np.column_stack([np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))])
        return angles * _PIXELS + self.matrix[:2, 2]


_ALL_ROUND = Panorama(1440, 720, [[_PIXELS, 0, 719.5], [0, _PIXELS, 359.5], [0, 0, 1]])


def with_objects(
    views: Sequence[View], objects: Sequence[TrackedObject], array: Array, settings: Settings
) -> list[View]:
    """The views with what `objects` add to them, and last the view from the `array`'s centre."""
    lower, upper = settings.search.lower, settings.search.upper
    near = [
        one
        for one in objects
        # The vehicle that carries the array has no direction from it.
        if (np.abs(one.pose.inverse().apply(array)) > one.size.clip(_LEAST_SIDE) / 2).any()
        and ((corners := one.corners).max(axis=0) >= lower).all()
        and (corners.min(axis=0) <= upper).all()
    ]
    named, boxed = [], set()
    for view in views:
        detections = list(view.detections)
        for row, column in _same_things(view, near):
            one = near[column]
            distance = one.distance(view.pose.translation)
            detections[row] = replace(
                detections[row], id=one.id or detections[row].id, distance=distance
            )
            boxed.add(column)
        named.append(replace(view, detections=tuple(detections)))
    pose = replace(_FORWARD, translation=array)
    rest = tuple(_from_the_array(one, pose) for i, one in enumerate(near) if i not in boxed)
    return [*named, View(_ALL_ROUND, pose, rest, name=OBJECTS)]


def _from_the_array(one: TrackedObject, pose: Pose) -> Detection:
    middle, *corners = _ALL_ROUND.project(
        pose.inverse().apply([one.pose.translation, *one.corners])
    )
    turn = _ALL_ROUND.width
    offsets = (np.array(corners) - middle + turn / 2) % turn - turn / 2  # it may span the seam
    metres, sigma = one.distance(pose.translation)
    # A box is taken as uniform, so this widens it by the variance of its centre.
    doubts = np.maximum(np.diag(one.covariance), 0) @ [[0.5, 0], [0.5, 0], [0, 1]]
    size = np.hypot(2 * np.abs(offsets).max(axis=0), np.sqrt(12 * doubts) * _PIXELS / metres)
    width, height = size.clip(max=0.45 * turn).tolist()
    centre = float(middle[0]), float(middle[1])
    return Detection(
        centre, (width, height), one.label, one.confidence, one.id, distance=(metres, sigma)
    )


def _same_things(view: View, objects: Sequence[TrackedObject]) -> list[tuple[int, int]]:
    """Pairs of a detection and an object whose outline is that box."""
    if not (view.detections and objects):
        return []
    corners = view.pose.inverse().apply([one.corners for one in objects])
    pixels = view.camera.project(corners).reshape(-1, 8, 2).clip(0, view.camera.size)
    low, high = pixels.min(axis=1), pixels.max(axis=1)
    centres, sizes = np.array([(d.centre, d.size) for d in view.detections]).swapaxes(0, 1)[
        :, :, None
    ]
    shared = np.minimum(high, centres + sizes / 2) - np.maximum(low, centres - sizes / 2)
    both = shared.clip(0).prod(axis=2)
    overlaps = both / ((high - low).prod(axis=1) + sizes.prod(axis=2) - both).clip(1e-9)
    overlaps = np.where(overlaps >= _SAME_THING, overlaps, 0)
    rows, columns = linear_sum_assignment(overlaps, maximize=True)
    return [(i, j) for i, j in zip(rows.tolist(), columns.tolist(), strict=True) if overlaps[i, j]]
