import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmfuot_ros.bags.definitions import known_stores
from cmfuot_ros.bags.writer import fill
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.messages.common import header
from cmfuot_ros.messages.detections import DETECTION_TYPES, decode_detections, encode_detections
from cmfuot_ros.vision.detections import Detection, DetectionSet

VISION, YOLO = DETECTION_TYPES
CURRENT, OLD = known_stores()
DOG = Detection((320.5, 200.0), (40.0, 80.0), "dog", 0.75, "7")
FOUND = DetectionSet(5_000_000_001, "eye", (DOG,))
HEADER = header(FOUND.stamp, FOUND.frame_id)


def decoded(*detections, store=CURRENT, kind=VISION, head=HEADER):
    return decode_detections(fill(store, kind, {"header": head, "detections": detections}))


def test_our_own_detections_are_read_back():
    found = DetectionSet(1, "eye", (DOG, Detection((3.0, 4.0))))
    assert decode_detections(fill(CURRENT, VISION, encode_detections(found))) == found


def test_the_flat_centre_of_older_vision_msgs_is_read():
    box = {"center": {"x": 320.5, "y": 200.0}, "size_x": 40.0, "size_y": 80.0}
    results = [{"id": "cat", "score": 0.2}, {"id": "dog", "score": 0.75}]
    assert decoded({"bbox": box, "results": results, "tracking_id": "7"}, store=OLD) == FOUND


def test_yolo_msgs_give_their_2d_box_and_not_the_3d_box_of_zeros():
    box = {"center": {"position": {"x": 320.5, "y": 200.0}}, "size": {"x": 40.0, "y": 80.0}}
    item = {"class_id": 16, "class_name": "dog", "score": 0.75, "id": "7", "bbox": box}
    assert decoded(item, kind=YOLO) == FOUND


def test_a_turned_box_becomes_the_upright_one_around_it():
    box = {"center": {"theta": math.pi / 2}, "size_x": 40.0, "size_y": 80.0}
    assert decoded({"bbox": box}).detections[0].size == pytest.approx((80, 40))


def test_an_empty_header_is_made_up_for_by_a_detection_s_own():
    found = decoded({"header": HEADER}, head={})
    assert (found.stamp, found.frame_id) == (FOUND.stamp, "eye")


def test_too_many_detections_are_refused():
    with pytest.raises(InputError, match="1,001 detections"):
        decoded(*[{}] * 1001)


@given(st.lists(st.floats(-500, 500) | st.floats(), min_size=6, max_size=6))
def test_any_numbers_give_a_finite_detection_or_a_clear_error(numbers):
    x, y, theta, width, height, score = numbers
    centre = {"position": {"x": x, "y": y}, "theta": theta}
    box = {"center": centre, "size_x": width, "size_y": height}
    try:
        (found,) = decoded({"bbox": box, "results": [{"hypothesis": {"score": score}}]}).detections
    except InputError:
        return
    assert all(map(math.isfinite, (*found.centre, *found.size)))
    assert min(found.size) >= 0
    assert 0 < found.confidence <= 1
