"""Boxes and range cues, from files to sources."""

import itertools

import cv2
import numpy as np
import pytest
from scene_files import STANDARD, cmfuot, located, misses, noise_from, write_scene

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.files.calibration import save_camera
from cmfuot_ros.simulation import standard
from cmfuot_ros.vision.camera import Camera

CAMERA = Camera(640, 480, [[400, 0, 319.5], [0, 400, 239.5], [0, 0, 1]], (-0.1, 0.02, 0, 0, 0))

# A robot with a level 86 mm array, and its camera 6 cm above that.
MICS = PRESETS["uma8"].positions + [0, 0, 0.8]
EYE = Pose.look_at([0, 0, 0.86], [1, 0, 0.86])
ROBOT = {
    "array": {"geometry": "uma8", "position": [0, 0, 0.8]},
    "band": [1000, 7000],
    "search": {"lower": [0.3, -3, 0.8], "upper": [6, 3, 2], "step": 0.05},
}
CUES = {
    "16-bit depth": {"depth": "depth.png"},
    "float depth": {"depth": "depth.tiff"},
    "known size": {"range": {"sizes": ["person=1.7"]}},
    "ground": {"range": {"ground_height": 0}},
}


def box(low, high, pose, label):
    corners = list(itertools.product(*zip(low, high, strict=True)))
    pixels = CAMERA.project(pose.inverse().apply(corners))
    return {"box": np.concatenate([pixels.min(axis=0), pixels.max(axis=0)]), "label": label}


