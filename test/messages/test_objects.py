import numpy as np
import pytest
from solids import detection_3d, tracked_object

from cmfuot_ros.bags.writer import fill, store_of
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.messages.common import header, point, pose
from cmfuot_ros.messages.objects import OBJECT_TYPES, decode_objects, encode_objects

NORTHWARD = Pose.from_quaternion([10, 2, 0.8], [0, 0, 0.5**0.5, 0.5**0.5])
CAR = [4.5, 1.8, 1.5]


def decoded(*items, frame="map"):
    key, kind = ("objects", 1) if "shape" in items[0] else ("detections", 0)
    fields, problems = {"header": header(5, frame), key: items}, []
    message = fill(store_of(OBJECT_TYPES[kind]), OBJECT_TYPES[kind], fields)
    return decode_objects(message, problems), problems


def test_a_tracked_object_keeps_its_uuid_and_drives_along_its_own_axis():
    (car,) = decoded(tracked_object(NORTHWARD, CAR, 0xA7, speed=10))[0].objects
    assert (car.id, car.label, car.size.tolist()) == ("a7" * 16, "car", CAR)
    assert car.carried(Pose(), 0.5).pose.translation == pytest.approx([10, 7, 0.8])


def test_a_polygon_becomes_the_box_round_its_footprint():
    footprint = {"points": [point([x, y, 0]) for x, y in [(0, -1), (4, -1), (4, 1)]]}
    (one,) = decoded(tracked_object(NORTHWARD, [0, 0, 2], 1, type=2, footprint=footprint))[
        0
    ].objects
    assert one.size.tolist() == [4, 2, 2] and one.pose.translation == pytest.approx([10, 4, 0.8])


def test_a_detection_with_no_box_is_at_its_hypothesis():
    item = detection_3d(Pose(), [0, 0, 0], "3")
    item["results"][0]["pose"] = {"pose": pose(NORTHWARD)}
    assert decoded(item)[0].objects[0].pose.translation.tolist() == [10, 2, 0.8]


def test_objects_are_written_as_they_were_read():
    found, _ = decoded(tracked_object(NORTHWARD, CAR, 1))
    (old,), (new,) = found.objects, decoded(*encode_objects(found)["detections"])[0].objects
    assert (new.id, new.label, new.confidence) == (old.id, old.label, old.confidence)
    assert new.corners == pytest.approx(old.corners)
    assert new.covariance == pytest.approx(old.covariance)


@pytest.mark.parametrize(
    ("box", "cause"),
    [
        ({"center": {"position": point([np.nan, 0, 0])}}, "position is NaN"),
        ({"center": {"position": point([1, 0, 0]), "orientation": {"w": 3.0}}}, "unit quaternion"),
        ({"center": {"position": point([1, 0, 0]), "orientation": {"w": np.nan}}}, "orientation"),
        ({"size": point([1, -1, 1])}, "size is negative"),
        ({"size": point([1, np.inf, 1])}, "size is NaN, infinite"),
    ],
)
def test_a_malformed_object_is_named_and_the_others_are_kept(box, cause):
    found, (problem,) = decoded({"bbox": box}, detection_3d(NORTHWARD, CAR, "good"))
    assert [one.id for one in found.objects] == ["good"]
    assert "object 0" in problem and cause in problem


def test_objects_need_a_frame():
    with pytest.raises(InputError, match="no TF frame"):
        decoded(detection_3d(NORTHWARD, CAR, "1"), frame="")
