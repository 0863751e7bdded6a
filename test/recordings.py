"""Bags of chosen scenes in each storage format, and the commands run on them."""

import io
import json
import sqlite3
from contextlib import closing, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache

import numpy as np
import yaml
from rosbags.rosbag1 import Writer
from rosbags.typesys import Stores, get_typestore
from scipy.optimize import linear_sum_assignment

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.bags.writer import BagWriter, fill, store_of
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.cli.main import main
from cmfuot_ros.messages.audio import AUDIO_INFO_TYPE, BARE_AUDIO_TYPES
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE, encode_camera
from cmfuot_ros.messages.detections import DETECTION_TYPES, encode_detections
from cmfuot_ros.messages.tf import TF_TYPES, encode_transforms
from cmfuot_ros.simulation import sound
from cmfuot_ros.simulation.drivers import LAYOUTS, audio_info, audio_message
from cmfuot_ros.simulation.images import STANDARD_CAMERA, STANDARD_POSE
from cmfuot_ros.simulation.standard import GRID, MICS, SOURCES
from cmfuot_ros.vision.detections import Detection, DetectionSet

START = 1_750_000_000 * SECOND
RATE = 16000
BLOCK = 800  # samples
SETTINGS = {
    "array.geometry": "mics.csv",
    "array.frame": "array",
    "band": [2000, 6000],
    "window.rate": 4,
    "window.bins": 12,
    "search.frame": "map",
    "search.lower": GRID.lower.tolist(),
    "search.upper": GRID.upper.tolist(),
    "search.step": GRID.step,
}


def hiss(sources=SOURCES, mics=MICS, duration=1.0, seed=0):
    """What the microphones hear of sources of white noise, at 20 dB."""
    rng = np.random.default_rng(seed)
    signals = [sound.noise(rng, duration, RATE) for _ in sources]
    return sound.with_noise(rng, sound.free_field(mics, sources, signals, RATE), 20.0)


standard_hiss = cache(hiss)


def audio(samples, layout="RawAudio", start=START, late=0.0):
    """Messages, as (topic, type, time of arrival, fields), of sound that begins at `start`."""
    kind, messages = LAYOUTS[layout], []
    for first in range(0, len(samples), BLOCK):
        offset = first * SECOND // RATE
        block = AudioBlock(samples[first : first + BLOCK], RATE, start + offset)
        arrival = START + offset + round((len(block.samples) / RATE + late) * SECOND)
        messages.append(("/audio", kind, arrival, audio_message(block, layout)))
    if kind in BARE_AUDIO_TYPES:  # audio_capture sends it seldom, so it comes last
        info = audio_info(samples.shape[1], RATE)
        messages.append(("/audio_info", AUDIO_INFO_TYPE, messages[-1][2], info))
    return messages


