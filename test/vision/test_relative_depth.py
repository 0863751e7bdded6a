import cv2
import numpy as np
import pytest
from scene_files import located, noise_from, write_scene
from solids import (
    CAMERA,
    EYE,
    FLOOR,
    LIDAR,
    WALL,
    boxed,
    inverse_depth,
    person,
    seen_from,
    sweep,
)

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.back_projection import rays_from_views
from cmfuot_ros.vision.detections import View
from cmfuot_ros.vision.relative_depth import relative_image

NEAR, FAR = person(2.2, -1.0), person(5.0, 1.5)
RADIO = [([3.2, 0.1, 1.9], [3.3, 0.5, 2.2])]  # above the lidar's lines, and of no known size
ROOM = [FLOOR, WALL, *NEAR, *FAR, *RADIO]
VOLUME = {"search.lower": [0.3, -4, 0], "search.upper": [7, 4, 3], "search.step": 0.1}


def radio(others, image=None, sizes=("person=1.75",), **view):
    """The radio's x and its deviation, and the findings."""
    depth = relative_image(0, inverse_depth(ROOM) if image is None else image)
    boxes = (boxed(RADIO, "radio"), *map(boxed, others))
    settings = Settings().updated(VOLUME | {"range.sizes": list(sizes)})
    rays, findings = rays_from_views([View(CAMERA, EYE, boxes, depth, **view)], settings)
    return rays.ranges[0] * rays.directions[0, 0], rays.range_sigmas[0], findings


@pytest.mark.parametrize(("scale", "shift"), [(900, -400), (0.01, 0), (3, 50)])
def test_two_people_of_known_height_fix_any_scale_and_shift(scale, shift):
    x, sigma, findings = radio([NEAR, FAR], inverse_depth(ROOM, scale, shift))
    assert x == pytest.approx(3.2, rel=0.1) and 0.3 < sigma < 0.7 and not findings


def test_a_cloud_fixes_it_for_what_the_lidar_does_not_reach():
    x, _, findings = radio([], clouds=(seen_from(EYE, sweep(ROOM), LIDAR),))
    assert x == pytest.approx(3.2, rel=0.1) and not findings


def test_a_source_of_known_range_fixes_it():
    heard = ((np.array([2.25, -1.0, 1.6]), 0.01 * np.eye(3)),)
    x, sigma, findings = radio([NEAR], sizes=(), heard=heard)
    assert abs(x - 3.2) < 1.5 * sigma < 1.3 and not findings


def test_one_near_anchor_says_nothing_of_what_is_far():
    depth = relative_image(0, inverse_depth(ROOM))
    view = View(CAMERA, EYE, (boxed(NEAR), boxed([([7, -1, 2], [7, 0, 3])], "vent")), depth)
    rays, _ = rays_from_views([view], Settings().updated(VOLUME | {"range.sizes": ["person=1.75"]}))
    assert rays.ranges[0] and not rays.ranges[1]


def test_with_nothing_of_known_range_it_gives_none_and_says_what_it_needs():
    x, _, (finding,) = radio([NEAR], sizes=())
    assert not x and "range.sizes" in finding.message


def test_depth_that_is_not_inverse_is_refused():
    x, _, (finding,) = radio([NEAR, FAR], 1 / inverse_depth(ROOM, 1, 0.01))
    assert not x and "contradicts" in finding.message


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_an_image_of_one_value_gives_no_range(value):
    assert not radio([NEAR, FAR], np.full((120, 160), value))[0]


def test_a_scene_takes_it_as_an_8_bit_picture(tmp_path):
    grey = cv2.normalize(inverse_depth(ROOM), None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    cv2.imwrite(str(tmp_path / "depth.png"), np.dstack([grey] * 3))
    boxes = [boxed(RADIO, "radio"), boxed(NEAR), boxed(FAR)]
    keys = VOLUME | {
        "array": {"geometry": "uma8", "position": [0, 0, 0.8]},
        "depth": "depth.png",
        "range": {"depth_relative": True, "sizes": ["person=1.75"]},
        "detections": [
            {"box": (one.centre + np.outer([-0.5, 0.5], one.size)).ravel(), "label": one.label}
            for one in boxes
        ],
    }
    sound = noise_from([[3.2, 0.3, 2.05]], PRESETS["uma8"].positions + [0, 0, 0.8])
    (source,) = located(write_scene(tmp_path, keys, sound, CAMERA, EYE))
    assert source["label"] == "radio" and source["range_observed"]
    assert source["position"] == pytest.approx([3.2, 0.3, 2.05], abs=0.32)
