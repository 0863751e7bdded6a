"""Vehicles on a road, and what a car hears and sees of them. The road is the plane z = 0."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.resources import share_path
from cmfuot_ros.simulation import outdoors
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import Detection

RATE = 16000
ROOF_FILE = share_path("config/roof_array.csv")
ROOF = np.loadtxt(ROOF_FILE, delimiter=",", skiprows=1)  # 16 microphones, upright, 0.8 by 0.4 m
ARRAY_POSE = Pose(np.eye(3), np.array([0.0, 0.0, 1.9]))  # on the car, whose origin is on the road
CAMERA_POSE = Pose.look_at((0.3, 0, 1.6), (1, 0, 1.6))
CAMERA = Camera(1280, 720, [1000, 0, 639.5, 0, 1000, 359.5, 0, 0, 1])
_CORNERS = np.array(list(product((-0.5, 0.5), (-0.5, 0.5), (0.0, 1.0))))
_LOWEST = 400.0  # Hz; levels are set above it
_RMS = 0.01  # of a sound of 0 dB, which leaves room for the wind's rumble
_PIXEL_SIGMA = 1.5  # of each edge of a box


@dataclass(frozen=True, eq=False)
class Vehicle:
    label: str
    start: tuple[float, float]  # its centre at time 0
    velocity: tuple[float, float] = (0.0, 0.0)
    size: tuple[float, float, float] = (4.4, 1.8, 1.5)  # along x, y and z
    sound: str | None = None  # "tyres", or one of `outdoors.SIRENS`
    level_db: float = 0.0  # at the array, over the wind, in the mean over the scene
    hidden_until: float = -np.inf

    def ground(self, time: Array | float) -> Array:
        """The point of the road under its centre."""
        return np.append(self.start, 0) + time * np.append(self.velocity, 0)

    def source(self, time: Array | float) -> Array:
        """Where it sounds: a siren is on the roof."""
        return self.ground(time) + [0, 0, 0.3 if self.sound == "tyres" else self.size[2] - 0.1]

    def corners(self, time: float) -> Array:
        return self.ground(time) + _CORNERS * self.size


@dataclass(frozen=True, eq=False)
class Traffic:
    """Vehicles before a car that starts at the origin."""

    vehicles: tuple[Vehicle, ...]
    length: float = 6.0  # s
    speed: float = 0.0  # the car's, along x
    turn: float = 0.0  # and its rate of turn (rad/s)

    def pose(self, time: float) -> Pose:
        yaw = Rotation.from_rotvec([0, 0, self.turn * time]).as_matrix()
        return Pose(yaw, np.array([self.speed * time, 0, 0]))

    def sound(self, rng: np.random.Generator, mics: Array) -> Array:
        """(n, K) float32, at `mics` in the array's frame."""
        count, mounted = round(self.length * RATE), ARRAY_POSE.apply(mics)

        def ears(times: Array) -> Array:
            level = (mounted[:, 0] + 1j * mounted[:, 1]) * np.exp(1j * self.turn * times)
            level += self.speed * times
            return np.stack([level.real, level.imag, mounted[:, 2] + 0 * times], axis=-1)

        parts = [(outdoors.wind(rng, count, len(mics), RATE), 0.0)]
        for one in self.vehicles:
            if one.sound == "tyres":
                signal = outdoors.tyres(rng, count, RATE)
            elif one.sound:
                signal = np.roll(outdoors.siren(one.sound, count, RATE), rng.integers(count))
            else:
                continue
            parts.append((outdoors.heard(ears, one.source, signal, RATE), one.level_db))
        total = sum(
            part * 10 ** (level / 20) / outdoors.power_above(part, _LOWEST, RATE) ** 0.5
            for part, level in parts
        )
        return np.asarray(_RMS * total, np.float32)

    def boxes(self, rng: np.random.Generator, time: float) -> dict[Vehicle, Detection]:
        """What a detector finds, in no order and with no ids: all that is wholly in view."""
        to_camera, found = (self.pose(time) @ CAMERA_POSE).inverse(), {}
        for index in rng.permutation(len(self.vehicles)):
            one = self.vehicles[index]
            corners = to_camera.apply(one.corners(time))
            if time < one.hidden_until or corners[:, 2].min() <= 0:
                continue
            pixels = CAMERA.project(corners)
            low, high = rng.normal([pixels.min(axis=0), pixels.max(axis=0)], _PIXEL_SIGMA)
            if (low > 0).all() and (high < CAMERA.size).all():
                found[one] = Detection(tuple((low + high) / 2), tuple(high - low), one.label)
        return found


def street(siren: str = "wail", speed: float = 0.0, ahead: float | None = None) -> Traffic:
    """An ambulance crosses, so far `ahead` at first. Another car drives on, and two are parked.

    By default the ambulance's road is 60 m off at half time, and the other car 30 m.
    """
    ahead = 60 + 3 * speed if ahead is None else ahead
    onward = max(speed, 3.0)
    vehicles = (
        Vehicle("truck", (ahead, 45), (0, -12), (2.1, 6.0, 2.6), siren, 6.0, hidden_until=2.5),
        Vehicle("car", (30 + 3 * (speed - onward), -1.0), (onward, 0), sound="tyres"),
        Vehicle("car", (24 + 3 * speed, 9.5)),
        Vehicle("car", (27 + 3 * speed, -5.5)),
    )
    return Traffic(vehicles, speed=speed)
