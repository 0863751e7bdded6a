"""Gathers from a replay what a calibration needs: the sound, the detections and TF's guesses."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from cmfuot_ros.acoustics.alignment import at_actual_rate
from cmfuot_ros.acoustics.array import MicArray, reflected
from cmfuot_ros.acoustics.clock import SampleClock
from cmfuot_ros.acoustics.layout import Layout
from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.base.writing import write_errors
from cmfuot_ros.calibration.walk.hearing import Recording
from cmfuot_ros.calibration.walk.joints import Tree
from cmfuot_ros.calibration.walk.procedure import Progress, blaming, calibrate
from cmfuot_ros.calibration.walk.result import Calibration
from cmfuot_ros.calibration.walk.search import Rig, angle_between
from cmfuot_ros.calibration.walk.sightings import Glimpse, Sightings, carried
from cmfuot_ros.files.scene_arrays import naming
from cmfuot_ros.pipeline.listener import Listener, Transforms
from cmfuot_ros.pipeline.transforms import MissingTransform
from cmfuot_ros.replay.run import Replay
from cmfuot_ros.settings import Settings
from cmfuot_ros.settings.arrays import array_names, of_array, own_values
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import DetectionSet, View
from cmfuot_ros.vision.mounts import mounts
from cmfuot_ros.vision.object_depth import depth_fault, object_depth

_OTHER_CLOCK = 3.0  # stamps that lie further apart on arrival do not just lag (s)
_RIGID = np.radians(1.0), 0.02  # how far TF may move a camera against the array


class Track:
    """One array's microphones, corrected as is stated. They go to `file`, since a walk is long."""

    def __init__(self, array: MicArray, settings: Settings, file: IO[bytes]) -> None:
        self.array, self.settings, self.frame_id = array, settings, settings.array.frame
        self.ages: list[int] = []  # of each block's end, on arrival
        self._file, self._count = file, 0
        self._layout: Layout | None = None
        self._marks: list[tuple[int, int]] = []  # a sample's number, and its stamp
        self._fault: InputError | None = None

    @property
    def start(self) -> int:
        if not self._count:
            raise self._fault or InputError("no source is heard: the recording holds no audio")
        return self._marks[0][1]

    def add(self, block: AudioBlock, now: int) -> None:
        block = at_actual_rate(block, self.settings)
        if self._layout is None:
            try:
                self._layout = Layout(self.array, self.settings, block)
            except InputError as error:
                self._fault = error
                return
            self.frame_id, self._aligner = self._layout.frame_id, self._layout.aligner()
            self._clock = SampleClock(block.rate, block.stamp)
        if not (len(block.samples) and self._layout.fits(block)):
            return
        if self._clock.jump(block.stamp):
            self._clock = SampleClock(block.rate, block.stamp)
        self._clock.add(block.stamp, len(block.samples))
        end = self._clock.stamp(self._clock.samples)
        start = end - len(block.samples) * SECOND // block.rate
        if self._marks and end <= self._marks[-1][1]:  # time has gone back
            return
        samples = self._aligner.push(block.samples)[:, self._layout.array.channels]
        samples = np.nan_to_num(samples, posinf=0, neginf=0) * self._layout.gains
        with write_errors("a temporary copy of the sound"):
            self._file.write(samples.astype(np.float32).tobytes())
        if not self._marks or start > self._marks[-1][1]:
            self._marks.append((self._count, start))
        self._count += len(samples)
        self._marks.append((self._count, end))
        self.ages.append(now - end)

    def recording(self, origin: int) -> Recording:
        """With times that count from the stamp `origin`."""
        assert self._layout
        self._file.flush()
        shape = self._count, len(self.array.channels)
        samples = np.asarray(np.memmap(self._file, np.float32, "r", shape=shape))
        marks, stamps = np.array(self._marks).T
        return Recording(samples, self._layout.rate, marks, (stamps - origin) / SECOND)


@dataclass
class Reel:
    """One camera's views, without their depth images."""

    frame_id: str = ""
    camera: Camera | None = None
    seen: list[tuple[int, View, list[float]]] = field(default_factory=list)  # with distances
    ages: list[int] = field(default_factory=list)
    waiting: int | None = None  # the last stamp, whose depth image may be yet to come


