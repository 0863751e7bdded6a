"""What finds objects in an image: markers, fixed pixels or a neural network."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import cv2
import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.settings import DetectorSettings
from cmfuot_ros.vision.detections import Detection
from cmfuot_ros.vision.neural_detectors import huggingface_detector, yolo_detector

Detector = Callable[[Array], tuple[Detection, ...]]


def make_detector(settings: DetectorSettings) -> Detector:
    """A function from a BGR uint8 image to its detections."""
    if settings.backend == "pixels":
        return _fixed_detector(settings)
    makers = {"aruco": _aruco_detector, "yolo": yolo_detector, "huggingface": huggingface_detector}
    detect = makers[settings.backend](settings)
    classes = {name.casefold() for name in settings.classes}
    return lambda image: tuple(
        one for one in detect(image) if not classes or (one.label or "").casefold() in classes
    )


def aruco_dictionary(name: str) -> cv2.aruco.Dictionary:
    """One of OpenCV's dictionaries, by a name such as DICT_4X4_50."""
    if not hasattr(cv2, "aruco"):
        raise InputError("this OpenCV has no ArUco: install python3-opencv, or OpenCV 4.7 or later")
    known = {key.upper(): key for key in dir(cv2.aruco) if key.startswith("DICT_")}
    key = known.get("DICT_" + name.upper().removeprefix("DICT_"))
    if key is None:
        raise InputError(f"detector.dictionary must be one of {', '.join(known)}, not {name!r}")
    return cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, key))


def _fixed_detector(settings: DetectorSettings) -> Detector:
    pixels = settings.pixels
    if not pixels:
        raise InputError("the pixels back end needs detector.pixels, as [x, y, x, y, ...]")
    detections = tuple(
        Detection(centre, id=str(index))
        for index, centre in enumerate(zip(pixels[::2], pixels[1::2], strict=True))
    )
    return lambda _: detections


def _aruco_detector(settings: DetectorSettings) -> Detector:
    dictionary = aruco_dictionary(settings.dictionary)
    for name in settings.classes:
        if not re.fullmatch(r"(?i)marker_\d+", name):
            raise InputError(
                f"detector.classes has {name!r}, but the aruco back end finds only marker_0, "
                "marker_1 and so on: for other objects, set detector.backend"
            )
    aruco: Any = cv2.aruco
    modern = hasattr(aruco, "ArucoDetector")  # from OpenCV 4.7
    parameters = aruco.DetectorParameters() if modern else aruco.DetectorParameters_create()
    if modern:
        find = aruco.ArucoDetector(dictionary, parameters).detectMarkers
    else:
        find = partial(aruco.detectMarkers, dictionary=dictionary, parameters=parameters)

    def detect(image: Array) -> tuple[Detection, ...]:
        corners, ids, _ = find(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY))
        numbers = [] if ids is None else ids.ravel().tolist()
        found = sorted(zip(numbers, corners, strict=True), key=lambda marker: marker[0])
        return tuple(
            # An id stands for one object, which a marker that was printed twice cannot give.
            _marker(quad.reshape(4, 2), number, unique=numbers.count(number) == 1)
            for number, quad in found
        )

    return detect


def _marker(corners: Array, number: int, unique: bool) -> Detection:
    """In perspective a square's centre is where its diagonals cross, not its corners' mean."""
    a, b, c, d = np.column_stack([corners, np.ones(4)])
    x, y, scale = np.cross(np.cross(a, c), np.cross(b, d))
    centre = np.array([x, y]) / scale
    width, height = np.ptp(corners, axis=0).tolist()
    return Detection(
        tuple(centre.tolist()),
        (width, height),
        f"marker_{number}",
        id=str(number) if unique else "",
        corners=tuple(map(tuple, corners.tolist())),
    )
