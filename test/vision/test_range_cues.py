import itertools
from dataclasses import replace

import numpy as np
import pytest

from cmfuot_ros.base.poses import Pose
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.back_projection import rays_from_views
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import DepthImage, Detection, View

CAMERA = Camera(640, 480, [[400, 0, 319.5], [0, 400, 239.5], [0, 0, 1]])
LEVEL = Pose.look_at([0, 0, 1], [1, 0, 1])
SIZE, GROUND = {"range.sizes": ["Person=1.7"]}, {"range.ground_height": 0}
BOX = Detection((520, 200), (80, 160), "person")
SLANT = np.linalg.norm([(520 - 319.5) / 400, (200 - 239.5) / 400, 1])


def measured(detection, values=None, depth=None, pose=LEVEL):
    depth = None if depth is None else DepthImage(0, depth.astype(np.float32))
    settings = Settings().updated(values or {})
    rays, findings = rays_from_views([View(CAMERA, pose, (detection,), depth)], settings)
    return rays.ranges[0], rays.range_sigmas[0], " ".join(one.message for one in findings)


def person(x, y, pose=LEVEL, height=1.7):
    """The box around a body 0.4 m wide and 0.25 m deep, as much of it as is in the image."""
    corners = list(itertools.product((x - 0.125, x + 0.125), (y - 0.2, y + 0.2), (0, height)))
    pixels = CAMERA.project(pose.inverse().apply(corners)).clip(0, [639, 479])
    low, high = pixels.min(axis=0), pixels.max(axis=0)
    return Detection(tuple((low + high) / 2), tuple(high - low), "person")


def room(columns=slice(485, 555), rows=slice(125, 280), metres=2.0):
    depth = np.full((480, 640), 5.0)
    depth[rows, columns] = metres
    return depth


def test_depth_along_the_axis_becomes_range_along_the_ray():
    metres, sigma, _ = measured(BOX, {"camera.box_spread": 0}, room())
    assert (metres, sigma) == pytest.approx((2 * SLANT, 0.03 * 2 * SLANT))
    assert measured(BOX, depth=room())[1] > 2 * sigma  # the sound may come from within the body


def test_a_wrong_unit_of_depth_is_doubted_and_the_setting_mends_it():
    volume = {"search.lower": [0.3, -3, 0], "search.upper": [6, 3, 2]}
    assert measured(BOX, volume, room())[2] == ""
    warning = measured(BOX, volume, 5 * room())[2]
    assert "outside the search volume" in warning and "range.depth_unit" in warning
    metres, _, warning = measured(BOX, volume | {"range.depth_unit": 0.2}, 5 * room())
    assert (metres, warning) == (pytest.approx(2 * SLANT), "")


def test_a_cue_is_doubted_for_most_objects_outside_the_volume_and_not_for_a_passer_by():
    def doubts(size):
        values = {"search.lower": [1, -3, 0], "search.upper": [6, 3, 2], "range.sizes": [size]}
        view = View(CAMERA, LEVEL, (person(3, 1), person(4, -1), person(9, 0)))
        return " ".join(f.message for f in rays_from_views([view], Settings().updated(values))[1])

    assert doubts("person=1.7") == ""
    assert "check range.sizes" in doubts("person=5.6") and "range.sizes" in doubts("person=0.17")


def test_depth_may_have_another_resolution():
    assert measured(BOX, depth=room()[::4, ::4])[0] == pytest.approx(2 * SLANT)


@pytest.mark.parametrize("hole", [np.nan, 0, np.inf])
def test_holes_in_depth_are_passed_over(hole):
    depth = np.where(np.random.default_rng(0).random((480, 640)) < 0.8, hole, room())
    assert measured(BOX, depth=depth)[0] == pytest.approx(2 * SLANT)


def test_an_object_that_fills_a_third_of_its_box_is_not_taken_for_the_wall():
    assert measured(BOX, depth=room(slice(490, 512)))[0] == pytest.approx(2 * SLANT)


def test_a_table_in_front_is_not_taken_for_the_object():
    depth = room()
    depth[190:, 400:] = 1.2
    assert measured(BOX, depth=depth)[0] == pytest.approx(2 * SLANT)


@pytest.mark.parametrize("detection", [BOX, Detection(BOX.centre)])
def test_what_is_flush_with_a_wall_has_its_depth(detection):
    assert measured(detection, depth=room(metres=5))[0] == pytest.approx(5 * SLANT)


