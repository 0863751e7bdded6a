"""Rigid transforms."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError


@dataclass(frozen=True, eq=False)
class Pose:
    """A child frame in its parent: it maps the child's coordinates to the parent's."""

    rotation: Array = field(default_factory=lambda: np.eye(3))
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
        rotation = Rotation.from_quat(quaternion / length).as_matrix()
        return cls(rotation, checked("position", position, (3,)))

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
        return Rotation.from_matrix(np.array(self.rotation)).as_quat()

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
