"""Depth from another lens or place, as the camera of the detections would have measured it.

OpenCV 4 has registerDepth only among its contributed modules, and it takes no fisheye lens.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import DepthImage

_MOST_SAMPLES = 50_000  # a few milliseconds' work, and still 0.3° apart on a wide lens
_CELL = 1.5  # in samples: a cell wider than their diagonal spacing holds one, however they turn
_SAME_LENS = 0.02  # of the image's side: two calibrations of one lens differ by less


def same_lens(one: Camera, other: Camera) -> bool:
    """Whether both put a direction at the same place in their images, of whatever size."""
    first, second = (camera.matrix[:2] / np.c_[list(camera.size)] for camera in (one, other))
    return bool(np.abs(first - second).max() < _SAME_LENS)


def registered(depth: DepthImage, lens: Camera, pose: Pose, camera: Camera) -> DepthImage:
    """`depth`, taken through `lens` at `pose` in the optical frame of `camera`, aligned with it."""
    if depth.relative:
        raise InputError("relative depth must be made from the detections' own image")
    height, width = depth.metres.shape
    if (width, height) != lens.size:
        raise InputError(
            f"the depth image is {width} x {height}, but its calibration is for "
            f"{lens.width} x {lens.height}"
        )
    stride = int(np.ceil(np.sqrt(depth.metres.size / _MOST_SAMPLES)))
    points = _points_at_unit_depth(lens, stride) * depth.metres[::stride, ::stride].reshape(-1, 1)
    points = pose.apply(points[np.isfinite(points).all(axis=1)])
    cell = max(_CELL * stride * camera.matrix[0, 0] / lens.matrix[0, 0], 1)
    counts = np.ceil(np.array(camera.size) / cell).astype(int)
    places, depths = (camera.project(points) + 0.5) / camera.size, points @ camera.axis
    seen = ((places >= 0) & (places < 1)).all(axis=1) & (depths > 0)
    columns, rows = (places[seen] * counts).astype(int).T
    nearest = np.full(counts.prod(), np.inf, np.float32)  # what is in front hides the rest
    np.minimum.at(nearest, rows * counts[0] + columns, depths[seen].astype(np.float32))
    nearest[np.isinf(nearest)] = np.nan
    return replace(depth, metres=nearest.reshape(counts[::-1]))


@lru_cache(maxsize=8)
def _points_at_unit_depth(lens: Camera, stride: int) -> Array:
    pixels = np.meshgrid(*(np.arange(0, side, stride) for side in lens.size))
    directions = lens.directions(np.stack(pixels, axis=-1))
    along = directions @ lens.axis
    return directions / np.where(along > 0, along, np.nan)[:, None]
