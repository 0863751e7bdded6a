"""Rigid transforms."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError


@dataclass(frozen=True, eq=False)
class Pose:
    """A child frame in its parent: it maps the child's coordinates to the parent's."""

    rotation: Array = field(default_factory=np.eye(3).copy)
    translation: Array = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def from_quaternion(cls, position: ArrayLike, orientation: ArrayLike) -> Pose:
        """From a position and a quaternion in the order x, y, z, w."""
        quaternion = checked("orientation", orientation, (4,))
        length = np.hypot.reduce(quaternion)
        if abs(length - 1) > 0.02:
            raise InputError(
                f"orientation must be a unit quaternion (x, y, z, w); its length is {length:.3g}"
            )
        x, y, z, w = (quaternion / length).tolist()  # SciPy's calls cost many times these sums
        rotation = [
            [x * x - y * y - z * z + w * w, 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), y * y - x * x - z * z + w * w, 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), z * z - x * x - y * y + w * w],
        ]
        return cls(np.array(rotation), checked("position", position, (3,)))

    @classmethod
    def look_at(cls, position: ArrayLike, target: ArrayLike) -> Pose:
        """The optical frame of an upright camera at `position` that looks at `target`."""
        origin = checked("position", position, (3,))
        forward = checked("look_at", target, (3,)) - origin
        right = np.cross(forward, [0.0, 0.0, 1.0])
        if np.linalg.norm(right) <= 1e-6 * np.linalg.norm(forward):
            raise InputError(
                "look_at lies at the camera, or straight above or below it, so the image's top "
                "is unknown: give an orientation instead"
            )
        axes = np.column_stack([right, np.cross(forward, right), forward])
        return cls(axes / np.linalg.norm(axes, axis=0), origin)

    @property
    def quaternion(self) -> Array:
        """The rotation as x, y, z, w."""
        (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = np.asarray(self.rotation, float).tolist()
        # Each row is the quaternion times one of its parts. The largest part rounds least.
        rows = (
            (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
            (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
            (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
            (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
        )
        row = rows[max(range(4), key=lambda part: rows[part][part])]
        return np.array(row) / math.hypot(*row)

    def apply(self, points: ArrayLike) -> Array:
        """Map points (..., 3) from the child frame to the parent."""
        return self.rotate(points) + self.translation

    def rotate(self, vectors: ArrayLike) -> Array:
        """Map directions (..., 3) from the child frame to the parent."""
        return np.asarray(vectors) @ self.rotation.T

    def inverse(self) -> Pose:
        return Pose(self.rotation.T, -self.translation @ self.rotation)

    def __matmul__(self, other: Pose) -> Pose:
        return Pose(self.rotation @ other.rotation, self.apply(other.translation))
