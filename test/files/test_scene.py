import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
import soundfile
import yaml

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.params import read_params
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
        ({"audio": "mic_*.wav"}, "none matches it"),
        ({"audio": ["sound.wav", "sound.wav"]}, "has 4 channels"),
        ({"raw": {"rate": 16000}}, "all of rate, channels and format"),
        ({"video_offset": 1}, "goes with a video"),
        ({"video": "mics.csv"}, "mics.csv: this is not a whole video"),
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


@pytest.mark.parametrize(
    "line",
    [
        "search.step: -1",
        "search.stpe: 1",
        "search.step: 0.0011",
        "band: [4000, 1000]",
        "band: [9000, 12000]",
        "array.geometry: gone.csv",
        "array.gains_db: [1, 2]",
    ],
)
def test_a_bad_setting_names_the_parameter_file_that_gave_it(load, tmp_path, line):
    (params := tmp_path / "mine.yaml").write_text(line)
    with pytest.raises(InputError, match=r"^\S*mine\.yaml"):
        load({}, read_params(params))


@pytest.mark.parametrize("changes", [{"band": [4000, 1000]}, {"audio": "gone.wav"}])
def test_a_fault_of_the_scene_does_not_name_the_parameter_file(load, tmp_path, changes):
    (params := tmp_path / "mine.yaml").write_text("search.step: 0.1")
    with pytest.raises(InputError, match=r"^\S*changed\.yaml: (?!.*mine)"):
        load(changes, read_params(params))


ODAS = 'raw: { fS = 16000; nBits = 32; nChannels = 4; interface: { type = "file"; } }\n'
ODAS = (
    "sss: { separated: { fS = 44100; nBits = 16; } }\n" + ODAS + "mapping: { map: (1, 2, 3, 4) }\n"
)
ODAS += "general: { mics = (" + ",".join(f"{{mu = ({x}, {y}, {z})}}" for x, y, z in MICS) + ") }"


@pytest.mark.parametrize(
    "changes",
    [
        {"audio": "mic_*.wav"},
        {"audio": ["mic_8.wav", "mic_9.wav", "mic_10.wav", "mic_11.wav"]},
        {"audio": "a.raw", "raw": {"rate": 16000, "channels": 4, "format": "S32_LE"}},
        {"audio": "a.raw", "raw": "odas.cfg"},
        {"audio": "a.raw", "array": {"geometry": "odas.cfg"}},
        {"array": {"geometry": "odas.cfg"}},
    ],
)
def test_the_same_sound_gives_the_same_covariance_however_it_is_stored(load, tmp_path, changes):
    samples, rate = soundfile.read(SAMPLES / "sound.wav", dtype="int32")
    samples.astype("<i4").tofile(tmp_path / "a.raw")
    (tmp_path / "odas.cfg").write_text(ODAS)
    for number, channel in enumerate(samples.T, 8):
        soundfile.write(tmp_path / f"mic_{number}.wav", channel, rate, "PCM_32")
    scene, plain = load(changes), load({})
    assert np.array_equal(scene.window.covariance.matrices, plain.window.covariance.matrices)
    assert warnings(scene) == warnings(plain)


def test_floats_with_a_full_scale_of_32768_are_warned_of_unless_calibrated(load, tmp_path):
    samples, rate = soundfile.read(SAMPLES / "sound.wav")
    soundfile.write(tmp_path / "loud.wav", 32768 * samples, rate, "FLOAT")
    assert "full scale of 32768" in warnings(load({"audio": "loud.wav"}))
    assert "32768" not in warnings(load({"audio": "loud.wav"}, {"array.sensitivity_dbfs": 60}))
