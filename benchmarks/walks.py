"""Simulated and measured walks, with their truth, for the calibration's benchmark and tests."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import oaconvolve
from scipy.spatial.transform import Rotation

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.calibration.walk.hearing import Recording
from cmfuot_ros.calibration.walk.procedure import calibrate
from cmfuot_ros.calibration.walk.result import Calibration
from cmfuot_ros.calibration.walk.search import Rig
from cmfuot_ros.calibration.walk.sightings import Glimpse, carried
from cmfuot_ros.settings import Settings
from cmfuot_ros.simulation import standard
from cmfuot_ros.simulation.carrying import Route, carried_sound
from cmfuot_ros.simulation.images import STANDARD_CAMERA, STANDARD_POSE
from cmfuot_ros.simulation.shoebox import Shoebox, diffuse_noise
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import Detection

WEBCAM = Camera(1280, 720, [800, 0, 639.5, 0, 800, 359.5, 0, 0, 1])
ON_BOARD = Pose.look_at((0, 0, 0.12), (1, 0, 0.12))
MARKER = 0.1  # its side (m)
_SQUARE = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) * MARKER / 2


@dataclass(frozen=True, eq=False)
class Walk:
    mics: Array  # as stated
    camera: Camera
    pose: Pose
    route: Route
    sound: Array
    rate: int

    def glimpses(self, kind: str, late: float = 0.0, beside: float = 0.0) -> list[Glimpse]:
        """Ten images a second, stamped `late`, of a "marker", "box", "person" or bare "pixel".

        With `beside`, the sound comes from that far below the marker, which is upside down for
        the second half of the walk.
        """
        rng, times = np.random.default_rng(1), np.arange(0, self.route.length, 0.1)
        found = []
        for time, place in zip(times, self.route.at(times), strict=True):
            point = self.pose.inverse().apply(place)
            if kind == "marker":
                tilt = 0.25 * np.sin(time * np.array([0.5, 0.7, 0.3]))
                tilt[2] += np.pi * (beside and time > self.route.length / 2)
                turn = Rotation.from_euler("xyz", tilt)
                point = point - turn.apply([0, beside, 0])
                corners = self.camera.project(point + turn.apply(_SQUARE)) + rng.normal(
                    0, 0.5, (4, 2)
                )
                centre = self.camera.project(point)[0] + rng.normal(0, 0.5, 2)
                box = tuple(centre), tuple(np.ptp(corners, axis=0))
                one = Detection(*box, "marker_0", corners=tuple(map(tuple, corners)))
            elif kind == "box":  # of a loudspeaker 0.2 m high
                side = 0.2 * self.camera.matrix[0, 0] / point[2] + rng.normal(0, 2, 2)
                centre = self.camera.project(point)[0] + rng.normal(0, 2, 2)
                one = Detection(tuple(centre), tuple(side), "loudspeaker")
            elif kind == "person":  # down to the hips, swaying, and 3 cm taller than expected
                sway = 0.02 * np.sin(1.3 * time)
                box_corners = point + [[sway - 0.24, -0.22, 0], [sway + 0.24, 0.7, 0]]
                pixels = self.camera.project(box_corners) + rng.normal(0, 3, (2, 2))
                low, high = pixels.clip(0, np.array(self.camera.size) - 1)
                one = Detection(tuple((low + high) / 2), tuple(high - low), "person")
            else:
                one = Detection(tuple(self.camera.project(point)[0] + rng.normal(0, 2, 2)))
            if (np.abs(np.divide(one.centre, self.camera.size) - 0.5) < 0.5).all():
                found.append(Glimpse(time + late, one))
        return found

    def guess(self, degrees: float, metres: float = 0.0) -> Pose:
        turn = Rotation.from_rotvec(np.radians(degrees) * np.array([0.36, 0.48, 0.8])).as_matrix()
        shift = metres * np.array([0.48, -0.8, 0.36])
        return Pose(turn @ self.pose.rotation, self.pose.translation + shift)

    def calibrated(
        self, glimpses: list[Glimpse], guess: Pose | None, sized: bool = True, speed: float = 343.0
    ) -> Calibration:
        settings = Settings().updated({"range.sizes": [f"marker_0={MARKER}"] * sized})
        marks = np.array([0, len(self.sound)])
        recording = Recording(self.sound, self.rate, marks, marks / self.rate)
        seen = carried(glimpses, self.camera, settings)
        return calibrate(
            recording, {"": (self.camera, seen, Rig(self.mics, "", speed, guess, None))}
        )

    def misses(self, pose: Pose) -> tuple[float, float]:
        """How far the rays of a camera at `pose` pass from the true places: degrees and cm, rms."""
        rays = pose.rotate(self.pose.inverse().apply(self.route.places))
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        offsets = self.route.places - pose.translation
        gaps = np.linalg.norm(np.cross(rays, offsets), axis=1)
        angles = np.arctan2(gaps, (rays * offsets).sum(axis=1))
        return float(np.degrees(np.sqrt(np.mean(angles**2)))), float(
            100 * np.sqrt(np.mean(gaps**2))
        )


def board_walk(
    board: str,
    seed: int,
    t60: float = 0.4,
    *,
    stops: int = 20,
    stay: float = 2.0,
    move: float = 1.0,
    speech: Array | None = None,
    rate: int = 16000,
) -> Walk:
    """A preset under a webcam, in a room drawn by `seed`. A UMA-16 stands, and the others lie."""
    rng, mics = np.random.default_rng(seed), PRESETS[board].positions
    mics = mics[:, [2, 0, 1]] if board == "uma16" else mics
    room = Shoebox(
        -rng.uniform([1, 2.4, 1], [2.5, 3.5, 1.3]), rng.uniform([3.6, 2.4, 1.3], [5, 3.5, 1.9]), t60
    )
    bearings = np.radians(np.linspace(-33, 33, stops))
    bearings = np.concatenate([bearings[::2], bearings[1::2][::-1]])  # there and back
    ranges = rng.uniform(1.0, 3.0, stops)
    heights = (
        rng.uniform(0.1, 0.5, stops)
        if speech is not None
        else rng.uniform(-0.22, 0.3, stops) * ranges
    )
    places = np.column_stack([ranges * np.cos(bearings), ranges * np.sin(bearings), heights])
    return _heard(rng, mics, WEBCAM, ON_BOARD, Route(places, stay, move), room, speech, rate)


def side_walk(seed: int, t60: float = 0.4, stay: float = 2.0, rate: int = 16000) -> Walk:
    """The standard scene's array and camera, and twenty stops in its volume."""
    rng = np.random.default_rng(seed)
    room = Shoebox(
        -rng.uniform([3.6, 3.4, 0], [4.5, 4, 0]), rng.uniform([2.2, 2, 2.8], [3.5, 3, 3.6]), t60
    )
    places = rng.uniform(
        standard.GRID.lower * [0.7, 1, 1], standard.GRID.upper * [0.85, 1, 1], (20, 3)
    )
    route = Route(places, stay, stay / 2)
    return _heard(rng, standard.MICS, STANDARD_CAMERA, STANDARD_POSE, route, room, None, rate)


