"""A camera with no calibration, from the field of view that its maker quotes."""

from __future__ import annotations

import math

from cmfuot_ros.settings.sight import CameraSettings
from cmfuot_ros.vision.camera import Camera

# A quoted angle is rounded, and says nothing of distortion, nor of how far the lens is off the
# sensor's centre. These two allowances are judged, not measured.
_FOCAL_ERROR = 0.06  # relative: 3° in 70°
_CENTRE_ERROR = 0.01  # of the image's diagonal


def guessed_camera(size: tuple[int, ...], options: CameraSettings) -> Camera:
    """The pinhole camera whose image of this size spans `options.fov_deg`."""
    assert options.fov_deg is not None
    width, height = size
    spans = {"diagonal": math.hypot(width, height), "width": width, "height": height}
    focal = spans[options.fov_across] / 2 / math.tan(math.radians(options.fov_deg) / 2)
    return Camera(
        width,
        height,
        [[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]],
        centre_error=_CENTRE_ERROR * spans["diagonal"],
        focal_error=_FOCAL_ERROR,
    )
