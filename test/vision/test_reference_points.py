import numpy as np
import pytest

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.simulation.images import STANDARD_CAMERA
from cmfuot_ros.simulation.standard import CAMERA, SOURCES
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.reference_points import aim_camera, fit_camera

PHONE = Camera(4000, 3000, [[3100, 0, 2040], [0, 3100, 1470], [0, 0, 1]])
POSE = Pose.look_at(CAMERA, [0.5, 0, 1.5])
WALL = np.array([[-1, 1, 0.5], [1.5, 1, 0.6], [1.4, 1, 2.2], [-0.9, 1, 2.0]])
PIXELS = PHONE.project(POSE.inverse().apply(WALL))


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 1, 0, 2]])
def test_four_points_on_a_wall_give_the_rays_to_what_is_off_it(order):
    camera, pose = fit_camera(PHONE.size, CAMERA, PIXELS[order], WALL[order])
    rays = pose.rotate(camera.directions(PHONE.project(POSE.inverse().apply(SOURCES))))
    wanted = (SOURCES - CAMERA) / np.linalg.norm(SOURCES - CAMERA, axis=1, keepdims=True)
    assert rays == pytest.approx(wanted, abs=1e-5)
    assert camera.matrix == pytest.approx(PHONE.matrix, abs=0.5)


def test_two_points_aim_a_calibrated_camera():
    pixels = STANDARD_CAMERA.project(POSE.inverse().apply(WALL[:2]))
    assert aim_camera(STANDARD_CAMERA, CAMERA, pixels, WALL[:2]).rotation == pytest.approx(
        POSE.rotation
    )
    with pytest.raises(InputError, match="at least 2"):
        aim_camera(STANDARD_CAMERA, CAMERA, pixels[:1], WALL[:1])


@pytest.mark.parametrize(
    ("pixels", "points", "cause"),
    [
        (PIXELS[:3], WALL[:3], "at least 4"),
        (PIXELS, np.array([*WALL[:3], WALL[:2].mean(axis=0)]), "in a line"),
        (PIXELS[[1, 0, 3, 2]], WALL, "mirrored"),
        (PIXELS[[0, 1, 3, 2]], WALL, "twisted"),
        (PIXELS[[1, 2, 3, 0]], WALL, "warped"),
    ],
)
def test_references_that_fix_no_real_camera_are_refused(pixels, points, cause):
    with pytest.raises(InputError, match=cause):
        fit_camera(PHONE.size, CAMERA, pixels, points)
