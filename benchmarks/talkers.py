"""The conversation scene: real voices in a room, before a small board under a camera.

Four people stand in view, 20° apart, and one of them never talks. A fifth stands out of view.
"""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pyroomacoustics
import soundfile
from scipy.signal import fftconvolve, resample_poly

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.settings import Settings
from cmfuot_ros.simulation.shoebox import diffuse_noise
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import Detection, View

RATE, TURN = 16000, 4.0
MEASURED = "r3vival7"
HIDDEN = 4  # the person out of view
AROUND = Settings().updated({"search.lower": [-3, -3, -0.6], "search.upper": [3, 3, 0.8]})
AHEAD = AROUND.updated({"search.lower": [0.2, -3, -0.6]})  # an upright board hears its back alike
_UPRIGHT = {"uma16"}
_CAMERA = Camera(1280, 720, [450, 0, 639.5, 0, 450, 359.5, 0, 0, 1])
_POSE = Pose.look_at((0, 0, 0.1), (1, 0, 0.1))
_BOX, _MOUTH = np.array([0.45, 0.5]), 0.06  # head and shoulders, and the mouth over its centre (m)


@dataclass(frozen=True, eq=False)
class Meeting:
    """A room with five people, in the frame of the board."""

    mics: Array  # as the user gives them
    mouths: Array  # (5, 3)
    responses: Array  # (5, n, K)


@dataclass(frozen=True, eq=False)
class Turn:
    meeting: Meeting
    kind: str
    voices: dict[int, Array]  # by person
    samples: Array  # (n, K)
    view: View  # detection i is person i


def simulated(board: str, seed: int) -> Meeting:
    """A shoebox of T60 0.3 to 0.6 s, and a board with 1 dB and 0.5 mm of mismatch, 1.2 m up."""
    rng = np.random.default_rng(seed)
    size = rng.uniform((5.5, 5.6, 2.6), (8.0, 7.0, 3.2))
    origin = np.array([rng.uniform(1.2, 2.4), size[1] / 2 + rng.uniform(-0.2, 0.2), 1.2])
    t60 = (0.3, 0.6, 0.4, 0.5)[seed % 4]
    bearings = np.radians([-30, -10, 10, 30, rng.choice([-1, 1]) * rng.uniform(62, 72)])
    ranges = rng.uniform(1.3, 2.5, 5)
    mouths = np.column_stack(
        [ranges * np.cos(bearings), ranges * np.sin(bearings), rng.uniform(-0.05, 0.45, 5)]
    )
    mics = PRESETS[board].positions
    mics = mics[:, [2, 0, 1]] if board in _UPRIGHT else mics
    absorption, order = pyroomacoustics.inverse_sabine(t60, size)
    walls = pyroomacoustics.Material(absorption)
    room = pyroomacoustics.ShoeBox(size, fs=RATE, materials=walls, max_order=order)
    room.add_microphone_array((mics + origin + rng.normal(0, 5e-4, mics.shape)).T)
    for mouth in mouths:
        room.add_source(mouth + origin)
    room.compute_rir()
    length = round(t60 * RATE)
    responses = np.array([[h[:length] for h in row] for row in room.rir]).transpose(1, 2, 0)
    return Meeting(mics, mouths, responses * 10 ** (rng.normal(0, 1, len(mics)) / 20))


def measured(data: Path, seed: int) -> Meeting:
    """R3VIVAL's responses, 30° apart, from either state of its room and any side of its array."""
    folder = data / MEASURED
    rows = list(csv.DictReader((folder / "truth.csv").read_text().splitlines()))
    rows = [row for row in rows if row["file"].startswith(("abs000", "abs100")[seed % 2])]
    chosen = [rows[(5 * seed + step) % 12] for step in (0, 1, 2, 3, 6)]
    mouths = np.array([[float(row[axis]) for axis in "xyz"] for row in chosen])
    facing = Pose.look_at((0, 0, 0), mouths[:4].mean(axis=0))
    turn = _POSE.rotation @ facing.rotation.T
    responses = [resample_poly(soundfile.read(folder / row["file"])[0], 1, 3) for row in chosen]
    mics = np.loadtxt(folder / "mics.csv", delimiter=",", skiprows=1)
    return Meeting(mics @ turn.T, mouths @ turn.T, np.array(responses))


def turns(meeting: Meeting, data: Path, seed: int, readers: slice) -> Iterator[Turn]:
    """One, two and three talkers, and one beside the hidden one; twice each."""
    rng = np.random.default_rng([seed, 1])
    files = sorted((data / "speech").glob("*.flac"))[readers]
    cast = [files[index] for index in rng.permutation(len(files))[:5]]
    talkers = rng.permutation(4)[:3]
    count = round(TURN * RATE)
    for kind, size in 2 * [("one", 1), ("two", 2), ("three", 3), ("hidden", 1)]:
        voices = {}
        for person in [*rng.permutation(talkers)[:size].tolist(), *[HIDDEN] * (kind == "hidden")]:
            voice = _voice(cast[person])
            cut = voice[rng.integers(len(voice) - count) :][:count]
            voices[person] = 0.05 * cut / cut.std()
        sound = sum(
            fftconvolve(voice[:, None], meeting.responses[person], axes=0)[:count]
            for person, voice in voices.items()
        )
        noise = diffuse_noise(rng, meeting.mics, count, RATE)
        samples = (sound + 0.1 * np.std(sound) * noise).astype(np.float32)
        yield Turn(meeting, kind, voices, samples, boxes(rng, meeting.mouths[:4]))


@cache
def _voice(path: Path) -> Array:
    return soundfile.read(path)[0]


def boxes(rng: np.random.Generator, mouths: Array) -> View:
    """What the camera, 10 cm over the board, detects of these people."""
    seen = _POSE.inverse().apply(mouths - [0, 0, _MOUTH])
    centres = _CAMERA.project(seen) + rng.normal(0, 2, (len(seen), 2))
    sizes = 450 * _BOX / seen[:, 2:]
    pairs = zip(centres.tolist(), sizes.tolist(), strict=True)
    return View(_CAMERA, _POSE, tuple(Detection(tuple(c), tuple(s), "person") for c, s in pairs))
