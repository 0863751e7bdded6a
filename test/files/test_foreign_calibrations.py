from pathlib import Path

import cv2
import numpy as np
import pytest

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.calibration import load_camera

SAMPLES = {file.name: file.read_text() for file in Path(__file__).parent.glob("calibrations/*")}
YML, XML, KALIBR, ECHO = map(SAMPLES.get, ("opencv.yml", "opencv.xml", "kalibr.yaml", "echo.yaml"))
MATRIX, DISTORTION = [[500.5, 0, 320], [0, 501, 240], [0, 0, 1]], [-0.2, 0.1, 0.001, -0.002]
CHAIN = KALIBR + KALIBR.replace("cam0", "cam1").replace("radtan", "equidistant")


@pytest.fixture
def load(tmp_path):
    def loaded(text, choice="", **options):
        (tmp_path / "camera").write_text(text)
        return load_camera(f"{tmp_path}/camera{choice}", **options)

    return loaded


def stored(suffix, **entries):
    storage = cv2.FileStorage(suffix, cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
    for key, value in entries.items():
        storage.write(key, np.array(value, float))
    return storage.releaseAndGetString()


TEXTS = SAMPLES | {
    "no directive": YML.replace("%YAML:1.0\n", ""),
    "a comment first": "# front\n" + YML,
    "no declaration": XML.partition("\n")[2],
    "other names": stored(
        ".xml", cameraMatrix=MATRIX, dist_coeffs=[*DISTORTION, 0], cameraResolution=[640, 480]
    ),
    "short names": stored(".yml", K=MATRIX, D=[[*DISTORTION, 0]], imageSize=[640, 480]),
    "json": stored(".json", mtx=MATRIX, dist=[[*DISTORTION, 0]], size=[640, 480]),
    "many messages": "A message was lost!!!\n\ttotal count change:1\n---\n" + 3 * ECHO + ECHO[:150],
    "ROS 1's capitals": ECHO.replace("\nk:", "\nK:").replace("\nd:", "\nD:"),
}


@pytest.mark.parametrize("name", TEXTS)
def test_every_tool_s_file_gives_the_same_camera(load, name):
    camera = load(TEXTS[name])
    assert (camera.size, camera.model, camera.matrix.tolist()) == ((640, 480), "plumb_bob", MATRIX)
    assert np.trim_zeros(camera.distortion).tolist() == DISTORTION


def test_one_of_several_cameras_is_chosen_after_the_file_s_name(load):
    assert (load(CHAIN, "#cam0").model, load(CHAIN, "#cam1").model) == ("plumb_bob", "equidistant")
    pair = stored(".yml", M1=np.eye(3), D1=np.zeros(5), M2=MATRIX, D2=np.ones(8) / 100, R=np.eye(3))
    camera = load(pair, "#2", size=(640, 480))
    assert (camera.matrix.tolist(), camera.model) == (MATRIX, "rational_polynomial")


def test_opencv_s_fisheye_flag_and_a_message_s_binning_are_heeded(load):
    assert load(YML.replace("fisheye_model: 0", "fisheye_model: 1")).model == "equidistant"
    assert load(ECHO.replace("binning_x: 0", "binning_x: 2")).size == (320, 480)


FAULTS = {
    "cam0, cam1: choose one, by writing #cam0": CHAIN,
    "omni-radtan model is not supported": KALIBR.replace("pinhole", "omni"),
    "resolution is missing": KALIBR.replace("resolution", "size"),
    "distortion_model is missing": KALIBR.replace("radtan", ""),
    "set camera.size": stored(".yml", K=MATRIX, D=np.zeros(5)),
    "pinhole's or a fisheye's": stored(".yml", K=MATRIX, D=DISTORTION, size=[640, 480]),
    "distortion_coefficients is missing": stored(".yml", K=MATRIX, size=[640, 480]),
    "row by row": stored(".yml", K=np.transpose(MATRIX), D=np.zeros(5), size=[640, 480]),
    "OpenCV cannot read": XML[:300],
    "too many entries": "%YAML:1.0\nK: " + "[" * 100_000,
    "not a whole CameraInfo": ECHO.partition("\nr:")[0],
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_file_is_refused_with_its_cause(load, cause):
    with pytest.raises(InputError, match=cause):
        load(FAULTS[cause])
