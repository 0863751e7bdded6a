"""Moving sources: the street scene, a fast car, a robot that turns, and a talker who walks.

All is simulated, and goes through the live pipeline with config/vehicle.yaml or the defaults.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from benchmarks.output import options, print_table
from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.resources import share_path
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.params import load_params
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.pipeline.live import Pipeline
from cmfuot_ros.pipeline.transforms import TransformBuffer
from cmfuot_ros.settings import Settings
from cmfuot_ros.simulation import traffic
from cmfuot_ros.simulation.traffic import RATE, Traffic, Vehicle, street
from cmfuot_ros.vision.detections import Detection, DetectionSet

VEHICLE = load_params(share_path("config/vehicle.yaml"))
_TURNS = np.exp(2j * np.pi * np.arange(8) / 8)
ARRAYS = {
    "16 upright": traffic.ROOF,
    "ring of 8": 0.2 * np.column_stack([_TURNS.real, _TURNS.imag, np.zeros(8)]),
    "grid of 16": np.array(
        [(0, y, z) for y in np.linspace(-0.4, 0.4, 4) for z in np.linspace(-0.2, 0.2, 4)]
    ),
}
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
            pipeline.add_window(window, now)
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
        left, heard = list(frame.sources), {}
        truths = {thing: path(t) - centre for thing, path in recording.sources.items()}
        for source in frame.sources:
            thing = things[source.detection] if source.detection is not None else None
            if thing in truths and thing not in heard:
                heard[thing] = source
                left.remove(source)
        for thing, truth in truths.items():
            gaps = {one: _degrees(one.position - centre, truth) for one in left if not one.seen}
            if thing not in heard and gaps and min(gaps.values()) < _ROUGHLY:
                left.remove(heard.setdefault(thing, min(gaps, key=gaps.__getitem__)))
        self.false.append(len(left))
        self.others += [thing in heard for thing in list(truths)[1:]]
        self.seconds.append(seconds)

        truth, right = truths[0], False
        if own := heard.get(0):
            self.ids.add(own.id)
            self.errors.append(_degrees(own.position - centre, truth))
            ratio = np.linalg.norm(own.position - centre) / np.linalg.norm(truth)
            ranged = own.seen and own.range_observed and abs(ratio - 1) <= 0.1
            right = ranged if 0 in things else self.errors[-1] <= _NEAR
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


Cases = dict[str, Callable[[], Recording]]


def _streets(seed: int, *cases: tuple[str, str, float, float | None]) -> Cases:
    def make(siren: str, array: str, speed: float, ahead: float | None, n: int) -> Recording:
        return recorded(street(siren, speed, ahead), ARRAYS[array], seed + n)

    return {
        f"{case[0]}, {case[1]}, {case[2]:g} m/s" + (f", {case[3]:g} m" if case[3] else ""): partial(
            make, *case, n
        )
        for n, case in enumerate(cases)
    }


_BOTH = ("16 upright", "ring of 8")
TUNED = _streets(
    0,
    *((siren, array, v, None) for siren in ("wail", "two-tone") for array in _BOTH for v in (0, 5)),
)
HELD_OUT = _streets(
    100,
    *(("yelp", array, speed, None) for array in _BOTH for speed in (0, 5)),
    ("low two-tone", "16 upright", 0, 45),
    ("low two-tone", "ring of 8", 0, 75),
    ("wail", "grid of 16", 5, None),
    ("two-tone", "grid of 16", 0, None),
    ("yelp", "16 upright", 10, None),
)


def _fast_car() -> Recording:
    car = Vehicle("car", (25, 40), (0, -20), sound="tyres", level_db=3)
    return recorded(Traffic((car, Vehicle("car", (18, 5))), length=4), traffic.ROOF, 200)


def _turning(array: str) -> Recording:
    """A flat array that turns is given the half of the world that it faces."""
    scene = Traffic(
        (
            Vehicle("truck", (8, 40), size=(2.1, 6.0, 2.6), sound="wail", level_db=6),
            Vehicle("car", (16, 14), sound="tyres"),
        ),
        length=2,
        turn=1.0,
    )
    return recorded(scene, ARRAYS[array], 201)


OTHERS: Cases = {
    "a car at 20 m/s, 25 m ahead": _fast_car,
    **{f"turning at 1 rad/s, {array}": partial(_turning, array) for array in _BOTH},
}


def main() -> None:
    quick = options(__doc__).quick
    heading = ["", "Hidden (%)", "Seen (%)", "Others (%)", "False", "Ids", "Error (°)", "Time (ms)"]
    tables = {"The street": TUNED, "Kept out of all tuning": HELD_OUT, "Other motion": OTHERS}
    for title, cases in tables.items():
        chosen = list(cases.items())[: 1 if quick else None]
        print_table(title, heading, ([name, *score(make()).row()] for name, make in chosen))


if __name__ == "__main__":
    main()
