"""sensor_msgs/CameraInfo."""

import re
from typing import Any

import numpy as np

from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.messages.common import Fields, header
from cmfuot_ros.vision.camera import Camera

CAMERA_INFO_TYPE = "sensor_msgs/msg/CameraInfo"


def decode_camera(msg: Any, rectified: bool = False) -> Camera:
    """The camera of the published image: CameraInfo describes the whole, unbinned sensor."""
    matrix, projection = _field(msg, "k", 9).reshape(3, 3), _field(msg, "p", 12).reshape(3, 4)
    across, down, roi = max(msg.binning_x, 1), max(msg.binning_y, 1), msg.roi
    crop = np.array([[1, 0, -roi.x_offset], [0, 1, -roi.y_offset], [0, 0, 1]])
    to_image = crop / [[across], [down], [1]]
    return Camera(
        (roi.width or msg.width) // across,
        (roi.height or msg.height) // down,
        to_image @ matrix if matrix[0, 0] else None,
        _field(msg, "d", None),
        msg.distortion_model or "plumb_bob",
        _field(msg, "r", 9),
        to_image @ projection if projection[0, 0] else None,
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
