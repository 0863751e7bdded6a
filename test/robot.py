"""A simulated robot, whose sound, detections and TF reach the pipeline as they would live."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation
from sounds import RATE, SPHERE, STANDARD, START, blocks_of, by_subject, settings_with

from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.pipeline.live import Pipeline
from cmfuot_ros.pipeline.transforms import TransformBuffer
from cmfuot_ros.simulation import sound, standard
from cmfuot_ros.simulation.images import STANDARD_POSE
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import Detection, DetectionSet

CAMERA = Camera(1280, 720, [[700, 0, 639.5], [0, 700, 359.5], [0, 0, 1]], (-0.1, 0.03, 0, 0, 0))
ON_ARRAY = Pose.look_at((0, 0, 0.06), (1, 0, 0.06))


def still(position):
    return walking(position, (0, 0, 0))


def walking(start, velocity):
    """A path: it maps a time, or times (n, 1), to positions."""
    return lambda t: np.asarray(start, float) + t * np.asarray(velocity, float)


def always(_):
    return True


@dataclass
class Thing:
    """Something in `odom`. It sounds and is seen whenever its functions of time say so."""

    path: object
    label: str = "speaker"
    sounding: object = always
    visible: object = always
    signal: object = None  # white noise, unless given


@dataclass
class Robot:
    """The frames are odom > base > array, and base > each camera."""

    array: object = SPHERE
    cameras: dict = field(default_factory=lambda: {"": ON_ARRAY})
    path: object = field(default_factory=lambda: still((0, 0, 0)))
    turn: float = 0.0  # rad/s about z
    values: dict = field(default_factory=dict)

    @property
    def settings(self):
        names = [name for name in self.cameras if name]
        frames = {"search.frame": "base", "output.frame": "odom", "camera.names": names}
        return settings_with(frames | self.values)

    def relative(self, thing, t):
        """Where it is in the base frame."""
        offset = thing.path(t) - self.path(t)
        level = (offset[..., :1] + 1j * offset[..., 1:2]) * np.exp(-1j * self.turn * t)
        return np.concatenate([level.real, level.imag, offset[..., 2:]], axis=-1)

    def hear(self, things, duration, seed=0, snr_db=10.0):
        rng = np.random.default_rng(seed)
        times = np.arange(round(duration * RATE)) / RATE
        signals = [
            (sound.noise(rng, duration, RATE) if thing.signal is None else thing.signal)
            * thing.sounding(times)
            for thing in things
        ]
        paths = [partial(self.relative, thing) for thing in things]
        heard = sound.moving_field(self.array.positions, paths, signals, RATE)
        return sound.with_noise(rng, heard, snr_db)

    def record(self, things, duration, seed=0, samples=None):
        """What the robot's topics carry: (arrival, topic, content), in order of arrival."""
        rng = np.random.default_rng([seed, 1])
        samples = self.hear(things, duration, seed) if samples is None else samples
        messages = [(START, "tf_static", ("base", "array", START, Pose()))]
        for name, pose in self.cameras.items():
            messages.append((START, "tf_static", ("base", f"{name}optical", START, pose)))
            messages.append((START, "camera_info", (name, CAMERA, f"{name}optical")))
        for t in np.arange(0, duration + 0.05, 0.02):
            base = Pose(Rotation.from_euler("z", self.turn * t).as_matrix(), self.path(t))
            messages.append((at(t + 0.005), "tf", ("odom", "base", at(t), base)))
        for t in np.arange(0.013, duration, 1 / 15):
            for name, pose in self.cameras.items():
                seen = self._detect(rng, pose, [thing for thing in things if thing.visible(t)], t)
                found = DetectionSet(at(t), f"{name}optical", seen)
                messages.append((at(t + 0.06), "detections", (name, found)))
        messages += [(block.stamp + SECOND // 20, "audio", block) for block in blocks_of(samples)]
        return in_order(messages)

    def _detect(self, rng, pose, things, t):
        points = np.reshape([self.relative(thing, t) for thing in things], (-1, 3))
        pixels = CAMERA.project(pose.inverse().apply(points)) + rng.normal(0, 2, (len(things), 2))
        inside = ((pixels > 0) & (pixels < CAMERA.size)).all(axis=1)
        return tuple(
            Detection(tuple(pixels[index]), label=things[index].label)
            for index in rng.permutation(np.flatnonzero(inside))
        )


def standard_robot(**changes):
    """The standard scene's array, camera and volume."""
    grid = standard.GRID
    volume = {"search.lower": list(grid.lower), "search.upper": list(grid.upper)}
    values = volume | {"search.step": grid.step} | changes.pop("values", {})
    return replace(Robot(STANDARD, {"": STANDARD_POSE}, values=values), **changes)


class Run:
    """Plays messages through the covariance stream and the pipeline, and keeps the frames."""

    def __init__(self, robot, messages=(), **options):
        self.transforms = TransformBuffer()
        self.stream = CovarianceStream(robot.array, robot.settings)
        self.pipeline = Pipeline(robot.settings, self.transforms, **options)
        self.frames, self.now = [], START
        self.play(messages)

    def play(self, messages, poll=True):
        for self.now, topic, content in messages:
            if topic == "audio":
                for window in self.stream.push(content):
                    self.pipeline.add_window(window, self.now)
            elif topic == "detections":
                self.pipeline.add_detections(*content, self.now)
            elif topic == "depth":
                self.pipeline.add_depth(*content, self.now)
            elif topic == "camera_info":
                self.pipeline.add_camera(*content)
            else:
                self.transforms.add(*content, static=topic == "tf_static")
            if poll:
                self.frames += self.pipeline.poll(self.now)

    @property
    def findings(self):
        return by_subject(self.stream.findings() + self.pipeline.findings(self.now))

    @property
    def faults(self):
        return {key: one.message for key, one in self.findings.items() if one.level != "ok"}

    @property
    def ids(self):
        return {source.id for frame in self.frames for source in frame.sources}

    def between(self, start, end):
        """The frames stamped in this span, of which there must be some."""
        frames = [frame for frame in self.frames if start <= time_of(frame) <= end]
        assert frames
        return frames


def at(seconds):
    return START + round(seconds * SECOND)


def time_of(frame):
    return (frame.stamp - START) / SECOND


def in_order(messages):
    return sorted(messages, key=lambda message: message[0])


def error_of(source, thing, frame):
    return np.linalg.norm(source.position - thing.path(time_of(frame)))
