import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.vision.camera import Camera

MATRIX = np.array([[420.0, 0, 325], [0, 415, 236], [0, 0, 1]])
RATIONAL = (5.0, 3.2, 1e-3, -2e-3, 0.16, 5.3, 4.9, 0.87)
LENSES = [
    ("plumb_bob", ()),
    ("plumb_bob", (-0.3, 0.09, 2e-3, -1e-3, -0.005)),
    ("plumb_bob", (1.5, 2.0, 0.02, 0.03, 0)),
    ("rational_polynomial", RATIONAL),
    ("rational_polynomial", (*RATIONAL, 2e-3, -1e-3, 3e-3, 1e-3, 0.02, -0.03)),
    ("equidistant", (-0.02, 0.03, -0.02, 0.004)),
]
PIXELS = np.stack(np.meshgrid(np.linspace(0, 639, 17), np.linspace(0, 479, 13)), -1).reshape(-1, 2)


def opencv_pixels(points, model, distortion):
    project = cv2.fisheye.projectPoints if model == "equidistant" else cv2.projectPoints
    zero = np.zeros(3)
    return project(points[None], zero, zero, MATRIX, np.array(distortion or 5 * [0.0]))[0].reshape(
        -1, 2
    )


@pytest.mark.parametrize(("model", "distortion"), LENSES)
def test_every_pixels_direction_lands_on_it_by_opencvs_projection(model, distortion):
    camera = Camera(640, 480, MATRIX, distortion, model)
    directions = camera.directions(PIXELS)
    assert np.linalg.norm(directions, axis=1) == pytest.approx(1)
    assert opencv_pixels(directions, model, distortion) == pytest.approx(PIXELS, abs=1e-5)
    assert camera.project(3 * directions) == pytest.approx(PIXELS, abs=1e-5)


def test_a_fisheye_sees_behind_its_own_plane():
    camera = Camera(800, 800, [[200, 0, 400], [0, 200, 400], [0, 0, 1]], (), "equidistant")
    angle = np.radians(100)
    direction, pixel = [np.sin(angle), 0, np.cos(angle)], [400 + 200 * angle, 400]
    assert camera.directions([pixel])[0] == pytest.approx(direction)
    assert camera.project([direction])[0] == pytest.approx(pixel)


def test_what_cannot_be_seen_is_not_folded_back_into_the_image():
    camera = Camera(640, 480, MATRIX, (-0.4, 0, 0, 0, 0))
    far_out = np.array([[1.5, 0, 1.0]])
    assert 0 < opencv_pixels(far_out, "plumb_bob", (-0.4, 0, 0, 0, 0))[0, 0] < 640
    assert np.isnan(camera.project([*far_out, [0, 0, -1], [0, 0, 0], [np.nan, 0, 1]])).all()
    assert np.isnan(camera.directions([[0, 0], [np.inf, 3]])).all()


def test_a_rectified_pixel_has_the_direction_of_the_raw_pixel_that_it_shows():
    distortion = np.array(LENSES[1][1])
    rotation = Rotation.from_rotvec([0.02, -0.05, 0.01]).as_matrix()
    projection = np.array([[380.0, 0, 300, -40], [0, 380, 250, 0], [0, 0, 1, 0]])
    raw, rectified = (
        Camera(640, 480, MATRIX, distortion, "plumb_bob", rotation, projection, flag)
        for flag in (False, True)
    )
    shown, _ = cv2.initUndistortRectifyMap(
        MATRIX, distortion, rotation, projection[:, :3], (640, 480), cv2.CV_32FC2
    )
    pixels = PIXELS.astype(int)
    directions = raw.directions(shown[pixels[:, 1], pixels[:, 0]])
    assert rectified.directions(pixels) == pytest.approx(directions, abs=1e-6)
    assert rectified.project(directions) == pytest.approx(pixels, abs=1e-3)


def test_a_drivers_empty_fields_take_their_defaults():
    camera = Camera(640, 480, MATRIX.ravel(), [], "", [0] * 9, [0] * 12, rectified=True)
    assert camera.project([[0.1, 0, 1]])[0] == pytest.approx([367, 236])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"matrix": [0] * 9}, "not calibrated"),
        ({"matrix": MATRIX.T}, "row by row"),
        ({"matrix": np.diag([0.6, 0.8, 1])}, "in pixels"),
        ({"matrix": MATRIX * np.nan}, "NaN"),
        ({"width": 0}, "0 x 480"),
        ({"model": "omni"}, "not supported"),
        ({"model": "equidistant", "distortion": [0.1] * 5}, "not 5"),
        ({"rectification": 2 * np.eye(3), "rectified": True}, "not a rotation"),
    ],
)
def test_a_calibration_that_cannot_be_right_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        Camera(**{"width": 640, "height": 480, "matrix": MATRIX} | change)


@given(st.lists(st.floats(-3, 3), min_size=8, max_size=8), st.booleans())
def test_any_lens_gives_a_true_direction_or_none(coefficients, fisheye):
    model, distortion = (
        ("equidistant", coefficients[:4]) if fisheye else ("plumb_bob", coefficients)
    )
    directions = Camera(640, 480, MATRIX, distortion, model).directions(PIXELS)
    ahead = directions[:, 2] > 0
    if ahead.any():
        landed = opencv_pixels(directions[ahead], model, distortion)
        assert landed == pytest.approx(PIXELS[ahead], abs=0.02)


def test_poses_turn_to_quaternions_and_back_as_scipy_does():
    for turn in [*Rotation.random(40, 0), *Rotation.from_rotvec(np.pi * np.eye(3))]:
        pose = Pose.from_quaternion([0, 0, 0], turn.as_quat())
        assert pose.rotation == pytest.approx(turn.as_matrix())
        assert pose.quaternion == pytest.approx(Rotation.from_matrix(pose.rotation).as_quat())
