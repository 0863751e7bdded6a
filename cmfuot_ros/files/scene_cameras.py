"""The cameras of a scene file, and what each one saw."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.files.calibration import load_camera
from cmfuot_ros.files.images import load_depth, load_image
from cmfuot_ros.files.params import beside
from cmfuot_ros.settings import Settings, unknown_key
from cmfuot_ros.settings.limits import check_limit
from cmfuot_ros.settings.schema import Spec
from cmfuot_ros.vision.back_projection import size_fault, usable
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.depth_registration import registered
from cmfuot_ros.vision.detections import Detection, View
from cmfuot_ros.vision.detectors import Detector
from cmfuot_ros.vision.field_of_view import guessed_camera
from cmfuot_ros.vision.reference_points import aim_camera, fit_camera

AIMS = ("orientation", "look_at", "references")
UNPLACED = f"a camera needs a position, and exactly one of {', '.join(AIMS)}"
NOWHERE = Pose()  # of a camera whose entry gives no pose
_DEPTH_CAMERA = ("depth_calibration", "depth_position", "depth_orientation")
SIGHTS = ("detections", "image", "depth", *_DEPTH_CAMERA)
_KEYS = ["name", "calibration", "position", *AIMS, *SIGHTS, "video", "video_offset"]
_TEXT = Spec(str, "", "A name, a label or a path.")
_SCORE = Spec(float, 1.0, "A detection's confidence.", within=(0, 1))


def load_view(
    entry: Any,
    folder: Path,
    settings: Settings,
    detector: Callable[[], Detector],
    picture: Array | None = None,
    fitted: Callable[[Camera], Camera] = lambda camera: camera,
) -> tuple[View, Array | None, list[Finding]]:
    """One camera's view, its picture if it has one, and what is doubtful about it.

    A video's `picture` stands for the entry's image, and `fitted` suits a calibration to it.
    """
    entry = keyed("a camera", entry, _KEYS)

    def file(key: str) -> Path:
        return beside(folder, _TEXT.parse(key, entry[key]))

    image = load_image(file("image")) if "image" in entry else picture
    findings = []
    if "detections" in entry:
        detections = _detections(entry["detections"])
    elif image is not None or settings.detector.backend == "pixels":
        detections = detector()(np.zeros((1, 1, 3), np.uint8) if image is None else image)
        if not detections:
            text = f"the {settings.detector.backend} detector found nothing in the image"
            findings.append(Finding("detections", "warning", text))
    else:
        raise InputError("a camera needs detections or an image; write detections: [] for none")

    calibration = file("calibration") if "calibration" in entry else settings.camera.calibration
    options = settings.camera
    size = None if image is None else (image.shape[1], image.shape[0])
    known_size = options.size if all(options.size) else size
    camera = None
    if calibration:
        camera = fitted(load_camera(calibration, options.rectified, known_size or ()))
    elif options.fov_deg:
        if not known_size:
            raise InputError("camera.fov_deg needs an image, or its size as camera.size")
        camera = guessed_camera(known_size, options)
    if camera and size and (fault := size_fault(size, camera, settings)):
        raise InputError(fault)
    if not camera and not size and "depth" in entry:
        raise InputError("a depth image needs a calibration or an image, to be aligned with")
    camera, pose, doubts = _placed(entry, camera, size, detections, settings)
    if "orientation" not in entry and pose is not NOWHERE and not settings.camera.poses:
        # What a robot's TF needs, and is hard to measure.
        quaternion = (np.copysign(1, pose.quaternion[3]) * pose.quaternion).round(4) + 0.0
        text = f"the optical frame's orientation is {quaternion.tolist()}, as x, y, z, w"
        findings.append(Finding("camera", "ok", text))
    detections, dropped = usable(detections, camera, settings)
    if dropped and "detections" in entry:  # results name a detection by its place in the list
        raise InputError(dropped[0].message)
    depth = load_depth(file("depth"), settings.range.depth_relative) if "depth" in entry else None
    if entry.keys() & _DEPTH_CAMERA:
        if depth is None or "depth_calibration" not in entry:
            raise InputError("a depth camera of its own needs both depth and depth_calibration")
        lens = load_camera(file("depth_calibration"), size=depth.metres.shape[::-1])
        depth = depth.in_unit(settings.range.depth_unit)
        depth = registered(depth, lens, pose.inverse() @ _depth_pose(entry, pose), camera)
    view = View(camera, pose, detections, depth, _TEXT.parse("name", entry.get("name")))
    return view, image, findings + doubts + dropped


def _depth_pose(entry: Mapping[str, Any], pose: Pose) -> Pose:
    """The depth camera's optical frame: that of the camera, at `pose`, but for what is given."""
    return Pose.from_quaternion(
        numbers("depth_position", entry.get("depth_position", pose.translation.tolist()), 3),
        numbers("depth_orientation", entry.get("depth_orientation", pose.quaternion.tolist()), 4),
    )


