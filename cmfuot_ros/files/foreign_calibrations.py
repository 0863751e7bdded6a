"""Calibrations from OpenCV, Kalibr and `ros2 topic echo`, as the entries of a ROS file."""

from __future__ import annotations

import re
from typing import Any

import cv2

from cmfuot_ros.base.arrays import checked
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.settings.limits import check_limit

# FileStorage has no schema. These are the names in OpenCV's samples, tools and tutorials, in
# lower case and without underscores.
_OPENCV_NAMES = {
    "camera_matrix": r"(camera|intrinsics?)(matrix|mat|mtx)?|k|m|mtx",
    "distortion_coefficients": r"dist(ortion)?(coef+(icient)?s?)?|d",
    "image_width": r"(image|img)?width",
    "image_height": r"(image|img)?height",
    "size": r"(image|img|camera)?(size|resolution)",
    "distortion_model": r"distortionmodel",
    "fisheye": r"fisheye(model)?",
    "rectification_matrix": r"rectificationmatrix",
    "projection_matrix": r"projectionmatrix",
}
_KALIBR_MODELS = {
    "radtan": "plumb_bob",
    "none": "plumb_bob",
    "equi": "equidistant",
    "equidistant": "equidistant",
}
_MOST_BRACKETS = 2000  # OpenCV's reader recurses without a limit, and a calibration has dozens


def is_opencv(text: str) -> bool:
    return bool(re.search(r"(?im)^%YAML:|!!opencv-|<opencv_storage|\"opencv-", text))


def read_opencv(text: str) -> dict[str, Any]:
    """A FileStorage's YAML, XML or JSON as plain values, with its keys in lower case."""
    if len(re.findall(r"[\[{<:]|-(?![\d.])", text)) > _MOST_BRACKETS:
        raise InputError("this holds too many entries to be a calibration")
    # OpenCV tells the format by the first characters, and refuses tabs.
    if start := re.search("<opencv_storage", text):
        text = (
            '<?xml version="1.0"?>\n'
            + "\n" * (text.count("\n", 0, start.start()) - 1)
            + text[start.start() :]
        )
    elif not text.startswith(("%YAML", "{")):
        text = "%YAML:1.0\n" + re.sub(r"(?m)^%YAML.*", "", text)
    storage = cv2.FileStorage()
    try:
        storage.open(text.expandtabs() + "\n", cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
        entries = _plain(storage.root(), 0)
    except (cv2.error, UnicodeError) as error:
        where = re.search(r"\((\d+)\): ([^\n']*)", str(error))
        cause = f": near line {where[1]}, {where[2]}" if where else ""
        cause += ". It is in an unknown encoding: save it as UTF-8" if "\ufffd" in text else ""
        raise InputError(f"OpenCV cannot read this file{cause}") from None
    if not isinstance(entries, dict):
        raise InputError("this OpenCV file holds no calibration")
    return entries


def from_opencv(stored: dict[str, Any], camera: str) -> dict[str, Any]:
    """The entries of a FileStorage. A stereo pair's end in a number, such as M1 and D1."""
    plain = {key.replace("_", ""): value for key, value in stored.items()}
    numbered = (re.fullmatch(f"(?:{_OPENCV_NAMES['camera_matrix']})(\\d)", key) for key in plain)
    number = _chosen([found[0][-1] for found in numbered if found], camera)
    entries = {}
    for name, pattern in _OPENCV_NAMES.items():
        keys = [key for key in plain if re.fullmatch(f"({pattern})({number})?", key)]
        if len(keys) > 1:
            raise InputError(f"{' and '.join(keys)} may each be the {name}: keep one")
        if keys:
            entries[name] = plain[keys[0]]
    if (size := entries.pop("size", None)) is not None and "image_width" not in entries:
        entries |= _sides("the image's size", size.get("data") if isinstance(size, dict) else size)
    if "fisheye" in entries:
        fisheye = entries.pop("fisheye") not in (0, "0", "false")
        entries.setdefault("distortion_model", "equidistant" if fisheye else "plumb_bob")
    return entries


def is_kalibr(document: dict[str, Any]) -> bool:
    return (
        "camera_model" in document and "intrinsics" in document or bool(_kalibr_cameras(document))
    )


def from_kalibr(document: dict[str, Any], camera: str) -> dict[str, Any]:
    """The entries of one camera of a camchain file. Its poses are not read."""
    name = _chosen(_kalibr_cameras(document), camera)
    given = document[name] if name else document
    for key in ("camera_model", "intrinsics", "distortion_model", "resolution"):
        if given.get(key) is None:
            raise InputError(f"{key} is missing, so this is not a whole Kalibr camera")
    lens, model = (str(given[key]).lower() for key in ("camera_model", "distortion_model"))
    if lens != "pinhole" or model not in _KALIBR_MODELS:
        raise InputError(
            f"Kalibr's {lens:.20}-{model:.20} model is not supported: calibrate with "
            "pinhole-radtan or pinhole-equi"
        )
    fx, fy, cx, cy = checked("intrinsics", given["intrinsics"], (4,))
    return {
        **_sides("resolution", given["resolution"]),
        "camera_matrix": [fx, 0, cx, 0, fy, cy, 0, 0, 1],
        "distortion_model": _KALIBR_MODELS[model],
        "distortion_coefficients": [] if model == "none" else given.get("distortion_coeffs"),
    }


def first_message(text: str) -> str:
    """The first message that `ros2 topic echo` or `rostopic echo` printed, without its remarks."""
    start = re.search(r"(?im)^(header|height|width|distortion_model|[dkrp]|binning_.|roi) *:", text)
    if not (start and re.search(r"(?im)^k *:", text)):
        return text
    message = re.split(r"(?m)^(?:---|\^C)", text[start.start() :])[0]
    return "\n" * text.count("\n", 0, start.start()) + message


def _kalibr_cameras(document: dict[str, Any]) -> list[str]:
    return [key for key, one in document.items() if isinstance(one, dict) and "intrinsics" in one]


def _chosen(names: list[str], camera: str) -> str:
    """The one of a file's cameras that is meant; "" if it does not name its camera."""
    if camera in names or (not camera and len(names) < 2):
        return camera or "".join(names)
    if not names:
        raise InputError(f"this holds one camera, so leave out #{camera}")
    raise InputError(
        f"this holds the cameras {', '.join(names)}: choose one, by writing #{names[0]} straight "
        "after the file's name"
    )


def _sides(name: str, size: Any) -> dict[str, float]:
    width, height = checked(name, size, (2,)).tolist()
    return {"image_width": width, "image_height": height}


def _plain(node: cv2.FileNode, depth: int) -> Any:
    check_limit("levels of nesting", depth)
    if node.isMap():
        keys = node.keys()
        if len({key.lower() for key in keys}) < len(keys):
            raise InputError("a key is given twice: give one camera a file")
        return {key.lower(): _plain(node.getNode(key), depth + 1) for key in keys}
    if node.isSeq():  # finding an item takes as long as its index, and ours are short
        return [_plain(node.at(index), depth + 1) for index in range(min(node.size(), 100))]
    if node.isInt() or node.isReal():
        return int(node.real()) if node.isInt() else node.real()
    return node.string() if node.isString() else None