class Walk(Listener):
    """Reads the whole replay at once."""

    def __init__(
        self, replay: Replay, new_file: Callable[[], IO[bytes]], progress: Callable[[], object]
    ) -> None:
        names = array_names(replay.settings)
        if replay.arrays.keys() != set(names):
            raise InputError(
                "calibrating needs the audio itself: record it, and set array.geometry"
            )
        if not replay.cameras:
            raise InputError(
                "calibrating needs a camera's images or detections, and there are none"
            )
        self._replay, self._settings = replay, replay.settings
        self.tracks = {
            name: Track(replay.arrays[name], _own(replay.settings, name), new_file())
            for name in names
        }
        self._first = self.tracks[names[0]]
        self.reels = {name: Reel() for name in replay.pipeline.feeds}
        self.tree = Tree()
        self._guesses: dict[str, list[Pose]] = {name: [] for name in self.reels}
        replay.listen(self, progress)
        for name in self.reels:
            self._look(name)

    def calibrated(self, progress: Progress) -> dict[str, Calibration]:
        """The cameras on each array in turn. `progress` is given shares of the work."""
        results, speed = {}, self._settings.speed
        for array, track in self.tracks.items():
            with naming(array):
                recording, cameras = track.recording(track.start), {}
                for name in self.reels:
                    with blaming(name):
                        cameras[name] = self._sighted(name, array, speed)
                results[array] = calibrate(
                    recording, cameras, lambda share: progress(share / len(self.tracks))
                )
            speed = next(iter(results.values())).array.speed.value
        return results

    def add_audio(self, block: AudioBlock, now: int) -> None:
        self._first.add(block, now)

    def add_other_audio(self, array: str, block: AudioBlock, now: int) -> None:
        self.tracks[array].add(block, now)

    def add_detections(self, name: str, found: DetectionSet, now: int) -> None:
        self._look(name)
        reel = self.reels[name]
        reel.waiting = found.stamp + round(self._settings.camera.time_offset * SECOND)
        reel.frame_id = self._replay.pipeline.feeds[name].frame_id or found.frame_id
        reel.ages.append(now - reel.waiting)

    def add_transforms(self, transforms: Transforms, static: bool, now: int) -> None:
        for parent, child, _, pose in transforms:
            self.tree.add(parent, child, pose)

    def _sighted(self, name: str, array: str, speed: float) -> tuple[Camera, Sightings, Rig]:
        """What a camera saw, in seconds from the start of the sound."""
        reel, track, settings = self.reels[name], self.tracks[array], self._settings
        origin = track.start
        if reel.camera is None:
            raise InputError(
                "the camera's lens is unknown: record its CameraInfo, or set camera.calibration"
                if reel.ages
                else "the camera gave no image and no detection that could be read"
            )
        apart = (np.median(reel.ages) - np.median(track.ages)) / SECOND
        lead = float(apart) if abs(apart) > _OTHER_CLOCK else 0.0
        glimpses = [
            Glimpse((stamp - origin) / SECOND + lead, *one)
            for stamp, view, distances in reel.seen
            for one in zip(view.detections, distances, strict=True)
        ]
        search, default, volume = settings.search, Settings().search, None
        placed = self.tree.pose(track.frame_id, search.frame or self._first.frame_id)
        if placed and (search.lower, search.upper) != (default.lower, default.upper):
            volume = placed.apply(np.add(search.lower, search.upper) / 2)
        mirror = track.settings.array.mirror
        mics = reflected(track.array.positions, mirror)
        rig = Rig(mics, mirror, speed, self._guess(name, array), volume, lead)
        return reel.camera, carried(glimpses, reel.camera, settings), rig

    def _guess(self, name: str, array: str) -> Pose | None:
        poses = self._guesses[name]
        for pose in poses:
            shift = np.linalg.norm(pose.translation - poses[0].translation)
            if angle_between(pose, poses[0]) > _RIGID[0] or shift > _RIGID[1]:
                raise InputError(
                    "by TF, the camera moves against the array: hold its joints still for the walk"
                )
        settings, base = self._settings, self._first.frame_id
        frames = self.tracks[array].frame_id, self.reels[name].frame_id
        on_first = [self.tree.pose(base, frame) for frame in frames]
        if stated := mounts("array.poses", settings.array.poses, len(self.tracks) - 1):
            on_first[0] = (Pose(), *stated)[list(self.tracks).index(array)]
        if stated := mounts("camera.poses", settings.camera.poses, len(self.reels)):
            on_first[1] = stated[list(self.reels).index(name)]
        its, camera = on_first
        return its.inverse() @ camera if its and camera else self.tree.pose(*frames)

    def _look(self, name: str) -> None:
        reel, settings, transforms = self.reels[name], self._settings, self._replay.transforms
        if (stamp := reel.waiting) is None:
            return

        def pose_of(frame_id: str, at: int) -> Pose:
            return transforms.lookup(reel.frame_id, frame_id, at)

        view = self._replay.pipeline.feeds[name].view(stamp, pose_of, settings, lambda _: Pose())
        if view is None:
            return
        reel.camera = view.camera
        reel.seen.append(
            (stamp, View(view.camera, view.pose, view.detections), _far(view, settings))
        )
        if len(reel.seen) % 10 == 1:
            try:
                self._guesses[name].append(pose_of(self._first.frame_id, stamp).inverse())
            except MissingTransform:
                return


def _own(settings: Settings, array: str) -> Settings:
    """Among several arrays, a shared array.frame does not override each one's own."""
    frame = own_values(settings, array).get("array.frame", "" if array else settings.array.frame)
    return of_array(settings, array).updated({"array.frame": frame})


def _far(view: View, settings: Settings) -> list[float]:
    """Each detection's distance by the depth image, or 0."""
    depth = view.depth and view.depth.in_unit(settings.range.depth_unit)
    if depth is None or depth.relative or depth_fault(depth, view.camera):
        return [0.0] * len(view.detections)
    distances = []
    for one in view.detections:
        found = object_depth(depth, view.camera, one, settings.range.depth_sigma)
        cosine = float(view.camera.directions(one.centre)[0] @ view.camera.axis)
        distances.append(found[0] / cosine if found and cosine > 0.1 else 0.0)
    return distances
