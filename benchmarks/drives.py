"""Plays what a robot that may move has recorded through the live pipeline, and scores it."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.resources import share_path
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.params import load_params
from cmfuot_ros.fusion.frames import Frame, SoundSource
from cmfuot_ros.pipeline.live import Pipeline
from cmfuot_ros.pipeline.transforms import TransformBuffer
from cmfuot_ros.settings import Settings
from cmfuot_ros.simulation import traffic
from cmfuot_ros.simulation.traffic import RATE, Traffic
from cmfuot_ros.vision.detections import Detection, DetectionSet

VEHICLE = load_params(share_path("config/vehicle.yaml"))
_IMAGES = 15  # a second
_NEAR, _ROUGHLY = 5.0, 10.0  # degrees within which a source is right, and within which it is whose


@dataclass(frozen=True, eq=False)
class Recording:
    """What a robot's sensors gave. Each thing that it may see has a number."""

    mics: Array
    sound: Array
    settings: Settings
    pose: Callable[[float], Pose]  # of base_link in odom
    boxes: Callable[[float], dict[int, Detection]]
    sources: dict[int, Callable[[float], Array]]  # where those are that sound, in odom
    due: Callable[[float], bool] = lambda _: True  # whether the first is loud in that window
    mounts: tuple[Pose, Pose] = (traffic.ARRAY_POSE, traffic.CAMERA_POSE)
    indoors: bool = False  # then bearings are level, and may be twice as far off
    onsets: bool = True  # false plays the covariance alone, as a bag of the first release does


def recorded(scene: Traffic, mics: Array, seed: int, settings: Settings = VEHICLE) -> Recording:
    def boxes(t: float) -> dict[int, Detection]:
        found = scene.boxes(np.random.default_rng([seed, round(t * 1000)]), t)
        return {scene.vehicles.index(one): box for one, box in found.items()}

    sources: dict[int, Callable[[float], Array]] = {
        n: one.source for n, one in enumerate(scene.vehicles) if one.sound
    }
    sound = scene.sound(np.random.default_rng(seed), mics)
    return Recording(mics, sound, settings, scene.pose, boxes, sources)


def play(recording: Recording) -> Iterator[tuple[Frame, list[int], float]]:
    """Each result, the things that its detections show, and the processor time that it took."""
    settings, transforms = recording.settings, TransformBuffer(60)
    array = MicArray(recording.mics, tuple(range(len(recording.mics))), "the array")
    stream, pipeline = CovarianceStream(array, settings), Pipeline(settings, transforms)
    for child, mount in zip(("microphones", "camera"), recording.mounts, strict=True):
        transforms.add("base_link", child, 0, mount, static=True)
    pipeline.add_camera("", traffic.CAMERA, "camera")
    things: dict[Detection, int] = {}
    images, seconds, block = 0, 0.0, RATE // 50
    for start in range(0, len(recording.sound), block):
        t, now = start / RATE, start * SECOND // RATE
        transforms.add("odom", "base_link", now, recording.pose(t), static=False)
        if images / _IMAGES <= t:
            boxes = recording.boxes(images / _IMAGES)
            things |= {box: thing for thing, box in boxes.items()}
            found = DetectionSet(images * SECOND // _IMAGES, "camera", tuple(boxes.values()))
            pipeline.add_detections("", found, now)
            images += 1
        began = time.process_time()
        samples = recording.sound[start : start + block]
        for window in stream.push(AudioBlock(samples, RATE, now, "microphones")):
            pipeline.add_window(window if recording.onsets else replace(window, onsets=None), now)
        frames = pipeline.poll(now)
        seconds += time.process_time() - began
        for frame in frames:
            yield frame, [things[box] for view in frame.views for box in view.detections], seconds
            seconds = 0.0


@dataclass
class Score:
    """Of the first source, but for `others`, `false` and `seconds`. A list is by window."""

    hidden: list[bool] = field(default_factory=list)  # its bearing is right, and no box is blamed
    seen: list[bool] = field(default_factory=list)  # it is on its box, within 10% of its range
    others: list[bool] = field(default_factory=list)  # heard: on their box, or in their direction
    false: list[int] = field(default_factory=list)  # sources on silent things, doubles and ghosts
    ids: set[int] = field(default_factory=set)
    errors: list[float] = field(default_factory=list)  # of its bearing (degrees)
    seconds: list[float] = field(default_factory=list)

    def add(self, recording: Recording, frame: Frame, things: list[int], seconds: float) -> None:
        t = frame.stamp / SECOND
        centre = frame.search_pose.apply(frame.mics.mean(axis=0))
        scale, slack = ([1, 1, 0], 2) if recording.indoors else ([1, 1, 1], 1)

        def off(source: SoundSource, truth: Array) -> float:
            return _degrees((source.position - centre) * scale, truth * scale)

        left, heard = list(frame.sources), {}
        truths = {thing: path(t) - centre for thing, path in recording.sources.items()}
        for source in frame.sources:
            thing = things[source.detection] if source.detection is not None else None
            if thing in truths and thing not in heard:
                heard[thing] = source
                left.remove(source)
        for thing, truth in truths.items():
            gaps = {one: off(one, truth) for one in left if not one.seen}
            if thing not in heard and gaps and min(gaps.values()) < slack * _ROUGHLY:
                left.remove(heard.setdefault(thing, min(gaps, key=gaps.__getitem__)))
        self.false.append(len(left))
        self.others += [thing in heard for thing in list(truths)[1:]]
        self.seconds.append(seconds)

        truth, right = truths[0], False
        if own := heard.get(0):
            self.ids.add(own.id)
            self.errors.append(off(own, truth))
            ratio = np.linalg.norm(own.position - centre) / np.linalg.norm(truth)
            ranged = own.seen and own.range_observed and abs(ratio - 1) <= 0.1
            right = ranged if 0 in things else self.errors[-1] <= slack * _NEAR
        if recording.due(t):
            (self.seen if 0 in things else self.hidden).append(bool(right))

    def row(self) -> list[object]:
        shares = (self.hidden, self.seen, self.others)
        return [
            *(f"{100 * np.mean(share):.0f}" if share else "" for share in shares),
            f"{np.mean(self.false):.2f}",
            len(self.ids),
            f"{np.median(self.errors or [np.nan]):.1f}",
            f"{1e3 * np.median(self.seconds):.0f}, {1e3 * np.quantile(self.seconds, 0.95):.0f}",
        ]


def _degrees(one: Array, other: Array) -> float:
    return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(one, other)), one @ other)))


def score(recording: Recording) -> Score:
    result = Score()
    for outcome in play(recording):
        result.add(recording, *outcome)
    return result
