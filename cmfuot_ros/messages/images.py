"""sensor_msgs/Image and CompressedImage, as pictures and as depth."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import cv2
import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.messages.common import Fields, frame_name, header, octets, stamp_of
from cmfuot_ros.vision.detections import DepthImage
from cmfuot_ros.vision.relative_depth import relative_image

IMAGE_TYPE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE_TYPE = "sensor_msgs/msg/CompressedImage"
IMAGE_TYPES = (IMAGE_TYPE, COMPRESSED_IMAGE_TYPE)

_SYNONYMS = {
    "8UC1": "mono8",
    "8UC3": "bgr8",
    "8UC4": "bgra8",
    "uyvy": "yuv422",
    "yuyv": "yuv422_yuy2",
}
_DEPTH_DTYPES = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}
_PLANAR = {"nv12": cv2.COLOR_YUV2BGR_NV12, "nv21": cv2.COLOR_YUV2BGR_NV21}
_PNG, _JPEG = b"\x89PNG", b"\xff\xd8\xff"


def holds_depth(msg: Any) -> bool:
    name = msg.format if hasattr(msg, "format") else msg.encoding
    return name.startswith(("16UC1", "32FC1")) or "compressedDepth" in name


def image_size(msg: Any) -> tuple[int, int]:
    """The width and height of a picture."""
    height, width, _ = decode_image(msg).shape
    return width, height


def decode_image(msg: Any) -> Array:
    """A raw or compressed image as (height, width, 3) BGR uint8."""
    if holds_depth(msg):
        raise InputError("the image holds depth, not a picture: use the camera's colour topic")
    if hasattr(msg, "format"):
        # The calibration is the sensor's, so a JPEG's own orientation must not turn it.
        return _decompress(msg, octets(msg.data), cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION)
    encoding = _SYNONYMS.get(msg.encoding, msg.encoding)
    if encoding.lower() in _PLANAR:
        return cv2.cvtColor(_planes(msg), _PLANAR[encoding.lower()])
    if match := re.fullmatch(r"(mono|bayer_(?:rggb|bggr|gbrg|grbg)|(rgba?|bgra?))(8|16)", encoding):
        pixels = _pixels(msg, f"u{int(match[3]) // 8}", len(match[2] or "1"))
    elif encoding in ("yuv422", "yuv422_yuy2"):
        pixels = _pixels(msg, "u1", 2)
    else:
        raise InputError(
            f"images encoded as {msg.encoding!r:.40} cannot be read: have the driver send rgb8, "
            "bgr8, mono8, Bayer, YUV 4:2:2, NV12, NV21 or JPEG"
        )
    # Both bridges have misread padded rows or a foreign byte order, so they get neither.
    plain = SimpleNamespace(
        encoding=encoding,
        height=msg.height,
        width=msg.width,
        step=pixels[0].nbytes,
        is_bigendian=not np.little_endian,
        data=pixels.reshape(-1).view(np.uint8),
    )
    try:
        return _bridge()(plain, "bgr8")
    except (cv2.error, TypeError) as error:  # cv_bridge's own error is a TypeError
        size = f"{msg.width} x {msg.height}"
        raise InputError(f"a {size} {encoding} image cannot be converted: {error}") from None


def decode_depth(msg: Any, relative: bool = False) -> DepthImage:
    """16-bit depth is in millimetres and floating-point depth in metres, as REP 118 has it.

    `relative` inverse depth has no unit, and may have 8 bits.
    """
    if relative and hasattr(msg, "format") and not holds_depth(msg):
        depth = _decompress(msg, octets(msg.data), cv2.IMREAD_GRAYSCALE | cv2.IMREAD_ANYDEPTH)
    elif hasattr(msg, "format"):
        depth = _decompress_depth(msg)
    elif relative and msg.encoding in ("mono8", "8UC1"):
        depth = _pixels(msg, "u1", 1)[..., 0]
    elif msg.encoding in _DEPTH_DTYPES:
        depth = _pixels(msg, _DEPTH_DTYPES[msg.encoding], 1)[..., 0]
    else:
        raise InputError(f"depth must be 16UC1 (mm) or 32FC1 (m), not {msg.encoding!r:.40}")
    stamp, frame_id = stamp_of(msg.header.stamp), frame_name(msg.header.frame_id)
    if relative:
        return relative_image(stamp, depth, frame_id)
    unit = 1e-3 if depth.dtype.kind == "u" else 1.0
    with np.errstate(invalid="ignore"):
        metres = depth.astype(np.float32) * np.float32(unit)
    metres[~(np.isfinite(metres) & (metres > 0))] = np.nan
    return DepthImage(stamp, metres, frame_id, unit)


def encode_image(bgr: Array, stamp: int, frame_id: str) -> Fields:
    height, width, _ = bgr.shape
    return {
        "header": header(stamp, frame_id),
        "height": height,
        "width": width,
        "encoding": "bgr8",
        "step": 3 * width,
        "data": np.ascontiguousarray(bgr, np.uint8).reshape(-1),
    }


def encode_compressed(bgr: Array, stamp: int, frame_id: str) -> Fields:
    _, data = cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, 90])
    return {
        "header": header(stamp, frame_id),
        "format": "bgr8; jpeg compressed bgr8",
        "data": data.reshape(-1),
    }


@cache
def _bridge() -> Callable[[Any, str], Array]:
    """cv_bridge where it works, else rosbags-image."""
    # Distributions build cv_bridge for NumPy 1. Under NumPy 2 it can import and then crash.
    if np.__version__.startswith("1."):
        try:
            from cv_bridge import CvBridge

            return CvBridge().imgmsg_to_cv2
        except (ImportError, AttributeError, SystemError):
            pass
    from rosbags.image import image_to_cvimage

    return image_to_cvimage


def _pixels(msg: Any, dtype: str, channels: int) -> Array:
    """(height, width, channels) in this machine's byte order, without the rows' padding."""
    data, row = octets(msg.data), msg.width * channels * np.dtype(dtype).itemsize
    step = msg.step or row
    if not (0 < row <= step and 0 < msg.height * step == len(data)):
        raise InputError(
            f"a {msg.width} x {msg.height} {msg.encoding} image with rows of {msg.step} bytes "
            f"cannot be {len(data)} bytes long"
        )
    rows = np.ascontiguousarray(data.reshape(msg.height, step)[:, :row])
    values = rows.view((">" if msg.is_bigendian else "<") + dtype).astype(dtype, copy=False)
    return values.reshape(msg.height, msg.width, channels)


def _planes(msg: Any) -> Array:
    """The rows of brightness, then half as many of colour, without their padding."""
    data, rows = octets(msg.data), msg.height * 3 // 2
    # Some drivers give a step of one and a half rows, so that height times step is the length.
    step = len(data) // max(rows, 1)
    whole = 0 < msg.width <= step and rows * step == len(data) and rows
    if not whole or msg.width % 2 or msg.height % 2 or msg.step not in (0, step, step * 3 // 2):
        raise InputError(
            f"a {msg.width} x {msg.height} {msg.encoding} image with rows of {msg.step} bytes "
            f"cannot be {len(data)} bytes long: it takes even sides, and 1.5 bytes a pixel"
        )
    return np.ascontiguousarray(data.reshape(rows, step)[:, : msg.width])


def _decompress(msg: Any, data: Array, flags: int) -> Array:
    try:
        image = cv2.imdecode(data, flags)
    except cv2.error:
        image = None
    if image is None:
        raise InputError(
            f"a compressed image of format {msg.format!r:.60} cannot be decoded: it is damaged, "
            "or neither JPEG nor PNG"
        )
    return image


def _decompress_depth(msg: Any) -> Array:
    """16-bit PNG or RVL. compressed_depth_image_transport puts 12 bytes of its own before it."""
    data = octets(msg.data)
    if _JPEG in (data[:3].tobytes(), data[12:15].tobytes()):
        raise InputError(
            "the depth image was saved as JPEG, whose 8 bits lost the depth: use the raw topic or "
            "its compressedDepth, not its compressed"
        )
    start = 0 if data[:4].tobytes() == _PNG else 12
    # Early versions of the transport did not name their codec in the format.
    if data[start : start + 4].tobytes() != _PNG and re.search(r"rvl|Depth$", msg.format):
        from cmfuot_ros.messages.rvl import decode_rvl  # spares the detector node numba

        depth = decode_rvl(data[start:])
    else:
        depth = _decompress(msg, data[start:], cv2.IMREAD_UNCHANGED)
    if depth.dtype != np.uint16 or depth.ndim != 2:
        raise InputError(f"a compressed image of format {msg.format!r:.60} holds no 16-bit depth")
    if not (start and msg.format.startswith("32FC1")):
        return depth
    scale, offset = struct.unpack("<ff", bytes(data[4:12]))  # floats are stored as inverse depth
    with np.errstate(all="ignore"):
        return np.where(depth > 0, scale / (depth.astype(np.float32) - offset), np.nan)
