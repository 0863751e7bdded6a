"""Fields that many messages share.

Inward converters read attributes, so they take rclpy's messages and a bag's alike. Outward ones
return nested dicts with ROS's field names; a field that they omit keeps its default.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.stamps import SECOND

if TYPE_CHECKING:
    from cmfuot_ros.base.poses import Pose

Fields = dict[str, Any]
FARTHEST = 1e8  # m; a frame at the Earth's centre is well within this


def header(stamp: int, frame_id: str) -> Fields:
    sec, nanosec = divmod(int(stamp), SECOND)
    if not -(2**31) <= sec < 2**31:
        raise InputError(f"a stamp of {sec} s does not fit a ROS message: check the time offsets")
    return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame_id}


def stamp_of(time: Any) -> int:
    return int(time.sec) * SECOND + int(time.nanosec)


def frame_name(frame_id: str) -> str:
    """A frame's name without the leading slash that ROS 1 allowed."""
    return frame_id.lstrip("/")


def point(xyz: ArrayLike) -> Fields:
    x, y, z = np.asarray(xyz, dtype=float).tolist()
    return {"x": x, "y": y, "z": z}


def pose(value: Pose) -> Fields:
    orientation = dict(zip("xyzw", value.quaternion.tolist(), strict=True))
    return {"position": point(value.translation), "orientation": orientation}


def octets(data: Any) -> Array:
    """A uint8[] field as an array, without a copy."""
    return np.frombuffer(data, np.uint8)
