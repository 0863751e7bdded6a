import cv2
import numpy as np
import pytest

from cmfuot_ros.base.poses import Pose
from cmfuot_ros.settings import DetectorSettings
from cmfuot_ros.simulation.images import STANDARD_CAMERA, STANDARD_POSE, render
from cmfuot_ros.simulation.standard import SOURCES
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detectors import make_detector


def centres(image):
    found = make_detector(DetectorSettings())(image)
    assert [one.id for one in found] == [str(number) for number in range(len(found))]
    return np.array([one.centre for one in found])


@pytest.mark.parametrize(("quality", "noise"), [(100, 0), (60, 0), (90, 4)])
def test_all_four_markers_of_the_standard_scene_are_found_on_the_sources(quality, noise):
    image = render(STANDARD_CAMERA, STANDARD_POSE, SOURCES)
    image = (image + np.random.default_rng(0).normal(0, noise, image.shape)).clip(0, 255)
    _, jpeg = cv2.imencode(".jpg", image.astype(np.uint8), [cv2.IMWRITE_JPEG_QUALITY, quality])
    truth = STANDARD_CAMERA.project(STANDARD_POSE.inverse().apply(SOURCES))
    assert centres(cv2.imdecode(jpeg, cv2.IMREAD_COLOR)) == pytest.approx(truth, abs=0.8)


def test_the_picture_goes_through_the_cameras_own_lens_and_pose():
    matrix = [[300, 0, 320], [0, 300, 240], [0, 0, 1]]
    camera = Camera(640, 480, matrix, (0.05, 0, 0, 0), "equidistant")
    pose = Pose.look_at([0, 0, 0.5], [1, 0, 0.6])
    objects = [[0.5, 0.35, 0.7], [0.6, -0.3, 0.4], [-1, 0, 0.5]]
    truth = camera.project(pose.inverse().apply(objects[:2]))
    assert centres(render(camera, pose, objects)) == pytest.approx(truth, abs=1)


def test_one_picture_leaves_nothing_in_the_next():
    render(STANDARD_CAMERA, STANDARD_POSE, SOURCES)
    assert len(centres(render(STANDARD_CAMERA, STANDARD_POSE, []))) == 0
