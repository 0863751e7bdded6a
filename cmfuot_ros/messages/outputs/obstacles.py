"""The messages that vehicle stacks steer by.

None of them can say that a range is a guess, so a source of unobserved range is in none of them.
"""

from itertools import product

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.frames import Frame, SoundSource
from cmfuot_ros.messages.common import Fields, header, point
from cmfuot_ros.pipeline.shapes import RADIUS_95

# Nav2's collision monitor ignores a lone point, so a source is a block of points one costmap cell
# (5 cm) apart.
_BLOCK = np.array(list(product((-0.05, 0.0, 0.05), repeat=3)))
_FIELDS = ("x", "y", "z", "intensity")
_FLOAT32 = 7  # sensor_msgs/PointField
_SMALLEST_BOX = 0.1
# Sound gives no orientation: this is the variance of an angle that is uniform over a turn.
_ANY_ANGLE = np.pi**2 / 3
_AUTOWARE_LABELS = {
    "car": 1,
    "truck": 2,
    "bus": 3,
    "trailer": 4,
    "motorcycle": 5,
    "motorbike": 5,
    "bicycle": 6,
    "person": 7,
    "pedestrian": 7,
}


def encode_cloud(frame: Frame) -> Fields:
    """sensor_msgs/PointCloud2, with the level in dB as the intensity."""
    sources = _ranged(frame)
    points = np.empty((len(sources), len(_BLOCK), len(_FIELDS)), dtype="<f4")
    for block, source in zip(points, sources, strict=True):
        block[:, :3], block[:, 3] = source.position + _BLOCK, source.level_db
    return {
        "header": header(frame.stamp, frame.frame_id),
        "height": 1,
        "width": len(sources) * len(_BLOCK),
        "fields": [
            {"name": name, "offset": index * points.itemsize, "datatype": _FLOAT32, "count": 1}
            for index, name in enumerate(_FIELDS)
        ],
        "point_step": len(_FIELDS) * points.itemsize,
        "row_step": points.nbytes,
        "data": points.ravel().view(np.uint8),
        "is_dense": True,
    }


def encode_detections_3d(frame: Frame) -> Fields:
    """vision_msgs/Detection3DArray. A source without a label has the class `sound`."""
    head = header(frame.stamp, frame.frame_id)
    detections = [
        {
            "header": head,
            "id": str(source.id),
            "results": [
                {
                    "hypothesis": {
                        "class_id": source.label or "sound",
                        "score": float(source.confidence),
                    },
                    "pose": _pose_with_covariance(source),
                }
            ],
            "bbox": {"center": _pose(source), "size": point(_box(source))},
        }
        for source in _ranged(frame)
    ]
    return {"header": head, "detections": detections}


def encode_objects(frame: Frame) -> Fields:
    """Autoware's DetectedObjects: boxes with no orientation, and so with no twist."""
    objects = [
        {
            "existence_probability": float(source.confidence),
            "classification": [
                {"label": _AUTOWARE_LABELS.get((source.label or "").lower(), 0), "probability": 1.0}
            ],
            "kinematics": {
                "pose_with_covariance": _pose_with_covariance(source),
                "has_position_covariance": True,
            },
            "shape": {"dimensions": point(_box(source))},
        }
        for source in _ranged(frame)
    ]
    return {"header": header(frame.stamp, frame.frame_id), "objects": objects}


def _ranged(frame: Frame) -> list[SoundSource]:
    return [source for source in frame.sources if source.range_observed]


def _box(source: SoundSource) -> Array:
    """The sides of the upright box round the 95% ellipsoid."""
    sigmas = np.sqrt(np.maximum(np.diag(source.covariance), 0))
    return np.maximum(2 * RADIUS_95 * sigmas, _SMALLEST_BOX)


def _pose(source: SoundSource) -> Fields:
    return {"position": point(source.position), "orientation": {"w": 1.0}}


def _pose_with_covariance(source: SoundSource) -> Fields:
    covariance = _ANY_ANGLE * np.eye(6)
    covariance[:3, :3] = source.covariance
    return {"pose": _pose(source), "covariance": covariance.ravel()}
