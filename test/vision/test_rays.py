import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.back_projection import rays_from_views, usable
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import DepthImage, Detection, View

CAMERA = Camera(1280, 720, [[800, 0, 640], [0, 800, 360], [0, 0, 1]])
POSE = Pose.look_at([0, 0, 1], [1, 0, 1])


def rays_of(*detections, **values):
    settings = Settings().updated({f"camera.{key}": value for key, value in values.items()})
    return rays_from_views([View(CAMERA, POSE, detections)], settings)[0]


def test_rays_come_view_after_view_in_the_search_frame():
    side = Pose.look_at([2, -3, 1], [2, 0, 1])
    views = [
        View(CAMERA, POSE, (Detection((640, 360)), Detection((1040, 160)))),
        View(CAMERA, POSE, ()),
        View(CAMERA, side, (Detection((640, 360)),)),
    ]
    rays, findings = rays_from_views(views, Settings())
    assert rays.origins.tolist() == [[0, 0, 1], [0, 0, 1], [2, -3, 1]]
    expected = [[1, 0, 0], np.array([4, -2, 1]) / np.sqrt(21), [0, 1, 0]]
    assert rays.directions == pytest.approx(np.array(expected))
    assert not rays.ranges.any() and not rays.extents.any() and not findings
    assert len(rays_from_views([], Settings())[0]) == 0


def test_a_rays_sigma_is_the_angle_that_its_pixel_error_makes():
    errors = np.random.default_rng(0).normal(0, 3, (20000, 2))
    for pixel in (640, 360), (1250, 40):
        scatter = np.sqrt(CAMERA.directions(pixel + errors).var(axis=0).sum() / 2)
        assert rays_of(Detection(pixel), pixel_sigma=3).sigmas[0] == pytest.approx(scatter, 0.02)


@pytest.mark.parametrize("spread", [0, 0.5, 1])
def test_extents_are_the_half_sides_of_the_box_times_the_spread(spread):
    rays = rays_of(Detection((640, 360), (160, 400)), box_spread=spread)
    expected = spread * np.array([[0, -np.arctan(0.1), 0], [0, 0, -np.arctan(0.25)]])
    assert rays.extents[0] == pytest.approx(expected)


def test_weight_follows_confidence_and_apparent_size():
    sizes, scores = [20, 80, 80, 160, 80, 0], [1, 1, 0.5, 1, 0, 1]
    boxes = [Detection((640, 360), (s, s), None, c) for s, c in zip(sizes, scores, strict=True)]
    assert rays_of(*boxes).weights == pytest.approx([0.5, 1, 0.5, 1.41, 0.05, 1], abs=0.01)


def test_boxes_from_a_networks_crop_are_moved_into_the_image():
    settings = Settings().updated({"camera.box_scale": [1.125] * 2, "camera.box_offset": [280, 0]})
    box = Detection((320, 320), (64, 128), "person", 0.8, "7")
    assert usable([box], CAMERA, settings) == (
        (Detection((640, 360), (72, 144), "person", 0.8, "7"),),
        [],
    )


@pytest.mark.parametrize(
    ("box", "cause"),
    [
        (Detection((np.nan, 3)), "NaN"),
        (Detection((640, 300), (-4, 5)), "negative size"),
        (Detection((1900, 300)), "camera.box_scale and camera.box_offset"),
        (Detection((0.4, 0.5), (0.1, 0.3)), "[1280, 720]"),
        (Detection((0, 0)), "corner"),
        (Detection((1275, 715)), "lens model"),
    ],
)
def test_a_box_that_cannot_be_a_ray_is_left_out_and_named(box, cause):
    camera = Camera(1280, 720, CAMERA.matrix, (-0.4, 0, 0, 0, 0))
    good = Detection((600, 300))
    kept, (finding,) = usable([box, good], camera, Settings())
    assert kept == (good,)
    assert finding.level == "warning" and cause in finding.message


def test_too_many_detections_are_refused():
    with pytest.raises(InputError, match="limit is 1,000"):
        usable([Detection((5, 5))] * 1001, CAMERA, Settings())


NUMBER = st.floats(0, 720) | st.floats(0, 1400) | st.floats()
PAIR = st.tuples(NUMBER, NUMBER)


@pytest.mark.filterwarnings("error")
@given(st.lists(st.builds(Detection, PAIR, PAIR, st.just("person"), NUMBER), max_size=8), NUMBER)
def test_whatever_is_usable_becomes_a_ray(detections, metres):
    camera = Camera(1280, 720, CAMERA.matrix, (-0.4, 0, 0, 0, 0))
    settings = Settings().updated({"range.sizes": ["person=1.7"], "range.ground_height": 0})
    kept, _ = usable(detections, camera, settings)
    depth = DepthImage(0, np.full((9, 16), metres))
    rays, _ = rays_from_views([View(camera, POSE, kept, depth)], settings)
    assert len(rays) == len(kept)
