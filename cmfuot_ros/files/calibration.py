"""Camera calibration files, in ROS's YAML and INI formats."""

from __future__ import annotations

import difflib
import re
from pathlib import Path
from typing import Any

import yaml

from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.text import number, parse_yaml, read_text, reading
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


def load_camera(path: str | Path, rectified: bool = False) -> Camera:
    """The camera of a calibration file; with `rectified`, that of its rectified image."""
    with reading(path) as file:
        text = read_text(file)
        is_ini = re.search(r"(?im)^ *\[ *image *\]", text.expandtabs())
        entries = _ini_entries(text) if is_ini else parse_yaml(text)
        if not isinstance(entries, dict):
            raise InputError("this is not a ROS calibration file, in YAML or INI")
        _check_names(entries)
        distortion = _values(entries, "distortion_coefficients")
        model = entries.get("distortion_model")
        if not model and len(distortion) == 4 and distortion.any():
            raise InputError("four coefficients need a distortion_model: plumb_bob or equidistant")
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
            raise InputError(f"{name} is missing, so this is not a whole ROS calibration file")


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
