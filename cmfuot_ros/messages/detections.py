"""2D detections: vision_msgs in its layouts since ROS 1, and yolo_msgs."""

import math
from typing import Any

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.messages.common import Fields, frame_name, header, stamp_of
from cmfuot_ros.settings.limits import check_limit
from cmfuot_ros.vision.detections import Detection, DetectionSet

DETECTION_TYPES = ("vision_msgs/msg/Detection2DArray", "yolo_msgs/msg/DetectionArray")


def encode_detections(found: DetectionSet) -> Fields:
    """As a vision_msgs/Detection2DArray."""
    head = header(found.stamp, found.frame_id)
    detections = [
        {
            "header": head,
            "results": [{"hypothesis": {"class_id": d.label or "", "score": float(d.confidence)}}],
            "bbox": {
                "center": {"position": {"x": float(d.centre[0]), "y": float(d.centre[1])}},
                "size_x": float(d.size[0]),
                "size_y": float(d.size[1]),
            },
            "id": d.id,
        }
        for d in found.detections
    ]
    return {"header": head, "detections": detections}


def decode_detections(msg: Any) -> DetectionSet:
    """Only the 2D boxes are read: yolo_msgs leaves bbox3d at zero unless it has depth."""
    check_limit("detections", len(msg.detections))
    stamp, frame_id = stamp_and_frame(msg, msg.detections)
    return DetectionSet(stamp, frame_id, tuple(_detection(item) for item in msg.detections))


def stamp_and_frame(msg: Any, items: Any) -> tuple[int, str]:
    """Some detectors fill in each detection's header and not the array's."""
    headers = [msg.header, *(item.header for item in items[:1] if hasattr(item, "header"))]
    return (
        next(filter(None, (stamp_of(h.stamp) for h in headers)), 0),
        next(filter(None, (frame_name(h.frame_id) for h in headers)), ""),
    )


def _detection(item: Any) -> Detection:
    box = item.bbox
    centre = getattr(box.center, "position", box.center)  # flat before Humble
    width, height = (box.size.x, box.size.y) if hasattr(box, "size") else (box.size_x, box.size_y)
    label, score = best_class(item)
    numbers = centre.x, centre.y, width, height, box.center.theta, score
    if not all(abs(number) < 1e9 for number in numbers):
        raise InputError("a detection's box or score is NaN, infinite or absurdly large")
    cos, sin = abs(math.cos(box.center.theta)), abs(math.sin(box.center.theta))
    width, height = abs(width), abs(height)
    return Detection(
        (float(centre.x), float(centre.y)),
        (cos * width + sin * height, sin * width + cos * height),  # upright, around a turned box
        label or None,
        min(float(score), 1.0) if score > 0 else 1.0,  # 0 is a score that was never filled in
        str(getattr(item, "id", getattr(item, "tracking_id", ""))),
    )


def best_class(item: Any) -> tuple[str, float]:
    if hasattr(item, "class_name"):
        return item.class_name or str(item.class_id), item.score
    hypotheses = [getattr(result, "hypothesis", result) for result in item.results]
    if not hypotheses:
        return "", 1.0
    best = max(hypotheses, key=lambda hypothesis: hypothesis.score)
    return str(best.class_id if hasattr(best, "class_id") else best.id), best.score
