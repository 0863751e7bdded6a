"""What a camera saw. Stamps are whole nanoseconds."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.vision.camera import Camera


@dataclass(frozen=True)
class Detection:
    """A box in pixels; a bare pixel has no size."""

    centre: tuple[float, float]
    size: tuple[float, float] = (0.0, 0.0)
    label: str | None = None
    confidence: float = 1.0
    id: str = ""
    # A marker's, clockwise from its own top left. No message carries them.
    corners: tuple[tuple[float, float], ...] = field(default=(), compare=False, repr=False)
    # That of the 3D object which it shows, and its standard deviation (m).
    distance: tuple[float, float] | None = field(default=None, repr=False)


@dataclass(frozen=True)
class DetectionSet:
    """All that was detected in one image."""

    stamp: int
    frame_id: str
    detections: tuple[Detection, ...]


@dataclass(frozen=True, eq=False)
class DepthImage:
    """Depth along the optical axis. In a `View`, it is aligned with the detections' image."""

    stamp: int
    metres: Array  # (height, width) float32, NaN where unknown
    frame_id: str = ""
    unit: float = 1.0  # the metres that a stored value of 1 was taken for
    relative: bool = False  # then `metres` only stand in: see relative_depth.py

    def in_unit(self, unit: float | None) -> "DepthImage":
        """The same image if a stored 1 means `unit` metres, as range.depth_unit may say."""
        if unit is None or unit == self.unit or self.relative:
            return self
        return replace(self, metres=self.metres * (unit / self.unit), unit=unit)


@dataclass(frozen=True, eq=False)
class Cloud:
    """A range sensor's returns."""

    stamp: int
    frame_id: str
    points: Array  # (N, 3) float32, in metres
    normal: Array | None = None  # of a scan's plane

    def moved(self, pose: Pose) -> "Cloud":
        """In the frame where its own is at `pose`."""
        rotation, translation = pose.rotation.astype("f4"), pose.translation.astype("f4")
        normal = None if self.normal is None else pose.rotate(self.normal)
        return replace(self, points=self.points @ rotation.T + translation, normal=normal)

    @cached_property
    def distances(self) -> Array:
        return np.sqrt(np.einsum("ni,ni->n", self.points, self.points))


@dataclass(frozen=True, eq=False)
class View:
    """What one camera saw at about a window's time."""

    camera: Camera
    pose: Pose  # of the optical frame, in the search frame
    detections: tuple[Detection, ...]
    depth: DepthImage | None = None
    name: str = ""  # from camera.names
    clouds: tuple[Cloud, ...] = ()  # in the optical frame
    heard: tuple[tuple[Array, Array], ...] = ()  # ranged sources' positions and covariances
    stamp: int | None = None  # of the image; None if it is the window's
