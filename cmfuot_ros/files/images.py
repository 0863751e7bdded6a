"""Pictures and depth images."""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.text import reading
from cmfuot_ros.vision.detections import DepthImage
from cmfuot_ros.vision.relative_depth import relative_image


def load_image(path: str | Path) -> Array:
    """A BGR uint8 picture, turned as its EXIF tag says, which is how viewers show it."""
    with reading(path) as file:
        return _decode(file, cv2.IMREAD_COLOR)


def load_depth(path: str | Path, relative: bool = False) -> DepthImage:
    """A 16-bit image in millimetres, or a floating-point one in metres; or `relative` depth."""
    with reading(path) as file:
        image = _decode(file, cv2.IMREAD_UNCHANGED)
        if relative:
            if image.ndim > 2 and (image[..., :3] != image[..., :1]).any():
                raise InputError("this relative depth is in false colours: save it in grey")
            return relative_image(0, np.atleast_3d(image)[..., 0])
        if image.dtype == np.uint8 and file.suffix.lower() in (".jpg", ".jpeg"):
            raise InputError("JPEG's 8 bits lost the depth: save it as 16-bit PNG, or as TIFF")
        if image.ndim != 2 or not (image.dtype == np.uint16 or image.dtype.kind == "f"):
            raise InputError(
                "a depth image has one channel, of 16-bit millimetres (PNG) or floating-point "
                f"metres (TIFF), but this has {np.atleast_3d(image).shape[2]} of {image.dtype}"
            )
    # Some cameras mark what is out of range by the largest value.
    values, unit = (image % 65535, 1e-3) if image.dtype == np.uint16 else (image, 1.0)
    metres = np.where((values > 0) & (values < 1e9), values * unit, np.nan)
    return DepthImage(0, metres.astype(np.float32), unit=unit)


def _decode(file: Path, flags: int) -> Array:
    try:
        image = cv2.imdecode(np.fromfile(file, np.uint8), flags)
    except cv2.error:  # an empty file, or more pixels than OpenCV's own limit
        image = None
    if image is None:
        raise InputError("this is not a whole image in a format such as PNG, JPEG or TIFF")
    return image
