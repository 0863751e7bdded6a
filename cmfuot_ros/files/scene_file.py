"""Scene files: recordings, their arrays and their cameras, all in one frame."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.recording import Background
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.guard import WriteError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.files.audio import Audio
from cmfuot_ros.files.covariance import CovarianceFile, load_covariance
from cmfuot_ros.files.geometry import load_array
from cmfuot_ros.files.params import Params, anchored, beside, blaming, dotted
from cmfuot_ros.files.scene_arrays import (
    PATH,
    RAW_KEYS,
    SceneArray,
    load_arrays,
    open_audio,
    placement,
    raw_format,
)
from cmfuot_ros.files.scene_cameras import AIMS, NOWHERE, SIGHTS, UNPLACED, load_view
from cmfuot_ros.files.scene_videos import VIDEO_KEYS, Footage, load_footage
from cmfuot_ros.files.text import read_yaml, reading
from cmfuot_ros.settings import SPECS, Settings, unknown_key
from cmfuot_ros.settings.arrays import of_array, with_own
from cmfuot_ros.settings.schema import Spec
from cmfuot_ros.vision.detections import View
from cmfuot_ros.vision.detectors import make_detector
from cmfuot_ros.vision.mounts import mounts

# The keys of a scene with one camera, and what each is called in an entry of `cameras`.
_ONE_CAMERA = {f"camera.{key}": key for key in ("position", *AIMS)}
_ONE_CAMERA |= {key: key for key in (*SIGHTS, *VIDEO_KEYS)}
_OWN_KEYS = [
    *("audio", "raw", *RAW_KEYS, "covariance", "snapshots", "cameras", *_ONE_CAMERA),
    *("array.position", "array.orientation", "arrays"),
]
_SNAPSHOTS = Spec(int, None, "How many FFT frames a covariance averages.", within=(1, 1e15))
_MOST_CAMERAS = 32


@dataclass(frozen=True, eq=False)
class SceneCamera:
    view: View  # with a video, it holds only the detections that the scene fixes
    image: Array | None = None
    footage: Footage | None = None


@dataclass(frozen=True, eq=False)
class SceneFile:
    """What a scene says, with its recordings opened but not yet read through."""

    settings: Settings
    arrays: tuple[SceneArray, ...]
    cameras: tuple[SceneCamera, ...]
    background: Background | None
    findings: tuple[Finding, ...]
    blaming: Callable[[], AbstractContextManager[None]]  # names the file at fault in what follows

    @property
    def array(self) -> MicArray:
        """The first array, in its own frame."""
        return self.arrays[0].array

    @property
    def array_pose(self) -> Pose:
        return self.arrays[0].pose

    @property
    def sound(self) -> Audio | Covariance:
        return self.arrays[0].sound


def is_scene(path: Path) -> bool:
    """Whether a command's input is a scene, and not a bag."""
    return path.suffix.lower() in (".yaml", ".yml") and path.name != "metadata.yaml"


def open_scene(
    path: str | Path, overrides: Mapping[str, Any] | None = None, unplaced: bool = False
) -> SceneFile:
    """`overrides` are settings, by dotted key, that replace the scene's own.

    With `unplaced`, a camera's pose may be `NOWHERE`.
    """
    with reading(path) as file:
        document = read_yaml(file)
        if not isinstance(document, dict):
            raise InputError("a scene holds keys such as audio, array, search and camera")
        given = {key: value for key, value in dotted(document).items() if value is not None}
        for key in given:
            _check_key(key)
        if ("audio" in given) == ("covariance" in given) and "arrays" not in given:
            raise InputError("a scene needs either audio or covariance")
        own = anchored({key: given[key] for key in given if key in SPECS}, file.parent)
    settings, values = _settings(file, own, overrides or {}), own | dict(overrides or {})
    with blaming(file, overrides):
        sound: Audio | Covariance
        if "arrays" in given:
            settings, arrays = load_arrays(given, file.parent, settings)
            settings = with_own(settings, overrides.arrays if isinstance(overrides, Params) else {})
        else:
            settings = settings.updated(
                {"array.names": (), "array.poses": ()}
            )  # a robot's file may list them
            if "audio" in given:
                if "snapshots" in given:
                    raise InputError("snapshots goes with a covariance; those of audio are counted")
                raw = raw_format(given, file.parent, settings)
                array = load_array(settings.array)
                sound = open_audio(given["audio"], file.parent, raw)
            else:
                source = beside(file.parent, PATH.parse("covariance", given["covariance"]))
                snapshots = _SNAPSHOTS.parse("snapshots", given.get("snapshots"))
                stored = load_covariance(source, snapshots)
                settings, array = _completed(settings, values, stored, source)
                sound = stored.covariance
            arrays = (SceneArray("", array, placement(given, "array."), sound),)
        first, background = arrays[0], None
        cameras, findings = _cameras(given, file.parent, settings, first)
        for index, camera in enumerate(() if unplaced else cameras):
            if camera.view.pose is NOWHERE:
                raise InputError(f"camera {index} (from 0): " * ("cameras" in given) + UNPLACED)
        if noise := settings.search.background:
            its = of_array(settings, first.name)
            blocks = Audio(noise, raw_format(given, file.parent, its)).blocks()
            background = Background(blocks, first.array, its)
        if not values.keys() & {"search.lower", "search.upper"}:
            text = (
                "search.lower and search.upper are not given, so the volume is the default one, "
                f"{list(settings.search.lower)} to {list(settings.search.upper)}"
            )
            findings.append(Finding("search", "warning", text))
        return SceneFile(
            settings,
            arrays,
            cameras,
            background,
            (*findings,),
            partial(blaming, file, overrides),
        )


