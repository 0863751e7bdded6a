"""Camera calibration files, in ROS's YAML and INI formats or another tool's."""

from __future__ import annotations

import difflib
import os
import re
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import yaml

from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files import foreign_calibrations as foreign
from cmfuot_ros.files.text import number, parse_yaml, read_text, reading
from cmfuot_ros.messages.camera import decode_camera
from cmfuot_ros.settings.schema import Spec
from cmfuot_ros.vision.camera import Camera

# Each entry's name in an INI file, and in a YAML file.
_NAMES = {
    "width": "image_width",
    "height": "image_height",
    "camera matrix": "camera_matrix",
    "distortion": "distortion_coefficients",
    "rectification": "rectification_matrix",
    "projection": "projection_matrix",
}
_SIDE = Spec(int, 0, "The length of an image's side (px).")
_OPTIONAL = ("distortion_model", "rectification_matrix", "projection_matrix")


def load_camera(path: str | Path, rectified: bool = False, size: tuple[int, ...] = ()) -> Camera:
    """The camera of a calibration file; with `rectified`, that of its rectified image.

    A path such as camchain.yaml#cam1 chooses among a file's cameras. `size` is the image's width
    and height, for an OpenCV file that leaves them out.
    """
    chosen = re.fullmatch(r"(.+)#(\w+)", str(path))
    path, name = chosen.groups() if chosen and not os.path.exists(path) else (path, "")
    with reading(path) as file:
        entries = _entries(read_text(file), name.lower(), size)
        if {"k", "width"} <= entries.keys():
            return _echoed_camera(entries, rectified)
        _check_names(entries)
        distortion = _values(entries, "distortion_coefficients")
        model = entries.get("distortion_model")
        if not model and len(distortion) == 4 and distortion.any():
            raise InputError(
                "four coefficients may be a pinhole's or a fisheye's: add the entry "
                "distortion_model, as plumb_bob or equidistant"
            )
        rectification, projection = (
            _values(entries, key) if key in entries else None for key in _OPTIONAL[1:]
        )
        return Camera(
            _SIDE.parse("image_width", entries["image_width"]),
            _SIDE.parse("image_height", entries["image_height"]),
            _values(entries, "camera_matrix"),
            distortion,
            str(model or ("plumb_bob" if len(distortion) <= 5 else "rational_polynomial")),
            rectification,
            projection,
            rectified,
        )


def save_camera(path: str | Path, camera: Camera) -> None:
    """Write a calibration file in ROS's YAML format."""

    def entry(matrix: Array) -> dict[str, Any]:
        return {"rows": matrix.shape[0], "cols": matrix.shape[1], "data": matrix.ravel().tolist()}

    entries = {
        "image_width": camera.width,
        "image_height": camera.height,
        "camera_name": "camera",
        "camera_matrix": entry(camera.matrix),
        "distortion_model": camera.model,
        "distortion_coefficients": entry(camera.distortion[None]),
        "rectification_matrix": entry(camera.rectification),
        "projection_matrix": entry(camera.projection),
    }
    Path(path).write_text(yaml.safe_dump(entries, sort_keys=False, default_flow_style=None))


def _entries(text: str, name: str, size: tuple[int, ...]) -> dict[str, Any]:
    """The entries of camera `name`, in whichever format the text is."""
    if re.search(r"(?im)^ *\[ *image *\]", text.expandtabs()):
        return _ini_entries(text)
    opencv = foreign.is_opencv(text)
    entries = foreign.read_opencv(text) if opencv else parse_yaml(foreign.first_message(text))
    if not isinstance(entries, dict):
        raise InputError("this is not a calibration file from ROS, OpenCV or Kalibr")
    if foreign.is_kalibr(entries):
        return foreign.from_kalibr(entries, name)
    if not opencv:
        return entries
    entries = foreign.from_opencv(entries, name)
    if "camera_matrix" in entries and not entries.keys() & {"image_width", "image_height"}:
        if not (size and all(size)):
            raise InputError("this does not give the size of its image: set camera.size")
        entries |= {"image_width": size[0], "image_height": size[1]}
    return entries


def _echoed_camera(entries: dict[str, Any], rectified: bool) -> Camera:
    """The camera of a printed CameraInfo."""
    for key in ("height", "distortion_model", "d", "r", "p"):
        if key not in entries:
            raise InputError(f"{key} is missing, so this is not a whole CameraInfo")
    roi = entries.get("roi") or {}
    if not isinstance(roi, dict):
        raise InputError("roi must hold x_offset, y_offset, height and width")

    def counts(given: dict[str, Any], *keys: str) -> dict[str, int]:
        return {key: _SIDE.parse(key, given.get(key)) for key in keys}

    message = SimpleNamespace(
        **counts(entries, "width", "height", "binning_x", "binning_y"),
        **{key: entries[key] for key in "dkrp"},
        distortion_model=str(entries["distortion_model"] or ""),
        roi=SimpleNamespace(**counts(roi, "width", "height", "x_offset", "y_offset")),
    )
    return decode_camera(message, rectified)


def _check_names(entries: dict[str, Any]) -> None:
    """Other tools add keys of their own, so only one that is nearly ours counts as misspelt."""
    known = [*_NAMES.values(), "distortion_model"]
    others = [key for key in entries if key not in known]
    for name in known:
        if name in entries:
            continue
        if near := difflib.get_close_matches(name, others, n=1, cutoff=0.85):
            raise InputError(f"unknown key {near[0]!r}: did you mean {name!r}?")
        if name not in _OPTIONAL:
            raise InputError(f"{name} is missing, so this is not a whole calibration file")


def _values(entries: dict[str, Any], key: str) -> Array:
    entry = entries[key]
    if not isinstance(entry, dict):
        return checked(key, entry, (None,))
    if "data" not in entry:
        raise InputError(f"{key} has no data")
    values = checked(key, entry["data"], (None,))
    rows, columns = entry.get("rows"), entry.get("cols")
    if isinstance(rows, int) and isinstance(columns, int) and rows * columns != len(values):
        raise InputError(f"{key} is said to be {rows} x {columns}, but has {len(values)} values")
    return values


def _ini_entries(text: str) -> dict[str, Any]:
    """ROS's INI is not the usual one: a name stands on a line, with its numbers below it."""
    entries: dict[str, Any] = {}
    values: list[float] = []
    started = False
    for index, whole in enumerate(text.split("\n"), 1):
        line = " ".join(re.split("[#;]", whole)[0].lower().split())
        started = started or line.startswith("[")
        if not started or not line or line.startswith("["):
            continue
        name, numbers = re.split(r"(?=[-+.\d]|$)", line, maxsplit=1)
        if name := name.strip(" =:"):
            key = _NAMES.get(name, name)
            if key in entries:
                raise InputError(f"line {index}: a second {name}; give one camera a file")
            if key == name and (near := difflib.get_close_matches(name, _NAMES, 1, 0.8)):
                raise InputError(f"line {index}: unknown {name!r:.40}: did you mean {near[0]!r}?")
            values = entries[key] = []
        values += [number(word, f"line {index}") for word in numbers.split()]
    for key in ("image_width", "image_height"):
        if len(entries.get(key, ())) == 1:
            entries[key] = entries[key][0]
    if len(entries.get("distortion_coefficients", "12345")) not in (5, 8):
        raise InputError("distortion must have 5 or 8 coefficients")
    return entries
