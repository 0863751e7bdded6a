"""What flows through the pipeline. Stamps are whole nanoseconds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.arrays import Array
from cmfuot_ros.fusion.grid import Grid
from cmfuot_ros.fusion.rays import Rays
from cmfuot_ros.fusion.results import Plan
from cmfuot_ros.poses import Pose

if TYPE_CHECKING:
    from cmfuot_ros.vision.camera import Camera

SECOND = 1_000_000_000


@dataclass(frozen=True, eq=False)
class AudioBlock:
    """Consecutive samples of all the channels of a stream."""

    samples: Array  # (n, channels) float32, full scale at ±1
    rate: int
    stamp: int  # of the first sample
    frame_id: str = ""


@dataclass(frozen=True, eq=False)
class Window:
    """A stamped covariance: the content of an ArrayCovariance message."""

    stamp: int  # of the window's middle
    frame_id: str
    duration: float
    mics: Array  # (K, 3) in frame_id
    channels: Array  # (K,)
    covariance: Covariance
    weights: Array  # (F,) how many times its own power each bin stands for in the band
    calibrated: bool


@dataclass(frozen=True)
class Detection:
    """A box in pixels; a bare pixel has no size."""

    centre: tuple[float, float]
    size: tuple[float, float] = (0.0, 0.0)
    label: str | None = None
    confidence: float = 1.0
    id: str = ""


@dataclass(frozen=True)
class DetectionSet:
    """All that was detected in one image."""

    stamp: int
    frame_id: str
    detections: tuple[Detection, ...]


@dataclass(frozen=True, eq=False)
class DepthImage:
    """Depth along the optical axis, aligned with the image of the detections."""

    stamp: int
    metres: Array  # (height, width) float32, NaN where unknown


@dataclass(frozen=True, eq=False)
class View:
    """What one camera saw at about a window's time."""

    camera: Camera
    pose: Pose  # of the optical frame, in the search frame
    detections: tuple[Detection, ...]
    depth: DepthImage | None = None
    name: str = ""  # from camera.names


@dataclass(frozen=True, eq=False)
class SoundSource:
    """A source as it is reported, in the output frame."""

    id: int
    label: str | None
    confidence: float
    position: Array
    covariance: Array
    velocity: Array
    level_db: float
    peak_frequency: float
    detection: int | None  # among the frame's detections, camera after camera; None if unseen
    detection_id: str
    range_observed: bool

    @property
    def seen(self) -> bool:
        return self.detection is not None


@dataclass(frozen=True, eq=False)
class Frame:
    """The result for one window. Only `sources` are in the output frame, `frame_id`."""

    stamp: int
    frame_id: str
    level_unit: str
    sources: tuple[SoundSource, ...]
    search_pose: Pose  # the search frame in frame_id; what follows is in the search frame
    grid: Grid
    mics: Array
    rays: Rays
    views: tuple[View, ...]
    plan: Plan
    window: Window
    speed_of_sound: float


@dataclass(frozen=True)
class Finding:
    """One line of health, for diagnostics, warnings and `cmfuot check` alike."""

    subject: str  # short and constant, such as "detections" or "channels": it keys the throttle
    level: Literal["ok", "warning", "error"]
    message: str  # the cause, and what to do
    values: tuple[tuple[str, str], ...] = ()
