"""The recent input of a robot's range sensors and of its own tracker, and what it adds to views."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Generic, TypeVar

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.pipeline.heard_ranges import HeardRanges
from cmfuot_ros.pipeline.history import History
from cmfuot_ros.pipeline.inputs import InputMonitor
from cmfuot_ros.pipeline.transforms import MissingTransform
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.detections import Cloud, View
from cmfuot_ros.vision.objects import OBJECTS, ObjectSet, with_objects

_TIMEOUT = 2.0  # s
_PATIENCE = 10  # windows
_MOST_MESSAGES = 250
_CLOUD_BYTES = 64 << 20

Item = TypeVar("Item", Cloud, ObjectSet)
PoseOf = Callable[[str, int], Pose]  # of a frame at a stamp, in the window's search frame


class _Feed(Generic[Item]):
    def __init__(self, name: str, history: float) -> None:
        self.monitor = InputMonitor(name, _TIMEOUT)
        self._items: History[Item] = History(history)
        self._unpaired = 0  # windows in a row
        self._problem = ""

    def add(self, item: Item, now: int, most: int) -> None:
        self._items.add(item.stamp, item, min(most, _MOST_MESSAGES))
        self.monitor.heard(item.stamp, now)

    def nearest(self, stamp: int, pose_of: PoseOf, tolerance: float) -> tuple[Item, Pose] | None:
        """The message nearest to `stamp` that TF places, and the pose of its frame."""
        self._problem = ""
        items = self._items.near(stamp, tolerance)
        self._unpaired = 0 if items or not self._items.stamps else self._unpaired + 1
        if self._unpaired:
            apart = min(abs(other - stamp) for other in self._items.stamps) / SECOND
            if self._unpaired > _PATIENCE or apart > _TIMEOUT:
                self._problem = (
                    f"none lies within pairing.tolerance of the sound, and the nearest is "
                    f"{apart:.1f} s off: synchronise the clocks, or set input.time_offset"
                )
        for item in items:
            try:
                pose = pose_of(item.frame_id, item.stamp) if item.frame_id else Pose()
            except MissingTransform as error:  # TF can lag, so an earlier one may still do
                self._problem = str(error)
            else:
                self._problem = ""
                return item, pose
        return None

    def findings(self, now: int) -> list[Finding]:
        """None for an input that has never come, since each is optional."""
        if self.monitor.stamp is None:
            return []
        state, name = self.monitor.finding(now), self.monitor.name
        if not self.monitor.alive(now):
            return [replace(state, message=f"{state.message}; going on without it")]
        if self._problem:
            text = f"{name}: {self._problem}; going on without it"
            return [replace(state, level="warning", message=text)]
        return [state]


class RangeFeeds:
    """The inputs points, scan and tracked_objects, which serve all cameras."""

    def __init__(self, history: float) -> None:
        self._points, self._scan = (_Feed[Cloud](name, history) for name in ("points", "scan"))
        self._objects = _Feed[ObjectSet](OBJECTS, history)
        self._heard = HeardRanges()

    def add_cloud(self, cloud: Cloud, now: int) -> None:
        feed = self._points if cloud.normal is None else self._scan
        feed.add(cloud, now, _CLOUD_BYTES // max(cloud.points.nbytes, 1))

    def add_objects(self, objects: ObjectSet, now: int) -> None:
        self._objects.add(objects, now, _MOST_MESSAGES)

    def gives_objects(self, now: int) -> bool:
        return self._objects.monitor.alive(now)

    def remember(self, frame: Frame) -> None:
        """Take a window's result, whose ranges may fix the scale of later relative depth."""
        self._heard.add(frame)

    def added_to(
        self,
        views: Sequence[View],
        stamp: int,
        pose_of: PoseOf,
        search_pose: Pose,
        array: Array,
        settings: Settings,
    ) -> list[View]:
        """The views at `stamp`, with what these inputs tell. `array` is the array's centre."""
        pairing = stamp, pose_of, settings.pairing.tolerance
        clouds = [one for feed in (self._points, self._scan) if (one := feed.nearest(*pairing))]
        heard = self._heard.at(stamp, search_pose)
        views = [
            replace(
                view,
                clouds=tuple(one.moved(view.pose.inverse() @ pose) for one, pose in clouds),
                heard=heard,
            )
            if view.detections
            else view
            for view in views
        ]
        if not (tracked := self._objects.nearest(*pairing)):
            return views
        found, pose = tracked
        objects = [one.carried(pose, (stamp - found.stamp) / SECOND) for one in found.objects]
        return with_objects(views, objects, array, settings)

    def findings(self, now: int) -> list[Finding]:
        return [
            one for feed in (self._points, self._scan, self._objects) for one in feed.findings(now)
        ]
