"""The pipeline that nodes and bags share: it pairs inputs by stamp, locates and tracks."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cmfuot_ros.acoustics.recording import Background
from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.pipeline.agreement import Agreement
from cmfuot_ros.pipeline.feeds import CameraFeed
from cmfuot_ros.pipeline.frame import loud_enough, moved, solve_frame
from cmfuot_ros.pipeline.history import BACKWARD_JUMP
from cmfuot_ros.pipeline.inputs import InputMonitor
from cmfuot_ros.pipeline.onset_pairing import LooseOnsets, OnsetPairing
from cmfuot_ros.pipeline.range_feeds import RangeFeeds
from cmfuot_ros.pipeline.slow_camera import SlowCamera
from cmfuot_ros.pipeline.transforms import MissingTransform, Transforms
from cmfuot_ros.settings import Settings
from cmfuot_ros.tracking.foresight import Outlook, own_motion
from cmfuot_ros.tracking.tracker import Tracker
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import Cloud, DepthImage, DetectionSet, View
from cmfuot_ros.vision.mounts import mounts
from cmfuot_ros.vision.objects import ObjectSet

_TF_PATIENCE = 2 * SECOND  # how long a window is kept for a transform that may still come
_MOST_WAITING = 1000


class _Placed(NamedTuple):
    window: Window
    array_pose: Pose  # in the search frame
    search_pose: Pose  # in the output frame
    output_frame: str


class Pipeline:
    """Takes inputs as they come, each with `now`: the node's clock, or a bag's receive time.

    With `drop_stale`, a poll solves only the newest window that is ready, so that a slow computer
    gives fewer results and not later ones. Nor does a window then wait for a slow detector.
    """

    def __init__(
        self,
        settings: Settings,
        transforms: Transforms,
        background: Background | None = None,
        drop_stale: bool = False,
    ) -> None:
        self._settings = settings
        self._transforms = transforms
        self._background = background
        self._drop_stale = drop_stale
        self._tracker = Tracker()
        self._onsets = OnsetPairing()
        names = settings.camera.names or ("",)
        self.feeds = {name: CameraFeed(name, settings.pairing.history) for name in names}
        poses = mounts("camera.poses", settings.camera.poses, len(names))
        self._mounts = dict(zip(names, poses, strict=False))
        self.reset()

    def reset(self) -> None:
        """Forget sound, detections and tracks. Calibrations stay, and no id is used again."""
        self._now: int | None = None
        self._newest: int | None = None
        self._waiting: deque[tuple[Window, int]] = deque(maxlen=_MOST_WAITING)
        self._audio = InputMonitor("covariance", 1.0)
        self._agreement = Agreement()
        self._ranges = RangeFeeds(self._settings.pairing.history)
        self._slow = {name: SlowCamera() for name in self.feeds}
        self._solve_times: deque[float] = deque(maxlen=20)
        self._placing: list[Finding] = []
        self._solving: list[Finding] = []
        self._tracker.reset()
        self._onsets.reset()
        for feed in self.feeds.values():
            feed.reset()

    def configure(self, settings: Settings) -> None:
        """Take new values of the settings that can be set while running."""
        self._settings = settings

    def add_window(self, window: Window, now: int) -> None:
        self._tick(now)
        self._audio.timeout = 1 + 2 / self._settings.window.rate
        self._audio.heard(window.stamp + round(window.duration * SECOND / 2), now)
        if self._newest is None or not 0 <= self._newest - window.stamp <= BACKWARD_JUMP:
            self._newest = window.stamp
            self._waiting.append((self._onsets.offer(window), now))

    def expect_onsets(self) -> None:
        """Say that onsets are on offer, so that the very first window waits for its own too."""
        self._onsets.expected = True

    def add_onsets(self, onsets: LooseOnsets, now: int) -> None:
        """Take the onsets of a window that has come without them, or is about to."""
        self._tick(now)
        self._onsets.add(onsets)
        for index, (window, arrived) in enumerate(list(self._waiting)):
            if window.stamp == onsets.stamp:
                self._waiting[index] = (self._onsets.offer(window), arrived)

    def add_camera(self, name: str, camera: Camera, frame_id: str) -> None:
        """Take a calibration. With no `frame_id`, that of the detections is used."""
        self.feeds[name].camera, self.feeds[name].frame_id = camera, frame_id

    def add_detections(self, name: str, detections: DetectionSet, now: int) -> None:
        self._tick(now)
        shifted = replace(detections, stamp=self._camera_time(detections.stamp))
        self.feeds[name].add_detections(shifted, now, self._newest)
        self._slow[name].add(shifted, self._newest)

    def add_depth(self, name: str, depth: DepthImage, now: int) -> None:
        self._tick(now)
        self.feeds[name].add_depth(replace(depth, stamp=self._camera_time(depth.stamp)), now)

    def add_cloud(self, cloud: Cloud, now: int) -> None:
        """Take a point cloud or a scan."""
        self._tick(now)
        self._ranges.add_cloud(cloud, now)

    def add_objects(self, objects: ObjectSet, now: int) -> None:
        self._tick(now)
        self._ranges.add_objects(objects, now)

    def poll(self, now: int) -> list[Frame]:
        """The results of the windows that need wait no longer. Call it after every input."""
        self._tick(now)
        count = 0
        for window, arrived in self._waiting:
            if self._onsets.worth_waiting(window, now - arrived):
                break
            timing = (window.stamp, arrived, now, self._settings)
            feeds = () if self._drop_stale else self.feeds.values()
            if any(feed.worth_waiting(*timing) for feed in feeds):
                break
            count += 1
        frames = self._run(count)
        while self._waiting and len(frames) < count and now - self._waiting[0][1] > _TF_PATIENCE:
            self._waiting.popleft()
        return frames

    def flush(self) -> list[Frame]:
        """The results of all waiting windows, for when no more input will come."""
        frames = self._run(len(self._waiting))
        self._waiting.clear()
        return frames

    def findings(self, now: int) -> list[Finding]:
        """The current health of inputs, transforms and results."""
        findings = [self._audio.finding(now), *self._onsets.findings(), *self._placing]
        for name, feed in self.feeds.items():
            findings += feed.findings(
                now, self._audio, not name and self._ranges.gives_objects(now)
            )
        findings += self._ranges.findings(now)
        findings += self._solving + self._agreement.findings()
        if self._solve_times:
            seconds = float(np.median(self._solve_times))
            text = f"a window takes {seconds * 1e3:.0f} ms"
            values = (("solve time (ms)", f"{seconds * 1e3:.1f}"),)
            slow = self._drop_stale and seconds * self._settings.window.rate > 1
            if slow:
                text += ", so some are skipped: lower window.rate or window.bins"
            findings.append(Finding("solve time", "warning" if slow else "ok", text, values))
        return findings

    def _tick(self, now: int) -> None:
        if self._now is not None and now < self._now - BACKWARD_JUMP:
            self.reset()
        self._now = now

    def _camera_time(self, stamp: int) -> int:
        return stamp + round(self._settings.camera.time_offset * SECOND)

    def _run(self, count: int) -> list[Frame]:
        """Solve those of the first `count` windows that TF can place.

        The others go on waiting, unless a later one has overtaken them.
        """
        placed = [self._place(self._waiting[index][0]) for index in range(count)]
        while placed and placed[-1] is None:
            placed.pop()
        for _ in placed:
            self._waiting.popleft()
        ready = [item for item in (placed[-1:] if self._drop_stale else placed) if item]
        if ready:
            self._placing = [Finding("transforms", "ok", "the array's pose is known")]
        return [frame for item in ready if (frame := self._solve(item))]

    def _place(self, window: Window) -> _Placed | None:
        array = self._settings.array.frame or window.frame_id
        search = self._settings.search.frame or array
        output = self._settings.output.frame or search
        try:
            array_pose = self._lookup(search, array, window.stamp)
            return _Placed(window, array_pose, self._lookup(output, search, window.stamp), output)
        except MissingTransform as error:
            self._placing = [Finding("transforms", "error", str(error))]
            return None

    def _lookup(self, target: str, source: str, stamp: int) -> Pose:
        if target == source:
            return Pose()
        if not (target and source):
            raise MissingTransform("the audio names no TF frame: set array.frame")
        return self._transforms.lookup(target, source, stamp)

    def _view(
        self,
        name: str,
        stamp: int,
        pose_of: Callable[[str, int], Pose],
        array_at: Callable[[int], Pose],
    ) -> View | None:
        slow, mount = self._slow[name], self._mounts.get(name)
        calibrated = (lambda at: array_at(at) @ mount) if mount else None
        earlier = slow.stand_in(stamp, self._settings) if self._drop_stale else None
        view = self.feeds[name].view(
            stamp if earlier is None else earlier, pose_of, self._settings, calibrated
        )
        return view if view is None or earlier is None else slow.still(view)

    def _solve(self, placed: _Placed) -> Frame | None:
        window, array_pose, search_pose, output = placed
        self._onsets.count(window)

        def camera_pose(frame_id: str, stamp: int) -> Pose:
            if not frame_id:
                raise MissingTransform("neither camera_info nor the detections name a TF frame")
            # By way of the output frame, which stands still while the robot moves between stamps.
            return search_pose.inverse() @ self._lookup(output, frame_id, stamp)

        def array_at(stamp: int) -> Pose:
            array = self._settings.array.frame or window.frame_id
            return search_pose.inverse() @ self._lookup(output, array, stamp)

        def array_if_known(stamp: int) -> Pose | None:
            try:
                return array_at(stamp)
            except MissingTransform:  # TF may not reach the window's ends
                return None

        start, settings = time.perf_counter(), self._settings
        try:
            seen = (self._view(name, window.stamp, camera_pose, array_at) for name in self.feeds)
            centre = array_pose.apply(window.mics.mean(axis=0))
            views = self._ranges.added_to(
                list(filter(None, seen)), window.stamp, camera_pose, search_pose, centre, settings
            )
            motion = own_motion(
                array_if_known, window.mics.mean(axis=0), window.stamp, window.duration
            )
            outlook = Outlook(
                window.stamp, window.duration, output, search_pose, array_pose, centre, *motion
            )
            foresee = partial(self._tracker.foresee, outlook, views, settings)
            frame, result, self._solving = solve_frame(
                window, views, settings, self._background, array_pose, foresee=foresee
            )
        except InputError as error:
            self._solving = [Finding("fit", "error", str(error))]
            return None
        self._agreement.add(result, len(frame.rays))
        self._agreement.inspect(frame, result, settings, array_pose)
        frame = moved(frame, search_pose, output)
        tracked = self._tracker.update(frame, search_pose @ array_pose, settings)
        self._ranges.remember(replace(frame, sources=tuple(tracked)))
        self._solve_times.append(time.perf_counter() - start)
        return replace(frame, sources=loud_enough(tracked, settings))
