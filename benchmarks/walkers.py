"""A person who walks and talks in the conversation's room, before a board under a camera."""

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.drives import Recording
from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.settings import Settings
from cmfuot_ros.simulation import traffic
from cmfuot_ros.simulation.carrying import Route, carried_sound
from cmfuot_ros.simulation.conversation import RATE, ROOM
from cmfuot_ros.simulation.shoebox import diffuse_noise, through
from cmfuot_ros.simulation.voices import Voice
from cmfuot_ros.vision.detections import Detection

_LENGTH = 6.0
_TURNS = np.linspace(0, 2 * np.pi, 12, endpoint=False)
# To and fro across the view, at up to 1.3 m/s.
_WAY = np.column_stack([2.3 + 0.3 * np.sin(_TURNS), 1.25 * np.cos(_TURNS), np.full(12, 0.35)])
_STANDING = np.array([1.7, -0.5, 0.25])
_CAMERA = Pose.look_at((0, 0, 0.1), (1, 0, 0.1))
_BUST = np.array([0.45, 0.5])  # the box of a head and shoulders (m)
_SWING = 0.5  # rad to each side, of a robot that turns
_AIMS = 48  # for which its microphones' sound is computed


def walk(board: str, seen: bool = True, other: bool = False, turn: float = 0.0) -> Recording:
    """With `turn`, the person stands, and the robot looks to and fro at up to so many rad/s."""
    rng, mics = np.random.default_rng(300), PRESETS[board].positions
    upright = board == "uma16"
    mics = mics[:, [2, 0, 1]] if np.ptp(mics[:, 0]) > 1e-3 and upright else mics
    actual = mics + rng.normal(0, 5e-4, mics.shape)
    route = Route(_WAY, stay=0, move=_LENGTH / len(_WAY))
    speech = Voice(120).speech(rng, _LENGTH, RATE)

    def pose(time: float) -> Pose:
        yaw = _SWING * np.sin(turn / _SWING * time)
        return Pose(Rotation.from_rotvec([0, 0, yaw]).as_matrix())

    people = [(lambda _: _STANDING) if turn else route.at]
    if turn:
        sound = _turning(
            actual, speech, _SWING * np.sin(turn / _SWING * np.arange(len(speech)) / RATE)
        )
    else:
        sound = carried_sound(rng, ROOM, actual, route, speech, RATE)
    if other:
        people.append(lambda _: _STANDING)
        reply = 0.8 * Voice(205, 1.16).speech(rng, _LENGTH, RATE)
        sound = sound + through(ROOM.response(rng, _STANDING, actual, RATE), reply)
    sound = sound + 0.1 * sound.std() * diffuse_noise(rng, actual, len(sound), RATE)
    sound *= 0.3 * 10 ** (rng.normal(0, 1, len(mics)) / 20)

    def boxes(time: float) -> dict[int, Detection]:
        jitter, found = np.random.default_rng(round(1000 * time)), {}
        for number, mouth in enumerate(people if seen else ()):
            local = (pose(time) @ _CAMERA).inverse().apply(mouth(time) - [0, 0, 0.06])
            centre = traffic.CAMERA.project(local[None])[0] + jitter.normal(0, 4, 2)
            size = 1000 * _BUST / local[2] + jitter.normal(0, 5, 2)
            if (np.abs(centre - np.divide(traffic.CAMERA.size, 2)) + size / 2 < (625, 345)).all():
                found[number] = Detection(tuple(centre), tuple(size), "person")
        return found

    def due(time: float) -> bool:
        part = speech[max(round((time - 0.25) * RATE), 0) : round((time + 0.25) * RATE)]
        return bool(part.var() > speech.var() / 4)

    volume = {"search.lower": [0.3 if upright else -3, -3, 0], "search.upper": [4, 3, 0.8]}
    frames = {"search.frame": "base_link", "output.frame": "odom", "range.sizes": ["person=0.5"]}
    settings = Settings().updated(volume | frames)
    heard = mics, sound.astype(np.float32), settings, pose, boxes, dict(enumerate(people))
    return Recording(*heard, due, (Pose(), _CAMERA), indoors=True)


def _turning(mics: Array, speech: Array, yaws: Array) -> Array:
    """The sound at each aim of the robot, in one room, and between two aims in proportion."""
    aims = np.linspace(-_SWING, _SWING, _AIMS)
    turned = np.concatenate([Rotation.from_rotvec([0, 0, aim]).apply(mics) for aim in aims])
    response = ROOM.response(np.random.default_rng(301), _STANDING, turned, RATE)
    sound = np.zeros((len(speech), len(mics)))
    for aim, part in zip(aims, np.split(response, _AIMS, axis=1), strict=True):
        sound += (1 - np.abs(yaws - aim) / (aims[1] - aims[0])).clip(0)[:, None] * through(
            part, speech
        )
    return sound
