"""sensor_msgs/CameraInfo."""

import re
from functools import lru_cache
from typing import Any

import numpy as np

from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.messages.common import Fields, header
from cmfuot_ros.vision.camera import Camera

CAMERA_INFO_TYPE = "sensor_msgs/msg/CameraInfo"


def decode_camera(msg: Any, rectified: bool = False) -> Camera:
    """The camera of the published image: CameraInfo describes the whole, unbinned sensor."""
    roi = msg.roi
    size = roi.width or msg.width, roi.height or msg.height
    binning = max(msg.binning_x, 1), max(msg.binning_y, 1)
    sizes = {"k": 9, "p": 12, "d": None, "r": 9}
    numbers = tuple(_field(msg, name, count).tobytes() for name, count in sizes.items())
    model = msg.distortion_model or "plumb_bob"
    return _camera(size, binning, (roi.x_offset, roi.y_offset), numbers, model, rectified)


@lru_cache(maxsize=16)  # the same calibration comes with every image
def _camera(
    size: tuple[int, int],
    binning: tuple[int, int],
    corner: tuple[int, int],
    numbers: tuple[bytes, ...],
    model: str,
    rectified: bool,
) -> Camera:
    matrix, projection, distortion, rectification = map(np.frombuffer, numbers)
    across, down = binning
    crop = np.array([[1, 0, -corner[0]], [0, 1, -corner[1]], [0, 0, 1]])
    to_image = crop / [[across], [down], [1]]
    return Camera(
        size[0] // across,
        size[1] // down,
        to_image @ matrix.reshape(3, 3) if matrix[0] else None,
        distortion,
        model,
        rectification,
        to_image @ projection.reshape(3, 4) if projection[0] else None,
        rectified,
    )


def decode_depth_camera(msg: Any, depth_topic: str) -> Camera | None:
    """The lens of a depth image, if known. Only a topic such as image_rect says it is rectified."""
    named = "rect" in re.split("[/_]", depth_topic) or "rectified" in depth_topic
    raw, rectified = (_field(msg, name, None)[:1].any() for name in "kp")
    return decode_camera(msg, named or not raw) if raw or rectified else None


def encode_camera(camera: Camera, stamp: int, frame_id: str) -> Fields:
    rectification, projection = camera.rectification, camera.projection
    if rectification is None:
        rectification = np.eye(3)
    if projection is None:
        projection = np.column_stack([camera.matrix, np.zeros(3)])
    arrays = {"d": camera.distortion, "k": camera.matrix, "r": rectification, "p": projection}
    return {
        "header": header(stamp, frame_id),
        "height": int(camera.height),
        "width": int(camera.width),
        "distortion_model": camera.model,
        **{name: np.array(value, np.float64).ravel() for name, value in arrays.items()},
    }


def _field(msg: Any, name: str, size: int | None) -> Array:
    value = getattr(msg, name if hasattr(msg, name) else name.upper())  # capitals in ROS 1
    return checked(f"CameraInfo.{name}", value, (size,))
