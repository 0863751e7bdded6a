"""The settings that put a calibration to use."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cmfuot_ros.acoustics.alignment import channel_timing
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.calibration.walk.result import ArrayResult, Calibration
from cmfuot_ros.settings import ArraySettings, Settings


def pose_numbers(pose: Pose) -> list[float]:
    """x, y, z and a quaternion, to well below any calibration's error."""
    quaternion = np.copysign(1, pose.quaternion[3]) * pose.quaternion
    return (np.concatenate([pose.translation.round(4), quaternion.round(6)]) + 0.0).tolist()


def array_pose(first: Calibration, other: Calibration) -> tuple[Pose, float]:
    """Another array in the first one's frame, by way of the camera that both place best.

    With it comes the angle by which its directions may be off.
    """
    doubts = {n: math.hypot(c.doubt, other.cameras[n].doubt) for n, c in first.cameras.items()}
    best = min(doubts, key=doubts.__getitem__)
    return first.cameras[best].pose @ other.cameras[best].pose.inverse(), doubts[best]


def clock_offset(found: Calibration) -> float:
    """What to add to the cameras' stamps, which one setting must do for all."""
    return float(np.mean([camera.time_offset.value for camera in found.cameras.values()]))


def corrections(
    found: Calibration, others: Sequence[Calibration], stated: Settings
) -> dict[str, Any]:
    """Those of the cameras, the `others` among several arrays, and the air, by dotted key."""
    cameras = found.cameras.values()
    values: dict[str, Any] = {"camera.poses": [x for c in cameras for x in pose_numbers(c.pose)]}
    if others:
        values["array.poses"] = [x for o in others for x in pose_numbers(array_pose(found, o)[0])]
    if offset := clock_offset(found):
        values["camera.time_offset"] = round(stated.camera.time_offset + offset, 3)
    if found.array.speed.found:
        values["speed_of_sound"] = round(found.array.speed.value, 1)
        if stated.temperature is not None:
            values["temperature"] = "none"
    return values


def array_corrections(
    found: ArrayResult, stated: ArraySettings, channels: tuple[int, ...]
) -> dict[str, Any]:
    """Those of an array that was read from `channels`, and corrected as `stated`."""
    columns, moved = found.columns, found.reordered
    signs, delays = channel_timing(stated, len(columns))
    gains = np.array(stated.gains_db or [0.0] * len(columns))
    values: dict[str, Any] = {}
    if found.mirror != stated.mirror:
        values["array.mirror"] = found.mirror
    if moved:
        values["array.channels"] = np.array(channels)[columns].tolist()
    if (found.polarity < 0).any() or (moved and stated.polarity):
        values["array.polarity"] = (signs[columns] * found.polarity).tolist()
    if found.late.any() or (moved and stated.delays):
        values["array.delays"] = (
            (delays[columns] + found.late * found.delays).round(7) + 0
        ).tolist()
    if found.uneven.any() or (moved and stated.gains_db):
        gains = gains[columns] + found.uneven * found.gains_db
        values["array.gains_db"] = (gains.round(1) + 0).tolist()
    return values
