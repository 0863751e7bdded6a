"""A stack's 3D objects: vision_msgs/Detection3DArray, and Autoware's TrackedObjects."""

from __future__ import annotations

from typing import Any

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.messages.common import FARTHEST, Fields, header, point, pose
from cmfuot_ros.messages.detections import best_class, stamp_and_frame
from cmfuot_ros.settings.limits import check_limit
from cmfuot_ros.vision.objects import ObjectSet, TrackedObject

OBJECT_TYPES = ("vision_msgs/msg/Detection3DArray", "autoware_perception_msgs/msg/TrackedObjects")
_AUTOWARE_LABELS = dict(
    enumerate(("car", "truck", "bus", "trailer", "motorcycle", "bicycle", "person", "animal"), 1)
)
_POLYGON = 2  # autoware_perception_msgs/Shape
_LARGEST = 1e3  # m, and m/s


def holds_objects(msg: Any) -> bool:
    """Whether a message of detections is one of `OBJECT_TYPES`."""
    return type(msg).__name__.endswith(tuple(name.rpartition("/")[2] for name in OBJECT_TYPES))


def decode_objects(msg: Any, problems: list[str]) -> ObjectSet:
    """An object that is malformed is left out, and named in `problems`."""
    tracked = hasattr(msg, "objects")
    items = msg.objects if tracked else msg.detections
    check_limit("detections", len(items))
    stamp, frame_id = stamp_and_frame(msg, items)
    if items and not frame_id:
        raise InputError("its header names no TF frame")
    objects = []
    for index, item in enumerate(items):
        try:
            objects.append(_tracked(item) if tracked else _detected(item))
        except InputError as error:
            problems.append(f"object {index} (from 0) of {len(items)} is left out: its {error}")
    return ObjectSet(stamp, frame_id, tuple(objects))


def encode_objects(found: ObjectSet) -> Fields:
    """As a vision_msgs/Detection3DArray, which holds no velocities."""
    head = header(found.stamp, found.frame_id)
    detections = [
        {
            "header": head,
            "id": one.id,
            "results": [
                {
                    "hypothesis": {"class_id": one.label or "", "score": one.confidence},
                    "pose": {"covariance": np.pad(one.covariance, (0, 3)).ravel()},
                }
            ],
            "bbox": {"center": pose(one.pose), "size": point(one.size)},
        }
        for one in found.objects
    ]
    return {"header": head, "detections": detections}


def _detected(item: Any) -> TrackedObject:
    label, score = best_class(item)
    place, covariance = item.bbox.center, np.zeros(36)
    if item.results:
        scores = [getattr(one, "hypothesis", one).score for one in item.results]
        best = item.results[int(np.argmax(scores))].pose
        covariance = best.covariance
        if not _xyz("position", place.position, FARTHEST).any():  # some fill in no box
            place = best.pose
    name = str(getattr(item, "id", getattr(item, "tracking_id", "")))
    size = _xyz("size", item.bbox.size, _LARGEST)
    return _object(_pose(place), size, label, score, name, covariance, np.zeros(3))


def _tracked(item: Any) -> TrackedObject:
    moving, shape = item.kinematics, item.shape
    place = _pose(moving.pose_with_covariance.pose)
    size = _xyz("size", shape.dimensions, _LARGEST)
    if shape.type == _POLYGON and len(shape.footprint.points):
        outline = np.array([_xyz("footprint", one, _LARGEST) for one in shape.footprint.points])
        low, high = outline.min(axis=0), outline.max(axis=0)
        place, size[:2] = place @ Pose(translation=(low + high) * [0.5, 0.5, 0]), (high - low)[:2]
    best = max(item.classification, key=lambda one: one.probability, default=None)
    return _object(
        place,
        size,
        _AUTOWARE_LABELS.get(best.label, "") if best else "",
        item.existence_probability,
        bytes(item.object_id.uuid).hex(),
        moving.pose_with_covariance.covariance,
        _xyz("velocity", moving.twist_with_covariance.twist.linear, _LARGEST),
    )


def _object(
    place: Pose, size: Array, label: str, score: float, name: str, spread: Any, velocity: Array
) -> TrackedObject:
    if (size < 0).any():
        raise InputError("size is negative")
    covariance = np.reshape(spread, (6, 6))[:3, :3]
    if not (np.abs(covariance) < FARTHEST**2).all():
        raise InputError("covariance is NaN, infinite or absurdly large")
    confidence = min(float(score), 1.0) if score > 0 else 1.0  # 0 was never filled in
    return TrackedObject(place, size, label or None, confidence, name, covariance, velocity)


def _pose(place: Any) -> Pose:
    position, q = _xyz("position", place.position, FARTHEST), place.orientation
    if not (q.x or q.y or q.z or q.w):  # ROS 1's default
        return Pose(translation=position)
    return Pose.from_quaternion(position, (q.x, q.y, q.z, q.w))


def _xyz(name: str, vector: Any, most: float) -> Array:
    values = np.array([vector.x, vector.y, vector.z], float)
    if not (np.abs(values) < most).all():
        raise InputError(f"{name} is NaN, infinite or absurdly large")
    return values
