import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.scene import load_scene

SAMPLES = Path(__file__).with_name("format1")
SCENE = yaml.safe_load((SAMPLES / "scene.yaml").read_text())
CAMERA = SCENE["camera"]
PHONE = yaml.safe_load((SAMPLES / "cameras.yaml").read_text())["cameras"][1]
MICS = np.loadtxt(SAMPLES / "mics.csv", delimiter=",", skiprows=1)
NO_CAMERA = {"camera": None, "detections": None}


@pytest.fixture
def load(tmp_path):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)

    def load(changes, overrides=None):
        (tmp_path / "changed.yaml").write_text(yaml.safe_dump(SCENE | changes))
        return load_scene(tmp_path / "changed.yaml", overrides)

    return load


def warnings(scene):
    return " ".join(one.message for one in scene.findings if one.level != "ok")


def phone_with_a_reference_off_by(pixels):
    more = [{"pixel": [31.5 + pixels, 23.5], "point": [2, 0.5, 0.75]}]
    entry = PHONE | {"references": PHONE["references"] + more, "calibration": "camera.yaml"}
    return NO_CAMERA | {"cameras": [entry]}


def test_look_at_aims_the_camera_as_its_quaternion_does(load):
    scene = load({"camera": CAMERA | {"orientation": None, "look_at": [5, 0, 0.75]}})
    assert scene.views[0].pose.rotation == pytest.approx(load({}).views[0].pose.rotation)
    (told,) = (one.message for one in scene.findings if one.subject == "camera")
    assert str(CAMERA["orientation"]) in told


def test_the_array_can_be_placed_in_the_scene(load):
    upright = {"geometry": "mics.csv", "position": [0, 0, 1], "orientation": [0.5, 0.5, 0.5, 0.5]}
    assert load({"array": upright}).window.mics == pytest.approx(MICS[:, [2, 0, 1]] + [0, 0, 1])


def test_overrides_replace_the_scenes_own_settings(load):
    settings = load({}, {"search.step": 0.1}).settings
    assert (settings.search.step, settings.band) == (0.1, (2000, 6000))


def test_a_scene_needs_no_camera(load):
    assert load(NO_CAMERA).views == ()


def test_fixed_pixels_need_no_image(load):
    scene = load({"detections": None, "detector": {"backend": "pixels", "pixels": [[5, 6]]}})
    assert [one.centre for one in scene.views[0].detections] == [(5, 6)]


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"search": None}, "the volume is the default one"),
        ({"detections": None, "image": "image.png"}, "aruco detector found nothing"),
        (phone_with_a_reference_off_by(15), "camera 0 (from 0): reference 4 (from 0) lies"),
    ],
)
def test_what_is_doubtful_gets_a_warning(load, changes, doubt):
    assert doubt in warnings(load(changes)) and doubt not in warnings(load({}))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"detectoins": []}, "did you mean 'detections'"),
        ({"camera": CAMERA | {"lookat": [1, 0, 0]}}, "did you mean 'camera.look_at'"),
        ({"camera": CAMERA | {"image": "image.png"}}, "image belongs at the top"),
        ({"array": "mics.csv"}, "array must hold keys, such as geometry"),
        ({"array": None}, "array.geometry is not set"),
        ({"array": {"geometry": "uma16"}}, "audio has 4 channels"),
        ({"array": {"geometry": "mics.csv", "orientation": [0, 0, 90, 0]}}, "array.orientation"),
        ({"audio": None}, "either audio or covariance"),
        ({"covariance": "covariance.npz"}, "either audio or covariance"),
        ({"audio": "gone.wav"}, "gone.wav: there is no such file"),
        ({"snapshots": 10}, "goes with a covariance"),
        ({"band": [9000, 12000]}, "Nyquist"),
        ({"camera": None}, "needs a position"),
        ({"camera": CAMERA | {"look_at": [1, 0, 0]}}, "exactly one of"),
        ({"camera": CAMERA | {"calibration": None}}, "needs a calibration file"),
        ({"camera": CAMERA | {"orientation": [0, 0, 90]}}, "orientation must have 4 values"),
        ({"cameras": []}, "goes in each camera's own entry"),
        ({"detections": None}, "needs detections or an image"),
        ({"detections": [10, 20]}, "a list of pixels"),
        ({"detections": [[850, 306]]}, "outside the 64 x 48 image"),
        ({"detections": [[0.5, 0.5]]}, "shares of the image"),
        ({"detections": [{"box": [30, 20, 10, 10]}]}, "left, top, right, bottom"),
        ({"detections": [{"pixel": [5, 5], "lable": "a"}]}, "did you mean 'label'"),
        ({"detections": [{"pixel": [5, 5], "confidence": 90}]}, "from 0 to 1"),
        ({"image": "sound.wav"}, "not a whole image"),
        ({"depth": "image.png"}, "a depth image has one channel"),
        (phone_with_a_reference_off_by(15) | {"camera": {"pixel_sigma": 0.2}}, "reference 4"),
        ({"detections": [[5, 5]] * 1001}, "1,001 detections are too many"),
        ({"search": SCENE["search"] | {"step": 0.001}}, "cells are too many"),
        (NO_CAMERA | {"cameras": [PHONE] * 33}, "at most 32"),
    ],
)
def test_a_faulty_scene_is_refused_with_its_name_and_cause(load, changes, cause):
    with pytest.raises(InputError, match=f"changed.yaml: .*{cause}"):
        load(changes)


def test_an_image_of_another_size_than_the_calibration_is_refused(load, tmp_path):
    cv2.imwrite(str(tmp_path / "large.png"), np.zeros((96, 128, 3), np.uint8))
    with pytest.raises(InputError, match="128 x 96, but the calibration is for 64 x 48"):
        load({"image": "large.png"})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scene_saved_on_windows_reads_the_same(load, tmp_path, encoding):
    (tmp_path / "rig é").mkdir()
    (tmp_path / "mics.csv").rename(tmp_path / "rig é" / "mics.csv")
    text = (SAMPLES / "scene.yaml").read_text().replace("mics.csv", "rig é\\mics.csv")
    text = text.replace("camera:", "Camera:").replace("\n  ", "\n\t").replace("\n", "\r\n")
    (tmp_path / "scene.yaml").write_bytes(text.encode(encoding))
    scene = load_scene(tmp_path / "scene.yaml")
    assert scene.window.mics == pytest.approx(MICS) and len(scene.views[0].detections) == 2
