"""Upright boxes on a floor before a wall, as lidars, scanners, cameras and trackers report them."""

from itertools import product

import numpy as np

from cmfuot_ros.base.poses import Pose
from cmfuot_ros.messages.common import header, point, pose
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import Cloud, Detection
from cmfuot_ros.vision.rays import box_crossings

CAMERA = Camera(640, 480, [[400, 0, 319.5], [0, 400, 239.5], [0, 0, 1]], (-0.1, 0.02, 0, 0, 0))
EYE = Pose.look_at([0, 0, 0.86], [1, 0, 0.86])
FLOOR, WALL = ([-200, -200, -1], [200, 200, 0]), ([7, -9, 0], [8, 9, 4])
# Turned, so that a pose that is left out or inverted shows.
LIDAR = Pose.from_quaternion([-0.1, 0.05, 1.0], [0, 0, 0.6, 0.8])
SCANNER = Pose.from_quaternion([0.15, 0, 0.2], [1, 0, 0, 0])  # upside down


def person(x, y):
    """The body, and two legs."""
    legs = [([x, y + side - 0.06, 0], [x + 0.15, y + side + 0.06, 0.8]) for side in (-0.1, 0.1)]
    return [([x, y - 0.22, 0.8], [x + 0.25, y + 0.22, 1.75]), *legs]


def bounds(solids):
    return np.min(solids, axis=(0, 1)), np.max(solids, axis=(0, 1))


def boxed(solids, label="person", eye=EYE):
    corners = list(product(*zip(*bounds(solids), strict=True)))
    pixels = CAMERA.project(eye.inverse().apply(corners)).clip(0, np.subtract(CAMERA.size, 1))
    low, high = pixels.min(axis=0), pixels.max(axis=0)
    return Detection(tuple((low + high) / 2), tuple(high - low), label)


def cast(solids, sensor, directions):
    """How far each direction of the sensor's frame runs; infinite with no return."""
    ranges = np.full(len(directions), np.inf)
    for solid in solids:
        enter, leave = box_crossings(*solid, sensor.translation, sensor.rotate(directions))
        ranges = np.where(leave > enter, np.minimum(ranges, enter), ranges)
    return ranges


def sweep(solids, lines=16, steps=900, sensor=LIDAR):
    """(lines * steps, 3) in the lidar's frame, with NaN for no return."""
    up, around = np.meshgrid(np.radians(np.linspace(-15, 15, lines)), np.arange(steps) / steps)
    level = np.cos(up) * np.exp(2j * np.pi * around)
    directions = np.stack([level.real, level.imag, np.sin(up)], axis=-1).reshape(-1, 3)
    ranges = cast(solids, sensor, directions)
    ranges += np.random.default_rng(0).normal(0, 0.02, len(ranges))
    return directions * np.where(ranges < 150, ranges, np.nan)[:, None]


def cloud_fields(points, stamp=0, frame="lidar", dtype="<f4", **changes):
    """With an intensity before x, y and z, and a ring after them."""
    layout = np.dtype([("intensity", "u1"), *((name, dtype) for name in "xyz"), ("ring", "u2")])
    table = np.zeros(len(points), layout)
    table["x"], table["y"], table["z"] = np.transpose(points)
    kind = 7 if dtype.endswith("4") else 8
    fields = [{"name": name, "offset": layout.fields[name][1], "datatype": kind} for name in "xyz"]
    return {
        "header": header(stamp, frame),
        "height": 1,
        "width": len(points),
        "fields": fields,
        "is_bigendian": dtype[0] == ">",
        "point_step": layout.itemsize,
        "row_step": table.nbytes,
        "data": table.view(np.uint8),
    } | changes


def scan_fields(solids, stamp=0, frame="scanner", **changes):
    angles = np.linspace(-2.3, 2.3, 720)
    units = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return {
        "header": header(stamp, frame),
        "angle_min": -2.3,
        "angle_max": 2.3,
        "angle_increment": angles[1] - angles[0],
        "range_min": 0.1,
        "range_max": 20.0,
        "ranges": cast(solids, SCANNER, units),
    } | changes


def seen_from(eye, cloud, sensor):
    points = cloud.points if isinstance(cloud, Cloud) else cloud[np.isfinite(cloud).all(axis=1)]
    own = Cloud(0, "", points.astype("f4"), getattr(cloud, "normal", None))
    return own.moved(eye.inverse() @ sensor)


def inverse_depth(solids, scale=900.0, shift=-40.0, error=0.05):
    """(120, 160) as a network gives it, with an error that varies slowly over the image."""
    columns, rows = np.meshgrid(np.arange(1.5, 640, 4), np.arange(1.5, 480, 4))
    directions = CAMERA.directions(np.stack([columns, rows], axis=-1))
    depths = (cast(solids, EYE, directions) * directions[:, 2]).reshape(rows.shape)
    return (scale / depths * (1 + error * np.sin(columns / 70 + rows / 110)) + shift).astype("f4")


def detection_3d(place, size, name, label="car"):
    """An item of a Detection3DArray."""
    results = [{"hypothesis": {"class_id": label, "score": 0.9}}]
    return {"id": name, "results": results, "bbox": {"center": pose(place), "size": point(size)}}


def tracked_object(place, size, number, speed=0.0, **shape):
    """An item of Autoware's TrackedObjects: a car, whose id is sixteen bytes of this number."""
    return {
        "object_id": {"uuid": [number] * 16},
        "existence_probability": 0.9,
        "classification": [{"label": 2, "probability": 0.2}, {"label": 1, "probability": 0.8}],
        "kinematics": {
            "pose_with_covariance": {"pose": pose(place), "covariance": 0.01 * np.eye(6).ravel()},
            "twist_with_covariance": {"twist": {"linear": point([speed, 0, 0])}},
        },
        "shape": {"dimensions": point(size), **shape},
    }
