"""The arrays of a scene file: where each one stands, and what it recorded."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.layout import Layout
from cmfuot_ros.acoustics.neighbours import check_apart
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.guard import WriteError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.files.audio import Audio
from cmfuot_ros.files.audio.raw_pcm import RawFormat
from cmfuot_ros.files.geometry import load_array
from cmfuot_ros.files.params import anchored, beside, dotted
from cmfuot_ros.files.scene_cameras import keyed, numbers
from cmfuot_ros.settings import SPECS, Settings
from cmfuot_ros.settings.arrays import (
    MOST_ARRAYS,
    OWN_KEYS,
    array_names,
    fits_a_topic,
    of_array,
    with_own,
)
from cmfuot_ros.settings.limits import check_limit
from cmfuot_ros.settings.schema import Spec
from cmfuot_ros.vision.mounts import mounts

RAW_KEYS = ("raw.rate", "raw.channels", "raw.format")
PATH = Spec(str, "", "A file, relative to the scene.")
_UNUSED = ("input.source", "input.file", "input.loop", "input.device", "input.sample_rate")
_SETTINGS = {key.partition(".")[2]: key for key in OWN_KEYS if key not in _UNUSED}
_KEYS = ["name", "audio", "position", "orientation", "raw", *_SETTINGS]


@dataclass(frozen=True, eq=False)
class SceneArray:
    name: str  # empty for a scene's only array
    array: MicArray  # in its own frame
    pose: Pose
    sound: Audio | Covariance


def load_arrays(
    given: Mapping[str, Any], folder: Path, settings: Settings
) -> tuple[Settings, tuple[SceneArray, ...]]:
    """The scene's `arrays`, and the settings with each one's own."""
    entries = given["arrays"]
    if not isinstance(entries, list) or not 0 < len(entries) <= MOST_ARRAYS:
        raise InputError(f"arrays must be a list, of 1 to {MOST_ARRAYS} arrays")
    for key in given:
        if key in ("audio", "covariance", "snapshots") or key.startswith("array."):
            raise InputError(
                f"arrays takes the place of audio and array, so {key} cannot be beside it"
            )
    entries = [keyed(f"array {index} (from 0)", one, _KEYS) for index, one in enumerate(entries)]
    names = [PATH.parse("an array's name", entry.get("name")) for entry in entries]
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"two arrays are both called {twice[0]!r:.60}")
    topics = [name if fits_a_topic(name) else f"array_{i}" for i, name in enumerate(names)]
    settings = settings.updated({"array.names": topics})
    array_names(settings)
    arrays: list[SceneArray] = []
    calibrated = mounts("array.poses", settings.array.poses, len(entries) - 1)
    for name, called, entry in zip(topics, names, entries, strict=True):
        with naming(called or name):
            own = {key: entry[short] for short, key in _SETTINGS.items() if short in entry}
            own = anchored(own, folder)
            own = {key: SPECS[key].parse(key, value) for key, value in own.items()}
            settings = with_own(settings, {name: own})
            arrays.append(_load(name, entry, given, folder, of_array(settings, name)))
            if calibrated and len(arrays) > 1:
                arrays[-1] = replace(arrays[-1], pose=arrays[0].pose @ calibrated[len(arrays) - 2])
            mics = [one.pose.apply(one.array.positions) for one in arrays]
            for other, its in zip(arrays[:-1], mics, strict=False):
                check_apart(mics[-1], its, other.name)
    return settings, tuple(arrays)


@contextmanager
def naming(name: str) -> Iterator[None]:
    """A fault inside is that of the array `name`."""
    try:
        yield
    except InputError as error:
        if not name or isinstance(error, WriteError):
            raise
        raise InputError(f"array {name}: {error}") from None


def open_audio(value: Any, folder: Path, raw: RawFormat | Path | None) -> Audio:
    if not isinstance(value, list):
        return Audio(beside(folder, PATH.parse("audio", value)), raw)
    if not value:
        raise InputError("audio is an empty list: give a file for each microphone")
    check_limit("microphones", len(value))
    return Audio([beside(folder, PATH.parse("each of audio", name)) for name in value], raw)


def raw_format(
    given: Mapping[str, Any], folder: Path, settings: Settings
) -> RawFormat | Path | None:
    """The format of audio that has no header, or the ODAS file that holds it."""
    if given.keys() & RAW_KEYS:
        return RawFormat.of(*(given.get(key) for key in RAW_KEYS))
    if "raw" in given:
        return beside(folder, PATH.parse("raw", given["raw"]))
    geometry = Path(settings.array.geometry)
    return geometry if geometry.suffix.lower() == ".cfg" else None


def placement(given: Mapping[str, Any], prefix: str = "") -> Pose:
    """Where something's own frame is in the scene: what TF says on a robot."""
    position, orientation = (
        numbers(prefix + key, given.get(prefix + key, default), len(default))
        for key, default in (("position", (0, 0, 0)), ("orientation", (0, 0, 0, 1)))
    )
    try:
        return Pose.from_quaternion(position, orientation)
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def _load(
    name: str, entry: dict[str, Any], scene: Mapping[str, Any], folder: Path, settings: Settings
) -> SceneArray:
    if "audio" not in entry:
        raise InputError("it needs audio")
    formats = dotted({"raw": entry["raw"]}) if "raw" in entry else scene
    array = load_array(settings.array)
    audio = open_audio(entry["audio"], folder, raw_format(formats, folder, settings))
    if block := next(audio.blocks(), None):
        Layout(array, settings, block)  # a misfit is the scene's fault, and no array's failure
    return SceneArray(name, array, placement(entry), audio)
