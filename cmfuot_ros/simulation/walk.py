"""A calibration's walk: someone carries the marker and its noise before a UMA-16 under a camera.

The camera's stated pose is off, as a user's would be.
"""

from __future__ import annotations

from functools import cache, lru_cache
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.resources import share_path
from cmfuot_ros.calibration.walk.corrections import pose_numbers
from cmfuot_ros.files.video_writer import VideoWriter
from cmfuot_ros.simulation.carrying import Route, carried_sound
from cmfuot_ros.simulation.conversation import RATE, ROOM
from cmfuot_ros.simulation.kit import walk_noise
from cmfuot_ros.simulation.people import BADGE_DROP, BADGE_SIDE, render_people
from cmfuot_ros.simulation.playable import ARRAY_FRAME, CAMERA_FRAME, Playable
from cmfuot_ros.simulation.shoebox import diffuse_noise
from cmfuot_ros.vision.camera import Camera

OFF_DEGREES = 8
_UPRIGHT = Pose.from_quaternion((0, 0, 0), (0.5, 0.5, 0.5, 0.5))
_CAMERA = Camera(960, 540, [540, 0, 479.5, 0, 540, 269.5, 0, 0, 1])
_POSE = Pose.look_at((0, 0, 0.12), (1, 0, 0.12))
_TURN = Rotation.from_rotvec(np.radians(OFF_DEGREES) * np.array([0.36, 0.48, 0.8]))
_STATED = Pose(_TURN.as_matrix() @ _POSE.rotation, _POSE.translation)
TRUTH = _UPRIGHT.inverse() @ _POSE  # what the calibration should find
_CONFIG = share_path("config/walk.yaml")


def _route() -> Route:
    """To the left and back, near and far, and high and low, each out of step with the others."""
    bearings = np.radians(np.linspace(-33, 33, 20))
    bearings = np.concatenate([bearings[::2], bearings[1::2][::-1]])
    ranges = np.resize([1.1, 2.0, 2.8], 20)
    heights = np.resize([0.42, -0.15, 0.15, -0.3, 0.5], 20)
    return Route(np.column_stack([ranges * np.cos(bearings), ranges * np.sin(bearings), heights]))


_ROUTE = _route()


@cache
def _sound() -> Array:
    """The microphones are 0.3 mm and 1 dB off, and the room's noise is 20 dB down."""
    rng, mics = np.random.default_rng(0), _UPRIGHT.apply(PRESETS["uma16"].positions)
    mics = mics + rng.normal(0, 3e-4, mics.shape)
    sound = carried_sound(rng, ROOM, mics, _ROUTE, walk_noise(_ROUTE.length, RATE), RATE)
    sound += 0.1 * sound.std() * np.resize(diffuse_noise(rng, mics, 7 * RATE, RATE), sound.shape)
    sound *= 0.05 / sound.std() * 10 ** (rng.normal(0, 1, len(mics)) / 20)
    return np.ascontiguousarray(sound)


@lru_cache(maxsize=1)
def _image(place: tuple[float, ...]) -> Array:
    return render_people(_CAMERA, _POSE, ROOM, np.add([place], [0, 0, BADGE_DROP]))


def write_walk_video(path: Path, duration: float) -> None:
    with VideoWriter(path, with_sound=False) as video:
        video.start(*_CAMERA.size)
        for time in np.arange(0, min(duration, _ROUTE.length), 0.1):
            video.add_picture(SCENE.image(time), time)


SCENE = Playable(
    title="a walk with twenty stops before a UMA-16",
    actors=(),
    length=_ROUTE.length,
    rate=RATE,
    sound=_sound,
    camera=_CAMERA,
    pose=_POSE,
    image=lambda time: _image(tuple(_ROUTE.at(time))),
    config=_CONFIG,
    parameters=_CONFIG.read_text("utf-8"),
    description=f"""\
# For `cmfuot calibrate`: a walk's sound, and its video.
audio: sound.wav
video: walk.mp4
array:
  geometry: uma16
  orientation: [0.5, 0.5, 0.5, 0.5]  # upright, facing along x
camera:
  calibration: camera.yaml
  position: {pose_numbers(_STATED)[:3]}  # these two are a first guess, and may be left out
  orientation: {pose_numbers(_STATED)[3:]}
range:
  sizes: [marker_0={BADGE_SIDE}]
search:
  lower: [0.5, -2.5, -1]
  upper: [4, 2.5, 1]
""",
    mounts={ARRAY_FRAME: _UPRIGHT, CAMERA_FRAME: _STATED},
)
