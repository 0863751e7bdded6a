"""The pipeline that nodes and bags share: it pairs inputs by stamp, locates and tracks."""

import statistics
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from cmfuot_ros.acoustics.neighbours import check_apart
from cmfuot_ros.acoustics.recording import Background
from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.pipeline.agreement import Agreement
from cmfuot_ros.pipeline.array_feeds import ArrayFeed, ArrayFeeds, of_one
from cmfuot_ros.pipeline.feeds import CameraFeed
from cmfuot_ros.pipeline.frame import in_band, loud_enough, moved, solve_frame
from cmfuot_ros.pipeline.history import BACKWARD_JUMP
from cmfuot_ros.pipeline.onset_pairing import LooseOnsets
from cmfuot_ros.pipeline.range_feeds import RangeFeeds
from cmfuot_ros.pipeline.several_arrays import Meetings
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


class _Waiting(NamedTuple):
    window: Window
    arrived: int
    array: ArrayFeed


class _Placed(NamedTuple):
    stamp: int
    arrays: list[tuple[ArrayFeed, Window, Pose]]  # each with its pose in the search frame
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
        self.arrays = ArrayFeeds(settings)
        names = settings.camera.names or ("",)
        self.feeds = {name: CameraFeed(name, settings.pairing.history) for name in names}
        poses = mounts("camera.poses", settings.camera.poses, len(names))
        self._mounts = dict(zip(names, poses, strict=False))
        others = list(self.arrays.by_name.values())[1:]
        poses = mounts("array.poses", settings.array.poses, len(others))
        self._array_mounts = list(zip(others, poses, strict=False))
        self.reset()

    def reset(self) -> None:
        """Forget sound, detections and tracks. Calibrations stay, and no id is used again."""
        self._now: int | None = None
        self._waiting: deque[_Waiting] = deque(maxlen=_MOST_WAITING)
        self._body_frame = ""  # that of the first array that was solved
        self._unplaced: list[Finding] = []  # arrays that are left out
        self._agreement, self._meetings = Agreement(), Meetings()
        self._ranges = RangeFeeds(self._settings.pairing.history)
        self._slow = {name: SlowCamera() for name in self.feeds}
        self._solve_times: deque[float] = deque(maxlen=20)
        self._placing: list[Finding] = []
        self._solving: list[Finding] = []
        self._tracker.reset()
        self.arrays.reset()
        for feed in self.feeds.values():
            feed.reset()

    def configure(self, settings: Settings) -> None:
        """Take new values of the settings that can be set while running."""
        self._settings = settings

    def add_window(self, window: Window, now: int, array: str = "") -> None:
        """`array` is one of array.names, here and below."""
        self._tick(now)
        if leading := self.arrays.add(array, window, now, self._settings):
            self._waiting.append(_Waiting(leading, now, self.arrays.by_name[array]))

    def expect_onsets(self, array: str = "") -> None:
        """Say that onsets are on offer, so that the very first window waits for its own too."""
        self.arrays.by_name[array].onsets.expected = True

    def add_onsets(self, onsets: LooseOnsets, now: int, array: str = "") -> None:
        """Take the onsets of a window that has come without them, or is about to."""
        self._tick(now)
        feed = self.arrays.by_name[array]
        feed.add_onsets(onsets)
        for index, one in enumerate(list(self._waiting)):
            if one.array is feed and one.window.stamp == onsets.stamp:
                kept = feed.windows.near(onsets.stamp, 0) or [feed.onsets.offer(one.window)]
                self._waiting[index] = one._replace(window=kept[0])

    def add_camera(self, name: str, camera: Camera, frame_id: str) -> None:
        """Take a calibration. With no `frame_id`, that of the detections is used."""
        self.feeds[name].camera, self.feeds[name].frame_id = camera, frame_id

    def add_detections(self, name: str, detections: DetectionSet, now: int) -> None:
        self._tick(now)
        shifted = replace(detections, stamp=self._camera_time(detections.stamp))
        self.feeds[name].add_detections(shifted, now, self.arrays.newest)
        self._slow[name].add(shifted, self.arrays.newest)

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
        for window, arrived, array in self._waiting:
            if array.onsets.worth_waiting(window, now - arrived):
                break
            if self.arrays.worth_waiting(array, window.stamp, now - arrived, now, self._settings):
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
        findings = [*self.arrays.findings(now), *self._placing, *self._unplaced]
        audio, tracked = self.arrays.reference(now).monitor, self._ranges.gives_objects(now)
        for name, feed in self.feeds.items():
            findings += feed.findings(now, audio, tracked and not name)
        findings += self._ranges.findings(now)
        findings += self._solving + self._agreement.findings()
        if self._solve_times:
            seconds = statistics.median(self._solve_times)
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
        placed = [self._place(self._waiting[index]) for index in range(count)]
        while placed and placed[-1] is None:
            placed.pop()
        for _ in placed:
            self._waiting.popleft()
        ready = [item for item in (placed[-1:] if self._drop_stale else placed) if item]
        if ready:
            self._placing = [Finding("transforms", "ok", "the array's pose is known")]
        return [frame for item in ready if (frame := self._solve(item))]

    def _place(self, waiting: _Waiting) -> _Placed | None:
        """A moment, if TF places any of its arrays."""
        settings, stamp = self._settings, waiting.window.stamp
        first = self.arrays.first
        own = first.frame(settings, waiting.window) if waiting.array is first else first.last_frame
        search = settings.search.frame or own
        if not search and first.name:
            text = (
                f"the volume is in the frame of {first.name}, which is not heard: set search.frame"
            )
            self._placing = [Finding("transforms", "error", text)]
            return None
        output = settings.output.frame or search
        placed: list[tuple[ArrayFeed, Window, Pose]] = []
        faults: list[Finding] = []
        try:
            search_pose = self._lookup(output, search, stamp)
        except MissingTransform as error:
            self._placing = [Finding("transforms", "error", str(error))]
            return None
        for array, window in self.arrays.moment(waiting.array, waiting.window, settings):
            subject = "transforms"
            try:
                frame_id = array.frame(settings, window)
                pose = self._lookup(search, frame_id, stamp)
                if window.stamp != stamp:
                    with suppress(MissingTransform):  # TF may not reach its stamp yet
                        pose = search_pose.inverse() @ self._lookup(output, frame_id, window.stamp)
                for other, its, at in placed:
                    check_apart(pose.apply(window.mics), at.apply(its.mics), other.name)
                if self.arrays.several:  # now, so that a fault costs only this array
                    subject = "fit"
                    window = in_band(window, settings.band)
                placed.append((array, window, pose))
            except InputError as error:
                faults += of_one(array.name, [Finding(subject, "error", str(error))])
        if not placed:
            self._placing, self._unplaced = faults, []
            return None
        rest = ", ".join(array.name for array, _, _ in placed)
        self._unplaced = [replace(f, message=f"{f.message}; going on with {rest}") for f in faults]
        return _Placed(stamp, placed, search_pose, output)

    def _lookup(self, target: str, source: str, stamp: int) -> Pose:
        if target == source:
            return Pose()
        first = self.arrays.first
        for array, mount in self._array_mounts:
            if array.last_frame in {target, source} - {"", first.last_frame}:
                if not first.last_frame:
                    raise MissingTransform(f"array.poses are on {first.name}, which is not heard")
                if array.last_frame == source:
                    return self._lookup(target, first.last_frame, stamp) @ mount
                return self._lookup(source, target, stamp).inverse()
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
        stamp, arrays, search_pose, output = placed
        for array, window, _ in arrays:
            array.onsets.count(window)
        first, window, array_pose = arrays[0]
        others = [replace(its, mics=pose.apply(its.mics)) for _, its, pose in arrays[1:]]
        own_frame = first.frame(self._settings, window)
        to_search = search_pose.inverse()

        def camera_pose(frame_id: str, stamp: int) -> Pose:
            if not frame_id:
                raise MissingTransform("neither camera_info nor the detections name a TF frame")
            # By way of the output frame, which stands still while the robot moves between stamps.
            return to_search @ self._lookup(output, frame_id, stamp)

        def array_at(stamp: int, frame_id: str = own_frame) -> Pose:
            return to_search @ self._lookup(output, frame_id, stamp)

        def mount_at(stamp: int) -> Pose:
            """camera.poses are in the frame of the first of array.names, heard or not."""
            named = self.arrays.first
            if named is not first and not named.last_frame:
                raise MissingTransform(f"camera.poses are on {named.name}, which is not heard")
            return array_at(stamp, own_frame if named is first else named.last_frame)

        def array_if_known(stamp: int) -> Pose | None:
            try:
                return array_at(stamp)
            except MissingTransform:  # TF may not reach the window's ends
                return None

        start, settings = time.perf_counter(), self._settings
        # The tracker tells the robot's motion by one pose, which must not jump when an array fails.
        self._body_frame = self._body_frame if first.name and self._body_frame else own_frame
        body_pose = array_pose
        if self._body_frame != own_frame:
            with suppress(MissingTransform):
                body_pose = array_at(stamp, self._body_frame)
        try:
            seen = (self._view(name, stamp, camera_pose, mount_at) for name in self.feeds)
            centre = array_pose.apply(window.mics.mean(axis=0))
            views = self._ranges.added_to(
                list(filter(None, seen)), stamp, camera_pose, search_pose, centre, settings
            )
            motion = own_motion(
                array_if_known, window.mics.mean(axis=0), window.stamp, window.duration
            )
            outlook = Outlook(
                stamp, window.duration, output, search_pose, body_pose, centre, *motion
            )
            foresee = partial(self._tracker.foresee, outlook, views, settings)
            frame, result, doubts = solve_frame(
                window, views, settings, self._background, array_pose, None, foresee, others
            )
        except InputError as error:
            self._solving = [Finding("fit", "error", str(error))]
            return None
        self._solving = self._meetings.lasting(doubts, bool(result.sources))
        self._agreement.add(result, len(frame.rays))
        self._agreement.inspect(frame, result, settings, array_pose)
        frame = replace(moved(frame, search_pose, output), stamp=stamp)
        tracked = self._tracker.update(frame, search_pose @ body_pose, settings)
        self._ranges.remember(replace(frame, sources=tuple(tracked)))
        self._solve_times.append(time.perf_counter() - start)
        return replace(frame, sources=loud_enough(tracked, settings))