def _placed(
    entry: Mapping[str, Any],
    camera: Camera | None,
    size: tuple[int, int] | None,
    detections: tuple[Detection, ...],
    settings: Settings,
) -> tuple[Camera, Pose, list[Finding]]:
    aims = [key for key in AIMS if key in entry]
    if camera and not aims and "position" not in entry:
        return camera, NOWHERE, []
    if "position" not in entry or len(aims) != 1:
        raise InputError(UNPLACED)
    position = numbers("position", entry["position"], 3)
    if aims != ["references"]:
        if camera is None:
            raise InputError("a camera needs a calibration file, camera.fov_deg, or references")
        if aims == ["look_at"]:
            return camera, Pose.look_at(position, numbers("look_at", entry["look_at"], 3)), []
        orientation = numbers("orientation", entry["orientation"], 4)
        return camera, Pose.from_quaternion(position, orientation), []

    pixels, points = _references(entry["references"])
    if camera is None:
        # The image is of unknown size, but it holds all the pixels that the scene names.
        named = np.array([*pixels, *(one.centre for one in detections)]).reshape(-1, 2)
        width, height = (np.ceil(1.25 * named.max(axis=0, initial=8)).clip(max=65535)).astype(int)
        camera, pose = fit_camera(size or (width, height), position, pixels, points)
    else:
        pose = aim_camera(camera, position, pixels, points)
    misses = np.linalg.norm(camera.project(pose.inverse().apply(points)) - pixels, axis=1)
    misses = np.where(np.isnan(misses), np.inf, misses)
    text = (
        f"reference {misses.argmax()} (from 0) lies {misses.max():.0f} px from where the others "
        "put it: check its pixel and its point, and the camera's position"
    )
    if misses.max() > 25 * settings.camera.pixel_sigma:
        raise InputError(text)
    doubtful = misses.max() > 3 * settings.camera.pixel_sigma
    return camera, pose, [Finding("references", "warning", text)] if doubtful else []


def _references(entries: Any) -> tuple[Array, Array]:
    rows = [keyed("a reference", one, ["pixel", "point"]) for one in _list("references", entries)]
    pixels = [numbers("a reference's pixel", row.get("pixel"), 2) for row in rows]
    points = [numbers("a reference's point", row.get("point"), 3) for row in rows]
    return np.reshape(pixels, (-1, 2)), np.reshape(points, (-1, 3))


def _detections(entries: Any) -> tuple[Detection, ...]:
    return tuple(
        _detection(f"detection {index}", entry)
        for index, entry in enumerate(_list("detections", entries))
    )


def _detection(name: str, entry: Any) -> Detection:
    if not isinstance(entry, list | dict):
        raise InputError("detections must be a list of pixels, such as [[850, 306], [553, 238]]")
    if isinstance(entry, list):
        entry = {"pixel": entry}
    entry = keyed(name, entry, ["pixel", "box", "label", "confidence"])
    if ("pixel" in entry) == ("box" in entry):
        raise InputError(f"{name} needs a pixel: [x, y] or a box: [left, top, right, bottom]")
    if "pixel" in entry:
        low = high = numbers(f"the pixel of {name}", entry["pixel"], 2)
    else:
        low, high = numbers(f"the box of {name}", entry["box"], 4).reshape(2, 2)
        if (high < low).any():
            raise InputError(f"the box of {name} must be [left, top, right, bottom]")
    return Detection(
        tuple(((low + high) / 2).tolist()),
        tuple((high - low).tolist()),
        _TEXT.parse(f"the label of {name} (put it in quotes)", entry.get("label")) or None,
        _SCORE.parse(f"the confidence of {name}", entry.get("confidence")),
    )


def numbers(name: str, value: Any, length: int) -> Array:
    """A list of this many numbers, in metres or pixels."""
    spec = Spec(float, (), name, length=length, within=(-1e7, 1e7))
    return np.array(spec.parse(name, [] if value is None else value))


def _list(name: str, value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{name} must be a list, not {value!r:.60}")
    check_limit("detections", len(value))
    return value


def keyed(name: str, value: Any, keys: list[str]) -> dict[str, Any]:
    """The keys of `value` that are not left empty."""
    if not isinstance(value, dict):
        raise InputError(f"{name} must have keys among {', '.join(keys)}, not be {value!r:.60}")
    for key in value:
        if key not in keys:
            raise InputError(f"{name} has an {unknown_key(key, keys)}")
    return {key: item for key, item in value.items() if item is not None}