def measured_walk(folder: Path, room: str) -> Walk:
    """Noise through R3VIVAL's twelve responses in one `room`, before a virtual all-round camera."""
    rng = np.random.default_rng(0)
    rows = [line.split(",") for line in (folder / "truth.csv").read_text().split()[1:]]
    rows = [row for row in rows if row[0].startswith(room)]
    parts = []
    for row in rows:
        response, rate = soundfile.read(folder / row[0])
        noise = rng.standard_normal((2 * rate, 1))
        parts.append(oaconvolve(response, noise, axes=0)[: 2 * rate])
    route = Route(np.array([row[1:4] for row in rows], float), 1.999, 0.001)
    fisheye = Camera(
        2000, 2000, [500, 0, 999.5, 0, 500, 999.5, 0, 0, 1], (0, 0, 0, 0), "equidistant"
    )
    above = Pose(np.diag([1.0, -1.0, -1.0]), np.array([0, 0, 0.5]))
    mics = np.loadtxt(folder / "mics.csv", delimiter=",", skiprows=1)
    return Walk(mics, fisheye, above, route, np.vstack(parts).astype(np.float32), rate)


def with_second_source(walk: Walk, decibels: float) -> Walk:
    """Steady noise from a place out of view, this much louder than the walk's own sound."""
    rng = np.random.default_rng(2)
    room = Shoebox(np.array([-2.0, -3, -1.2]), np.array([4.0, 3, 1.6]), 0.2)
    response = room.response(rng, np.array([1.2, -1.7, 0.4]), walk.mics, walk.rate)
    other = oaconvolve(response, rng.standard_normal((len(walk.sound), 1)), axes=0)[
        : len(walk.sound)
    ]
    other *= walk.sound.std() / other.std() * 10 ** (decibels / 20)
    return replace(walk, sound=(walk.sound + other).astype(np.float32))


def _heard(
    rng: np.random.Generator,
    mics: Array,
    camera: Camera,
    pose: Pose,
    route: Route,
    room: Shoebox,
    speech: Array | None,
    rate: int,
) -> Walk:
    """With microphones that are 0.3 mm and 1 dB off, and diffuse noise 20 dB down."""
    count = round(route.length * rate)
    signal = rng.standard_normal(count) if speech is None else np.resize(speech, count)
    true = mics + rng.normal(0, 3e-4, mics.shape)
    sound = carried_sound(rng, room, true, route, signal, rate)
    noise = diffuse_noise(rng, true, 4 * rate, rate).astype(np.float32)
    sound += 0.1 * sound.std() * np.resize(noise, sound.shape)
    sound *= 0.05 / sound.std() * 10 ** (rng.normal(0, 1, len(mics)) / 20)
    return Walk(mics, camera, pose, route, np.ascontiguousarray(sound), rate)