def _settings(file: Path, own: dict[str, Any], overrides: Mapping[str, Any]) -> Settings:
    """Both together. A fault that the scene does not have by itself is the parameter file's."""
    try:
        return Settings().updated(own | dict(overrides))
    except InputError as error:
        cause = str(error)
    try:
        Settings().updated(own)
    except InputError as error:
        if str(error) == cause:
            raise InputError(f"{file}: {cause}") from None
    culprit = f"{overrides.file}, over {file.name}" if isinstance(overrides, Params) else file
    raise InputError(f"{culprit}: {cause}")


def _check_key(key: str) -> None:
    known = [*SPECS, *_OWN_KEYS]
    if key in known:
        return
    if key.startswith("arrays."):
        raise InputError("arrays must be a list, with a dash before each array")
    if inner := [name for name in known if name.startswith(f"{key}.")]:
        raise InputError(f"{key} must hold keys, such as {inner[0].partition('.')[2]}: ...")
    if (last := key.rpartition(".")[2]) in _OWN_KEYS:
        raise InputError(f"unknown setting {key!r}: {last} belongs at the top, with no indent")
    raise InputError(unknown_key(key, known))


def _cameras(
    given: Mapping[str, Any],
    folder: Path,
    settings: Settings,
    first: SceneArray,
) -> tuple[tuple[SceneCamera, ...], list[Finding]]:
    sound, array = first.sound, first.array
    only = {name: given[key] for key, name in _ONE_CAMERA.items() if key in given}
    entries = given.get("cameras", [only] if only else [])
    if "cameras" in given and only:
        raise InputError(f"with cameras, {next(iter(only))} goes in each camera's own entry")
    if not isinstance(entries, list) or len(entries) > _MOST_CAMERAS:
        raise InputError(f"cameras must be a list, of at most {_MOST_CAMERAS} cameras")
    detector = cache(lambda: make_detector(settings.detector))

    def load(entry: Any) -> tuple[SceneCamera, list[Finding]]:
        keys = {key for key in VIDEO_KEYS if isinstance(entry, dict) and entry.get(key) is not None}
        if not keys:
            view, image, doubts = load_view(entry, folder, settings, detector)
            return SceneCamera(view, image), doubts
        if "video" not in keys:
            raise InputError("video_offset goes with a video")
        if not isinstance(sound, Audio):
            raise InputError("a video goes with audio; with a covariance, give an image")
        view, footage, doubts = load_footage(
            entry, folder, settings, detector, sound, array.channels[0]
        )
        return SceneCamera(view, None, footage), doubts

    cameras, findings = [], []
    for index, entry in enumerate(entries):
        prefix = "" if only else f"camera {index} (from 0): "
        try:
            camera, doubts = load(entry)
        except WriteError:
            raise
        except InputError as error:
            raise InputError(f"{prefix}{error}") from None
        if not (only or camera.view.name):
            camera = replace(camera, view=replace(camera.view, name=str(index)))
        cameras.append(camera)
        findings += [replace(doubt, message=prefix + doubt.message) for doubt in doubts]
    for index, mount in enumerate(
        mounts("camera.poses", settings.camera.poses if cameras else (), len(cameras))
    ):
        view = replace(cameras[index].view, pose=first.pose @ mount)
        cameras[index] = replace(cameras[index], view=view)
    return tuple(cameras), findings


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