def robot_scene(folder, x, y, keys, depth_scale=1):
    """A silent person and one who speaks, 1.75 m tall, before a wall; and the mouth's position."""
    depth = np.full((480, 640), 7.0)
    people = []
    for ahead, left in (2.5, -1.1), (x, y):
        people.append(
            box([ahead, left - 0.22, 0], [ahead + 0.25, left + 0.22, 1.75], EYE, "person")
        )
        first, top, last, bottom = people[-1]["box"].astype(int)
        depth[top:bottom, first + (last - first) // 6 : last - (last - first) // 6] = ahead
    rng = np.random.default_rng(0)
    depth *= depth_scale * rng.normal(1, 0.02, depth.shape) * (rng.random(depth.shape) > 0.2)
    cv2.imwrite(str(folder / "depth.png"), (1000 * depth).astype(np.uint16))
    cv2.imwrite(str(folder / "depth.tiff"), np.where(depth, depth, np.nan).astype(np.float32))
    mouth = np.array([x + 0.05, y, 1.58])
    keys = ROBOT | keys | {"detections": people}
    return write_scene(folder, keys, noise_from([mouth], MICS), CAMERA, EYE), mouth


def deviations(source, truth):
    """The squared Mahalanobis distance, which is under 11.3 in 99% of cases."""
    miss = source["position"] - truth
    return miss @ np.linalg.solve(source["covariance"], miss)


@pytest.mark.parametrize(("x", "y"), [(2.2, 0.6), (4.0, 0.3)])
@pytest.mark.parametrize("cue", CUES)
def test_a_camera_on_a_small_array_takes_range_from_its_cue(tmp_path, cue, x, y):
    scene, mouth = robot_scene(tmp_path, x, y, CUES[cue])
    (source,) = located(scene)
    assert (source["detection"], source["label"], source["range_observed"]) == (1, "person", True)
    assert misses([source], [mouth]) < (0.05 if "depth" in cue else 0.1) * x
    assert deviations(source, mouth) < 11.3


@pytest.mark.parametrize("keys", [{}, CUES["float depth"]], ids=["no cue", "depth in kilometres"])
@pytest.mark.parametrize("x", [2.2, 4.0])
def test_with_no_usable_cue_range_is_unobserved_and_the_covariance_is_long(tmp_path, keys, x):
    scene, mouth = robot_scene(tmp_path, x, 0.6, keys, depth_scale=0.001)
    (source,) = located(scene)
    assert (source["detection"], source["range_observed"]) == (1, False)
    variances, axes = np.linalg.eigh(source["covariance"])
    along = (mouth - EYE.translation) / np.linalg.norm(mouth - EYE.translation)
    assert abs(axes[:, 2] @ along) > 0.99 and variances[2] > 25 * variances[1]
    assert deviations(source, mouth) < 11.3


@pytest.mark.parametrize(("right", "up"), [(0, 0), (-0.9, -0.9), (0.9, -0.5), (0.3, 0.9)])
def test_a_source_is_found_anywhere_in_its_box(tmp_path, right, up):
    pose = Pose.look_at(standard.CAMERA, [0, 0, 1.35])
    centre, half = np.array([0.3, 0, 1.35]), np.array([0.6, 0, 0.3])
    things = [
        box([-1.1, 0.3, 1], [-0.6, 0.5, 1.6], pose, "crate"),
        box(centre - half, centre + half, pose, "machine"),
    ]
    truth = [centre + half * [right, 0, up]]
    keys = STANDARD | {"detections": things}
    sources = located(write_scene(tmp_path, keys, noise_from(truth), CAMERA, pose))
    assert misses(sources, truth) < 0.03 and sources[0]["label"] == "machine"


def test_an_object_that_two_cameras_see_is_one_source_with_its_range(tmp_path):
    truth = np.array([[3.0, 0.5, 1.4]])
    cameras = []
    for position in EYE.translation, [2, -2.5, 1.5]:
        pixels = CAMERA.project(Pose.look_at(position, [3, 0, 1]).inverse().apply(truth))
        aim = {"position": position, "look_at": [3, 0, 1]}
        cameras.append({"calibration": "camera.yaml", "detections": pixels.round()} | aim)
    write_scene(tmp_path, {}, camera=CAMERA, pose=EYE)
    sources = located(write_scene(tmp_path, ROBOT | {"cameras": cameras}, noise_from(truth, MICS)))
    assert misses(sources, truth) < 0.03 and sources[0]["range_observed"]


def test_depth_in_another_unit_is_doubted_and_mended_by_its_setting(tmp_path):
    scene, mouth = robot_scene(tmp_path, 2.2, 0.6, CUES["16-bit depth"], depth_scale=5)
    assert "range.depth_unit" in cmfuot("locate", scene)[2]
    assert [source["detection"] for source in located(scene)] == [1]
    scene.write_text(scene.read_text() + "range: {depth_unit: 0.0002}\n")
    assert misses(located(scene), [mouth]) < 0.11


def test_a_scene_s_depth_camera_is_registered(tmp_path):
    lens = Camera(320, 240, [[120, 0, 159.5], [0, 120, 119.5], [0, 0, 1]])
    save_camera(tmp_path / "lens.yaml", lens)
    pose = Pose.look_at([0, 0.3, 0.86], [1, 0.3, 0.86])
    keys = {"depth_calibration": "lens.yaml", "depth_position": pose.translation}
    scene, mouth = robot_scene(tmp_path, 2.2, 0.6, CUES["float depth"] | keys)
    corners = lens.project(pose.inverse().apply([[2.2, 0.82, 1.75], [2.2, 0.38, 0]]))
    depth = cv2.rectangle(
        np.full((240, 320), 7, np.float32), *corners.astype(int).tolist(), 2.2, -1
    )
    cv2.imwrite(str(tmp_path / "depth.tiff"), depth)
    assert misses(located(scene), [mouth]) < 0.11


def test_a_webcam_needs_only_its_field_of_view(tmp_path):
    webcam = {"fov_deg": 90, "size": [640, 480], "calibration": ""}
    scene, mouth = robot_scene(tmp_path, 2.2, 0.6, CUES["known size"] | {"camera": webcam})
    (source,) = located(scene)
    assert source["detection"] == 1 and misses([source], [mouth]) < 0.22


def test_a_label_reaches_the_table_the_csv_and_the_report_as_it_was_given(tmp_path):
    label, outputs = "風扇\u00a0a\u200cb", [tmp_path / "out.csv", tmp_path / "out.html"]
    scene, _ = robot_scene(tmp_path, 2.2, 0.6, {})
    scene.write_text(scene.read_text().replace("person", label), "utf-8")
    table = cmfuot("locate", scene, "--csv", outputs[0], "--report", outputs[1])[1]
    assert all(label in text for text in [table, *(file.read_text("utf-8") for file in outputs)])
