from dataclasses import replace

import cv2
import numpy as np
import pytest
from frames import OPTICAL, frame_of, in_output_frame, source, unranged, unseen

from cmfuot_ros.base.poses import Pose
from cmfuot_ros.simulation.standard import CAMERA, MICS, SOURCES
from cmfuot_ros.views.overlay import draw_overlay
from cmfuot_ros.views.soundmap import sound_map
from cmfuot_ros.vision.camera import Camera

WIDE = Camera(640, 480, [[420, 0, 320], [0, 420, 240], [0, 0, 1]], (-0.3, 0.08, 0.002, -0.001, 0))
CENTRE = MICS.mean(axis=0)
# Each looks well to the side, so that the lens moves the sources by many pixels.
ACROSS = Pose.look_at(CAMERA, (-1.1, 0.0, 0.8))
ON_ARRAY = Pose.look_at(CENTRE + [0, 0, 0.06], (0.0, -1.4, 0.8))
GREY = np.full((480, 640, 3), 128, np.uint8)


def pixel_of(point, pose, distortion=WIDE.distortion):
    """By OpenCV, which shares nothing with our lens model."""
    local, still = pose.inverse().apply(point)[None], np.zeros(3)
    return cv2.projectPoints(local, still, still, WIDE.matrix, distortion)[0].ravel()


def map_of(frame):
    return sound_map(frame, frame.views[0], *WIDE.size)


def peak_of(values):
    return np.array(np.unravel_index(values.argmax(), values.shape)[::-1])


@pytest.mark.parametrize("pose", [ACROSS, ON_ARRAY], ids=["across", "on the array"])
def test_the_peak_lies_on_the_sounding_objects_pixel_with_a_distorting_lens(pose):
    frame = frame_of(source(0), camera=WIDE, pose=pose)
    pixel = pixel_of(SOURCES[0], pose)
    assert np.linalg.norm(pixel - pixel_of(SOURCES[0], pose, np.zeros(5))) > 20
    assert np.linalg.norm(peak_of(map_of(frame)) - pixel) < 2

    painted = draw_overlay(frame, replace(frame.views[0], detections=()), GREY).astype(int)
    yellow = np.where(painted[..., 0] < 128, painted[..., 1] + painted[..., 2], 0)
    assert np.linalg.norm(peak_of(yellow) - pixel) < 3
    for silent in SOURCES[2:]:
        x, y = pixel_of(silent, pose).round().astype(int)
        assert (painted[y, x] == 128).all()


def test_the_map_shows_what_the_array_hears_and_not_what_was_reported():
    heard = frame_of(source(0), camera=WIDE, pose=ON_ARRAY)
    frame = replace(heard, sources=(source(0, position=SOURCES[0] + [0, 0.12, 0]),))
    assert np.linalg.norm(peak_of(map_of(frame)) - pixel_of(SOURCES[0], ON_ARRAY)) < 3


def test_across_the_arrays_line_of_sight_the_map_is_a_spot_and_not_a_streak():
    rows, columns = np.nonzero(map_of(frame_of(source(1), camera=WIDE, pose=ACROSS)) > 0.5)
    assert 10 < np.ptp(columns) < 2 * np.ptp(rows) < 100


def test_a_small_array_under_the_camera_paints_a_wide_spot_in_the_right_direction():
    turns = np.arange(6) * np.pi / 3
    ring = CENTRE + 0.048 * np.column_stack([0 * turns, np.cos(turns), np.sin(turns)])
    values = map_of(frame_of(unranged(1), mics=ring, camera=WIDE, pose=ON_ARRAY))
    assert np.linalg.norm(peak_of(values) - pixel_of(SOURCES[1], ON_ARRAY)) < 25
    assert 0.05 < (values > 0.5).mean() < 0.6


def test_the_output_frame_does_not_change_the_picture():
    frame = frame_of(source(0), unseen(1), camera=WIDE, pose=ACROSS)
    here, there = (
        draw_overlay(each, frame.views[0], GREY)
        for each in (frame, in_output_frame(frame, OPTICAL))
    )
    assert cv2.absdiff(here, there).max() <= 2 < cv2.absdiff(here, GREY).max()


@pytest.mark.parametrize(
    "sources", [(), (source(position=CAMERA - [0, 1, 0]),)], ids=["silence", "behind the camera"]
)
def test_with_no_sound_in_view_the_picture_is_left_alone(sources):
    frame = frame_of(*sources, camera=WIDE, pose=ACROSS)
    assert (draw_overlay(frame, replace(frame.views[0], detections=()), GREY) == GREY).all()


@pytest.mark.parametrize("size", [(320, 240), (1280, 960), (4, 3)])
def test_a_resized_image_is_painted_in_the_same_place_and_not_changed(size):
    frame = frame_of(source(0, label="扉\0" * 99), camera=WIDE, pose=ACROSS)
    image = cv2.resize(GREY, size)
    painted = draw_overlay(frame, frame.views[0], image)
    x, y = (pixel_of(SOURCES[0], ACROSS) * size[0] / 640).astype(int)
    assert painted.shape == image.shape and (painted[y, x] != 128).any() and (image == 128).all()
