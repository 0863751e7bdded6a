import cv2
import numpy as np
import pytest

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.settings import DetectorSettings
from cmfuot_ros.simulation.images import STANDARD_CAMERA, STANDARD_POSE, render
from cmfuot_ros.simulation.standard import SOURCES
from cmfuot_ros.vision.detectors import aruco_dictionary, make_detector


def marker_image(corners, dictionary="DICT_4X4_50", number=7):
    """A marker with its corners at these pixels, and the pixel of its centre."""
    draw = getattr(cv2.aruco, "generateImageMarker", None) or cv2.aruco.drawMarker
    square = np.float32([[0, 0], [168, 0], [168, 168], [0, 168]]) - 0.5
    warp = cv2.getPerspectiveTransform(square, np.float32(corners))
    marker = draw(aruco_dictionary(dictionary), number, 168)
    grey = cv2.warpPerspective(marker, warp, (400, 300), borderValue=255)
    x, y, scale = warp @ [83.5, 83.5, 1]
    return cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR), (x / scale, y / scale)


def test_a_slanted_markers_box_is_centred_on_its_true_centre():
    corners = np.array([[60, 30], [300, 100], [300, 200], [60, 270]])
    image, centre = marker_image(corners)
    (found,) = make_detector(DetectorSettings())(image)
    assert np.linalg.norm(corners.mean(axis=0) - centre) > 40
    assert found.centre == pytest.approx(centre, abs=1.5)
    assert found.size == pytest.approx((240, 240), abs=3)
    assert (found.label, found.id, found.confidence) == ("marker_7", "7", 1)


def test_a_marker_that_shows_twice_has_no_id():
    image, _ = marker_image([[60, 60], [200, 60], [200, 200], [60, 200]], "DICT_5X5_100")
    found = make_detector(DetectorSettings(dictionary="5x5_100"))(np.hstack([image, image]))
    assert [(one.label, one.id) for one in found] == [("marker_7", "")] * 2


def test_classes_choose_markers_and_an_empty_image_has_none():
    detect = make_detector(DetectorSettings(classes=("Marker_1", "marker_3")))
    found = detect(render(STANDARD_CAMERA, STANDARD_POSE, SOURCES))
    assert [one.label for one in found] == ["marker_1", "marker_3"]
    assert detect(np.zeros((1, 1, 3), np.uint8)) == ()


def test_fixed_pixels_are_found_in_any_image():
    detect = make_detector(DetectorSettings(backend="pixels", pixels=(850, 306, 553, 238)))
    found = detect(np.zeros((4, 4, 3), np.uint8))
    assert [(one.centre, one.size) for one in found] == [((850, 306), (0, 0)), ((553, 238), (0, 0))]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (DetectorSettings(dictionary="DICT_9X9"), "DICT_4X4_50"),
        (DetectorSettings(backend="pixels"), "detector.pixels"),
        (DetectorSettings(classes=("person",)), "marker_0"),
    ],
)
def test_settings_that_can_find_nothing_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        make_detector(settings)
