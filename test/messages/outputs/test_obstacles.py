from pathlib import Path

import numpy as np
import pytest
import yaml
from frames import COVARIANCE, OPTICAL, frame_of, in_output_frame, source, unranged, unseen

from cmfuot_ros.simulation.standard import SOURCES

NAV2 = yaml.safe_load((Path(__file__).parents[3] / "config/nav2.yaml").read_text())


def cloud_points(cloud):
    """The x, y and z of a cloud, read by its own description."""
    fields = {field.name: field for field in cloud.fields}
    assert all(fields[axis].datatype == fields[axis].FLOAT32 for axis in "xyz")
    assert not cloud.is_bigendian and cloud.row_step == cloud.width * cloud.point_step
    rows = cloud.data.view("<f4").reshape(cloud.height * cloud.width, cloud.point_step // 4)
    return rows[:, [fields[axis].offset // 4 for axis in "xyz"]]


def test_the_cloud_has_enough_points_near_each_source_and_no_others(receive):
    points = cloud_points(receive("cloud", frame_of(source(), unseen())))
    near = np.linalg.norm(points[:, None] - SOURCES[:2], axis=2) < 0.15
    assert near.sum(axis=0).min() >= 4 and near.any(axis=1).all()


@pytest.mark.parametrize("sources", [(), (unranged(),)], ids=["silence", "no range"])
def test_without_a_ranged_source_there_is_no_obstacle(receive, sources):
    frame = frame_of(*sources)
    assert cloud_points(receive("cloud", frame)).shape == (0, 3)
    assert receive("detections_3d", frame).detections == []
    assert receive("objects", frame).objects == []


def test_detections_have_classes_and_covariances(receive):
    message = receive("detections_3d", frame_of(source(), unranged(), unseen()))
    assert [(d.id, d.results[0].hypothesis.class_id) for d in message.detections] == [
        ("0", "speaker"),
        ("1", "sound"),
    ]
    first = message.detections[0]
    assert first.header == message.header
    assert first.results[0].pose.covariance.reshape(6, 6)[:3, :3] == pytest.approx(COVARIANCE)
    assert (first.bbox.center.position.x, first.bbox.center.orientation.w) == (0.93, 1)
    assert (first.bbox.size.x, first.bbox.size.z) == pytest.approx((0.112, 0.1), abs=1e-3)


def test_a_box_and_its_covariance_turn_with_the_output_frame(receive):
    deep = source(covariance=np.diag([1e-4, 1e-4, 0.04]))  # uncertain along the optical axis
    (found,) = receive("detections_3d", in_output_frame(frame_of(deep), OPTICAL)).detections
    centre, size = found.bbox.center.position, found.bbox.size
    assert [centre.x, centre.y, centre.z] == pytest.approx(OPTICAL.apply(SOURCES[0]))
    assert [size.x, size.y, size.z] == pytest.approx([1.118, 0.1, 0.1], abs=1e-3)
    assert found.results[0].pose.covariance[0] == pytest.approx(0.04)


def test_autoware_gets_its_own_labels_and_no_made_up_orientation(receive):
    frame = frame_of(source(0, label="Person"), source(1, label="car"), source(2), unseen(3))
    objects = receive("objects", frame).objects
    assert [each.classification[0].label for each in objects] == [7, 1, 0, 0]
    first = objects[0]
    assert first.kinematics.has_position_covariance and not first.kinematics.has_twist
    assert first.kinematics.orientation_availability == 0
    assert first.kinematics.pose_with_covariance.pose.position.y == 0.65
    assert first.shape.dimensions.z > 0 and first.existence_probability == pytest.approx(0.9)


def test_the_nav2_snippet_admits_the_cloud_and_forgets_it(receive):
    heights = cloud_points(receive("cloud", frame_of(*map(source, range(4)))))[:, 2]
    costmap = NAV2["local_costmap"]["local_costmap"]["ros__parameters"]
    layer, monitor = costmap["sound_layer"], NAV2["collision_monitor"]["ros__parameters"]["sound"]
    sound = layer[layer["observation_sources"]]
    assert sound["topic"] == monitor["topic"] == "/cmfuot/cloud"
    for low, high in (
        (sound["min_obstacle_height"], sound["max_obstacle_height"]),
        (layer["origin_z"], layer["origin_z"] + layer["z_voxels"] * layer["z_resolution"]),
        (monitor["min_height"], monitor["max_height"]),
    ):
        assert low < heights.min() and heights.max() < high
    assert "NonPersistent" in layer["plugin"] and sound["observation_persistence"] > 0
    assert costmap["plugins"][-1] == "inflation_layer"
