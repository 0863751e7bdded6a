"""Files as the first release read them. Later releases must read them alike."""

from pathlib import Path

import numpy as np
import pytest

from cmfuot_ros.files.params import load_params
from cmfuot_ros.files.scene import load_scene
from cmfuot_ros.fusion.space.grid import search_grid

FOLDER = Path(__file__).with_name("format1")
MICS = [[0, 0.125, 0.5], [0, -0.125, 0.5], [0, 0, 0.375], [0.05, 0, 0.625]]


def pixel_of_the_source(view):
    return view.camera.project(view.pose.inverse().apply([2, 0, 0.75]))[0]


def test_a_scene_with_audio_opens():
    scene = load_scene(FOLDER / "scene.yaml")
    assert scene.window.mics.tolist() == MICS
    assert scene.settings.band == (2000, 6000) and search_grid(scene.settings).shape == (40, 40, 30)
    (view,) = scene.views
    assert [one.centre for one in view.detections] == [(31.5, 23.5), (12, 30)]
    assert view.camera.distortion.tolist() == [-0.125, 0.025, 0, 0, 0]
    assert pixel_of_the_source(view) == pytest.approx([31.5, 23.5])


def test_a_scene_with_a_covariance_and_two_cameras_opens():
    scene = load_scene(FOLDER / "cameras.yaml")
    covariance = scene.window.covariance
    assert (covariance.frequencies.tolist(), covariance.snapshots) == ([2000, 3000], 50)
    assert scene.window.mics == pytest.approx(np.array(MICS))
    assert scene.settings.speed == pytest.approx(343.2, abs=0.05)
    front, phone = scene.views
    assert (front.name, phone.name) == ("front", "phone")
    (person,) = front.detections
    assert (person.size, person.label, person.confidence) == ((10, 20), "person", 0.75)
    assert front.depth.metres[23, 31] == 2
    for view in scene.views:
        assert pixel_of_the_source(view) == pytest.approx(view.detections[0].centre, abs=1e-3)


def test_a_parameter_file_opens():
    settings = load_params(FOLDER / "params.yaml")
    expected = {
        "band": (2000, 6000),
        "speed_of_sound": 344,
        "array.geometry": str(FOLDER / "mics.csv"),
        "array.frame": "array_link",
        "array.channels": (1, 2, 3, 4),
        "array.gains_db": (0, 0.5, -1.5, 0),
        "search.frame": "base_link",
        "search.lower": (1, -1, 0),
        "search.upper": (3, 1, 1.5),
        "search.step": 0.05,
        "range.sizes": ("person=1.7",),
        "output.frame": "odom",
        "detector.backend": "yolo",
        "detector.classes": ("person", "dog"),
    }
    assert {key: settings.get(key) for key in expected} == expected