def test_depth_that_does_not_single_out_an_object_gives_no_range():
    two_objects = np.minimum(room(slice(485, 520)), room(slice(520, 555), metres=3.2))
    pole, black = room(slice(516, 523)), room(slice(495, 545), metres=np.nan)
    for depth in two_objects, pole, black, np.full((480, 640), np.nan):
        assert measured(BOX, depth=depth) == (0, 0, "")
    assert measured(Detection((484.5, 200)), depth=room())[0] == 0  # a pixel on an edge


@pytest.mark.parametrize(
    ("depth", "cause"),
    [(room() / 1000, "0.005 m away"), (room() * 1000, "millimetres"), (room()[:360], "aligned")],
)
def test_depth_of_an_implausible_scale_or_shape_is_flagged_and_unused(depth, cause):
    metres, _, warning = measured(BOX, depth=depth)
    assert metres == 0 and cause in warning


@pytest.mark.parametrize("values", [SIZE, GROUND, SIZE | GROUND])
@pytest.mark.parametrize(("camera_z", "target_z"), [(1, 1), (0.5, 1.2), (3, 0.8)])
def test_known_height_and_ground_give_the_range_to_a_person(values, camera_z, target_z):
    pose = Pose.look_at([0, 0, camera_z], [4, 0, target_z])
    metres, sigma, warning = measured(person(4, 1.5, pose), values, pose=pose)
    truth = np.linalg.norm([4, 1.5, 0.85 - camera_z])
    assert abs(metres - truth) < sigma < 0.3 * truth and not warning


@pytest.mark.parametrize("values", [SIZE, GROUND])
def test_two_sigmas_hold_the_truth_for_people_and_mounts_that_vary(values):
    rng = np.random.default_rng(1)
    scores = []
    for _ in range(150):
        x, y, height = rng.uniform(2.5, 8), rng.uniform(-1, 1), rng.normal(1.7, 0.17)
        true_pose = Pose.look_at([0, 0, z := rng.normal(1, 0.03)], [1, 0, z + rng.normal(0, 0.009)])
        box = person(x, y, true_pose, height)
        box = replace(box, centre=tuple(box.centre + rng.normal(0, 2, 2)))
        metres, sigma, _ = measured(box, values)
        scores.append((metres - np.linalg.norm([x, y, height / 2 - 1])) / sigma)
    assert np.mean(np.abs(scores) < 2) >= 0.93
    assert np.sqrt(np.mean(np.square(scores))) > 0.5


def test_a_box_that_is_cut_or_of_another_class_gives_no_range():
    both = SIZE | GROUND
    assert measured(person(1.2, 0), both)[0] == 0  # no feet
    assert measured(person(3, 2.4), both)[0] == 0  # half out at the side
    assert measured(Detection((300, 400), label="person"), both)[0] == 0
    assert (
        measured(replace(person(4, 0), label="dog"), both | {"range.ground_classes": ["person"]})[0]
        == 0
    )
    down = Pose.look_at([0, 0, 1], [2, 0, 0.2])
    headless = person(2, 0, down)
    assert measured(headless, SIZE, pose=down)[0] == 0
    assert measured(headless, GROUND, pose=down)[0] == pytest.approx(2, abs=0.15)


def test_a_box_cut_by_the_networks_crop_gives_no_range():
    box = Detection((320, 270), (80, 300), "person")
    assert measured(box, SIZE)[0] > 0
    assert measured(box, SIZE | {"camera.box_offset": [0, 60]})[0] == 0


def test_the_ground_gives_no_range_near_or_above_the_horizon():
    assert measured(person(40, 0), GROUND)[0] == 0
    assert measured(Detection((320, 100), (40, 40)), GROUND)[0] == 0


def test_measures_that_agree_narrow_the_range_and_ones_that_disagree_give_none():
    box, still = person(4, 0), {"camera.box_spread": 0}
    alone = [measured(box, values | still)[1] for values in (SIZE, GROUND)]
    assert measured(box, SIZE | GROUND | still)[1] < min(alone)
    metres, _, warning = measured(box, SIZE, np.full((480, 640), 1.5))  # a poster of a person
    assert metres == 0 and "1.50 m by the depth image" in warning and "known height" in warning


def test_a_frame_or_a_ground_that_cannot_be_right_is_named():
    metres, _, warning = measured(person(4, 0), SIZE, pose=Pose())
    assert metres == 0 and "z up" in warning
    metres, _, warning = measured(person(4, 0), {"range.ground_height": 1.5})
    assert metres == 0 and "range.ground_height" in warning