def sightings(
    objects=SOURCES, duration=1.0, pose=STANDARD_POSE, camera=STANDARD_CAMERA, start=START, name=""
):
    """Detections at 10 Hz, with CameraInfo. `objects` can be a function of the time."""
    space, frame, messages = name and f"/{name}", name or "camera", []
    for offset in range(0, round(duration * SECOND), SECOND // 10):
        seen = objects(offset / SECOND) if callable(objects) else objects
        pixels = camera.project(pose.inverse().apply(seen))
        boxes = tuple(Detection(tuple(p), label=f"thing {i}") for i, p in enumerate(pixels))
        found = encode_detections(DetectionSet(start + offset, frame, boxes))
        info = encode_camera(camera, start + offset, frame)
        messages.append((f"{space}/detections", DETECTION_TYPES[0], START + offset, found))
        messages.append((f"{space}/camera_info", CAMERA_INFO_TYPE, START + offset, info))
    return messages


def mounts(at=0.0, **poses):
    """Static transforms from `map`: by default, the standard scene's array and camera."""
    poses = {"array": Pose(), "camera": STANDARD_POSE} | poses
    links = [("map", child, 0, pose) for child, pose in poses.items() if pose]
    return [("/tf_static", TF_TYPES[0], START + round(at * SECOND), encode_transforms(links))]


def standard_messages(layout="RawAudio"):
    return mounts() + sightings() + audio(standard_hiss(), layout)


def write_mcap(path, messages):
    with BagWriter(path) as writer:
        for message in messages:
            writer.write(*message)
    return path


def write_sqlite(path, messages):
    """As Humble does: with no definitions."""
    path = path.with_suffix(".db3")
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(
            "CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format);"
            "CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data);"
            "CREATE INDEX timestamp_idx ON messages (timestamp ASC);"
        )
        ids = {}
        for topic, kind, time, fields in messages:
            if topic not in ids:
                ids[topic] = len(ids) + 1
                database.execute(
                    "INSERT INTO topics VALUES (?,?,?,'cdr')", (ids[topic], topic, kind)
                )
            store = store_of(kind)
            data = store.serialize_cdr(fill(store, kind, fields), kind)
            database.execute("INSERT INTO messages VALUES (NULL,?,?,?)", (ids[topic], time, data))
    return path


def write_ros1(path, messages, compression=None):
    """With Noetic's types: a seq in each header, and capitals in CameraInfo."""
    path, stores, connections = path.with_suffix(".bag"), {}, {}
    writer = Writer(path)
    if compression:
        writer.set_compression(Writer.CompressionFormat[compression])
    with writer:
        for topic, kind, time, fields in messages:
            if topic not in connections:  # two audio packages share their types' names
                noetic = stores[topic] = get_typestore(Stores.ROS1_NOETIC)
                known = store_of(kind).fielddefs
                noetic.register({k: v for k, v in known.items() if k not in noetic.types})
                connections[topic] = writer.add_connection(topic, kind, typestore=noetic)
            noetic = stores[topic]
            if kind == CAMERA_INFO_TYPE:
                fields = {k.upper() if len(k) == 1 else k: v for k, v in fields.items()}
            data = noetic.serialize_ros1(fill(noetic, kind, fields), kind)
            writer.write(connections[topic], time, data)
    return path


WRITERS = {"mcap": write_mcap, "sqlite3": write_sqlite, "ros1": write_ros1}


def write_params(folder, settings=None, mics=MICS):
    np.savetxt(folder / "mics.csv", mics, delimiter=",", header="x,y,z", comments="")
    values = {"/**": {"ros__parameters": SETTINGS | (settings or {})}}
    (folder / "params.yaml").write_text(yaml.safe_dump(values))
    return folder / "params.yaml"


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def frames(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def sources(self):
        """Those of the last window."""
        return self.frames[-1]["sources"]

    @property
    def words(self):
        """All that was said, without its line breaks."""
        return " ".join((self.out + self.err).split())

    def refused(self, *causes):
        assert self.status == 2
        error = self.err[self.err.index(": error: ") :]
        assert all(cause in error for cause in causes), error


def cmfuot(*arguments):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main([str(argument) for argument in arguments])
    return Run(status, out.getvalue(), err.getvalue())


class Studio:
    """Records messages as a new bag in `folder`, and runs a command on it."""

    def __init__(self, folder):
        self.folder, self._count = folder, 0

    def record(self, messages, storage="mcap"):
        self._count += 1
        in_order = sorted(messages, key=lambda message: message[2])
        return WRITERS[storage](self.folder / f"bag{self._count}", in_order)

    def run(self, command, messages, settings=None, *flags, mics=MICS, storage="mcap"):
        params = write_params(self.folder, settings, mics)
        return cmfuot(command, self.record(messages, storage), "--params", params, *flags)

    def replay(self, messages, settings=None, *flags, **options):
        return self.run("replay", messages, settings, "--json", *flags, **options)


def errors(sources, truth=SOURCES):
    """Each true source's distance to its own reported one. There must be as many of each."""
    assert len(sources) == len(truth), [source["position"] for source in sources]
    gaps = np.linalg.norm(np.array(truth)[:, None] - [s["position"] for s in sources], axis=2)
    return gaps[linear_sum_assignment(gaps)]
