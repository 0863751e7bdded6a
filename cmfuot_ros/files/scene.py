"""Scene files: one recording, its array and its cameras, all in one frame."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.recording import Background, whole_window
from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.files.audio import read_blocks
from cmfuot_ros.files.covariance import CovarianceFile, covariance_window, load_covariance
from cmfuot_ros.files.geometry import load_array
from cmfuot_ros.files.params import anchored, beside, dotted
from cmfuot_ros.files.scene_cameras import AIMS, SIGHTS, load_view, numbers
from cmfuot_ros.files.text import read_yaml, reading
from cmfuot_ros.settings import SPECS, Settings, unknown_key
from cmfuot_ros.settings.schema import Spec
from cmfuot_ros.vision.detections import View
from cmfuot_ros.vision.detectors import make_detector

# The keys of a scene with one camera, and what each is called in an entry of `cameras`.
_ONE_CAMERA = {f"camera.{key}": key for key in ("position", *AIMS)} | {key: key for key in SIGHTS}
_PLACEMENT = {"array.position": (0, 0, 0), "array.orientation": (0, 0, 0, 1)}
_OWN_KEYS = ["audio", "covariance", "snapshots", "cameras", *_ONE_CAMERA, *_PLACEMENT]
_PATH = Spec(str, "", "A file, relative to the scene.")
_SNAPSHOTS = Spec(int, None, "How many FFT frames a covariance averages.", within=(1, 1e15))
_MOST_CAMERAS = 32


@dataclass(frozen=True, eq=False)
class Scene:
    """What `locate_frame` takes, read from a scene file and the files that it names."""

    settings: Settings
    window: Window
    views: tuple[View, ...]
    image: Array | None  # the first camera's picture
    background: Background | None
    findings: tuple[Finding, ...]


def load_scene(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Scene:
    """Read a scene. `overrides` are settings, by dotted key, that replace its own."""
    with reading(path) as file:
        document = read_yaml(file)
        if not isinstance(document, dict):
            raise InputError("a scene holds keys such as audio, array, search and camera")
        given = {key: value for key, value in dotted(document).items() if value is not None}
        for key in given:
            _check_key(key)
        values = anchored({key: given[key] for key in given if key in SPECS}, file.parent)
        values |= overrides or {}
        settings = Settings().updated(values)
        if ("audio" in given) == ("covariance" in given):
            raise InputError("a scene needs either audio or covariance")

        views, image, findings = _views(given, file.parent, settings)
        if "audio" in given:
            if "snapshots" in given:
                raise InputError("snapshots goes with a covariance; those of audio are counted")
            array = load_array(settings.array)
            blocks = read_blocks(beside(file.parent, _PATH.parse("audio", given["audio"])))
            window, heard = whole_window(blocks, array, settings)
        else:
            source = beside(file.parent, _PATH.parse("covariance", given["covariance"]))
            stored = load_covariance(source, _SNAPSHOTS.parse("snapshots", given.get("snapshots")))
            settings, array = _completed(settings, values, stored, source)
            window, heard = covariance_window(stored.covariance, array, settings)
        window = replace(window, mics=_array_pose(given).apply(window.mics))
        noise = settings.search.background
        background = Background(read_blocks(noise), array, settings) if noise else None
        if not values.keys() & {"search.lower", "search.upper"}:
            text = (
                "search.lower and search.upper are not given, so the volume is the default one, "
                f"{list(settings.search.lower)} to {list(settings.search.upper)}"
            )
            findings.append(Finding("search", "warning", text))
        return Scene(settings, window, views, image, background, (*heard, *findings))


def _check_key(key: str) -> None:
    known = [*SPECS, *_OWN_KEYS]
    if key in known:
        return
    if inner := [name for name in known if name.startswith(f"{key}.")]:
        raise InputError(f"{key} must hold keys, such as {inner[0].partition('.')[2]}: ...")
    if (last := key.rpartition(".")[2]) in _OWN_KEYS:
        raise InputError(f"unknown setting {key!r}: {last} belongs at the top, with no indent")
    raise InputError(unknown_key(key, known))


def _array_pose(given: Mapping[str, Any]) -> Pose:
    """Where the geometry's own frame is in the scene: what TF says on a robot."""
    position, orientation = (
        numbers(key, given.get(key, default), len(default)) for key, default in _PLACEMENT.items()
    )
    try:
        return Pose.from_quaternion(position, orientation)
    except InputError as error:
        raise InputError(f"array.{error}") from None


def _views(
    given: Mapping[str, Any], folder: Path, settings: Settings
) -> tuple[tuple[View, ...], Array | None, list[Finding]]:
    only = {name: given[key] for key, name in _ONE_CAMERA.items() if key in given}
    entries = given.get("cameras", [only] if only else [])
    if "cameras" in given and only:
        raise InputError(f"with cameras, {next(iter(only))} goes in each camera's own entry")
    if not isinstance(entries, list) or len(entries) > _MOST_CAMERAS:
        raise InputError(f"cameras must be a list, of at most {_MOST_CAMERAS} cameras")
    detector = cache(lambda: make_detector(settings.detector))
    views, images, findings = [], [], []
    for index, entry in enumerate(entries):
        prefix = "" if only else f"camera {index} (from 0): "
        try:
            view, image, doubts = load_view(entry, folder, settings, detector)
        except InputError as error:
            raise InputError(f"{prefix}{error}") from None
        views.append(view if only or view.name else replace(view, name=str(index)))
        images.append(image)
        findings += [replace(doubt, message=prefix + doubt.message) for doubt in doubts]
    return tuple(views), next(iter(images), None), findings


def _completed(
    settings: Settings, values: Mapping[str, Any], stored: CovarianceFile, source: Path
) -> tuple[Settings, MicArray]:
    """The settings and the array, with the covariance's file saying what the scene does not."""
    if "band" not in values:
        settings = settings.updated({"band": SPECS["band"].within})
    if stored.speed_of_sound and "speed_of_sound" not in values and settings.temperature is None:
        settings = settings.updated({"speed_of_sound": stored.speed_of_sound})
    if settings.array.geometry or not stored.has_microphones:
        return settings, load_array(settings.array)
    # The file ties each microphone to a row, so array.channels chooses among them.
    whole = load_array(replace(settings.array, geometry=str(source), channels=()))
    channels = settings.array.channels or whole.channels
    if max(channels) >= len(whole.channels):
        raise InputError(
            f"array.channels has {max(channels)}, but {source.name} has channels 0 to "
            f"{len(whole.channels) - 1}"
        )
    return settings, replace(whole, positions=whole.positions[list(channels)], channels=channels)
