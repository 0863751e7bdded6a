"""sensor_msgs/PointCloud2 and LaserScan, as points."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.messages.common import frame_name, octets, stamp_of
from cmfuot_ros.vision.detections import Cloud

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
SCAN_TYPE = "sensor_msgs/msg/LaserScan"
_FLOATS = {7: "f4", 8: "f8"}  # sensor_msgs/PointField
_MOST_POINTS = 300_000  # a sweep of 128 lines; a denser cloud is thinned
_NEAREST, _FARTHEST = 1e-3, 1e6  # m; drivers mark a missing return by zeros, NaN or a vast value


def decode_cloud(msg: Any) -> Cloud:
    """The x, y and z of each point that has a return."""
    data, row = octets(msg.data), msg.width * msg.point_step
    step = msg.row_step if msg.height > 1 and msg.row_step else row
    if not msg.width * msg.height and not len(data):
        return _cloud(msg, np.zeros((0, 3)))
    if not (0 < row <= step and msg.height * step == len(data)):
        raise InputError(
            f"a cloud of {msg.width} x {msg.height} points of {msg.point_step} bytes, with rows of "
            f"{msg.row_step}, cannot be {len(data)} bytes long"
        )
    fields, columns = {field.name: field for field in msg.fields}, []
    stride = math.ceil(msg.width * msg.height / _MOST_POINTS)
    # A lidar's lines take turns, and their count is even: an even stride would drop whole lines.
    stride |= 1
    for name in "xyz":
        if name not in fields:
            raise InputError(f"the cloud has no field {name}, only {list(fields)!r:.100}")
        field = fields[name]
        if field.datatype not in _FLOATS:
            raise InputError(f"the cloud's {name} must be FLOAT32 or FLOAT64, in metres")
        dtype = np.dtype((">" if msg.is_bigendian else "<") + _FLOATS[field.datatype])
        if field.offset + dtype.itemsize > msg.point_step:
            raise InputError(
                f"the cloud's {name}, at byte {field.offset}, lies outside its points of "
                f"{msg.point_step} bytes"
            )
        shape, strides = (msg.height, msg.width), (step, msg.point_step)
        columns.append(np.ndarray(shape, dtype, data, field.offset, strides).ravel()[::stride])
    with np.errstate(all="ignore"):
        return _cloud(msg, np.column_stack(columns))


def decode_scan(msg: Any) -> Cloud:
    """The returns within the scanner's own limits, as REP 117 has them."""
    ranges = np.asarray(msg.ranges, np.float32)
    first, step, last = msg.angle_min, msg.angle_increment, msg.angle_max
    span = step * (len(ranges) - 1)
    # Drivers disagree on whether the last angle is included, and some round their step.
    fits = abs(first + span - last) <= 2 * abs(step) + 0.02 * abs(span)
    if len(ranges) and not (abs(span) < 1.1 * math.tau and fits):
        raise InputError(
            f"a scan of {len(ranges)} ranges {step:g} rad apart cannot run from {first:g} to "
            f"{last:g} rad"
        )
    with np.errstate(all="ignore"):
        kept = np.flatnonzero((ranges >= msg.range_min) & (ranges < (msg.range_max or np.inf)))
        angles = first + step * kept
        units = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(kept))])
        return _cloud(msg, units * ranges[kept, None], np.array([0.0, 0.0, 1.0]))


def _cloud(msg: Any, points: Array, normal: Array | None = None) -> Cloud:
    if not (frame_id := frame_name(msg.header.frame_id)):
        raise InputError("its header names no TF frame")
    points = points.astype(np.float32, copy=False)
    squares = np.einsum("ni,ni->n", points, points)
    points = points[(squares > _NEAREST**2) & (squares < _FARTHEST**2)]
    return Cloud(stamp_of(msg.header.stamp), frame_id, points, normal)
