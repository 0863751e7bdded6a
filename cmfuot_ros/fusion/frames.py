"""A window's sources as they are reported, beside all that they were found from."""

from dataclasses import dataclass

from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.fusion.motion.courses import Course
from cmfuot_ros.fusion.results import Plan
from cmfuot_ros.fusion.space.grid import Grid
from cmfuot_ros.vision.detections import View
from cmfuot_ros.vision.rays import Rays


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
    course: Course | None = None  # as it was heard, if the steering followed it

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
    other_mics: tuple[Array, ...] = ()  # of further arrays; `mics` and `window` are the first one's
