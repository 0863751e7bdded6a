import numpy as np
import pytest

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.calibration import load_camera, save_camera
from cmfuot_ros.simulation.images import STANDARD_CAMERA

INI = """[image]
width
640
height
480
[front]
camera matrix
500.5 0 320
0 501 240
0 0 1
distortion
-0.2 0.1 0 0 0.01
"""

# Width, fx, cy, the first coefficient, how many there are, R[0, 2] and P[0, 2].
PUBLISHED = {
    "test_calibration.yaml": (640, 1168.68, 252.247, -1.04482, 5, 0, 295.015),
    "calib5.ini": (640, 369.3446, 203.5925, 0.189544, 5, 0, 320.9845),
    "calib8.ini": (640, 369.3446, 203.5925, 0.189544, 8, 0, 320.9845),
    "p22021_equidist.yaml": (752, 470.3492, 243.739, -0.0028217, 4, -0.0081282, 395.5353),
    "euroc_cam0.yaml": (752, 458.654, 248.375, -0.283408, 5, 0, 367.215),
    "rgb.yaml": (1280, 1007.038, 356.9163, 0.080921, 5, 0, 720.5296),
    "right.yaml": (1280, 801.1079, 362.7045, 0.027691, 5, 0.0412975, 616.0411),
    "default_color_calib_1280x720.ini": (1280, 1297.673, 238.2803, 0, 5, 0, 620.3368),
}
MODELS = {4: "equidistant", 5: "plumb_bob", 8: "rational_polynomial"}


def test_every_published_calibration_loads_with_its_values(data):
    files = {file.name: file for file in (data / "camera_calib").glob("*/*.*")}
    assert files.keys() == PUBLISHED.keys()
    for name, expected in PUBLISHED.items():
        camera = load_camera(files[name])
        found = (camera.width, camera.matrix[0, 0], camera.matrix[1, 2])
        found += (camera.distortion[0], len(camera.distortion))
        found += (camera.rectification[0, 2], camera.projection[0, 2])
        assert found == pytest.approx(expected, rel=2e-5), name
        assert camera.model == MODELS[len(camera.distortion)]
        assert camera.height == (720 if camera.width == 1280 else 480)
        for one in camera, load_camera(files[name], rectified=True):
            pixels = np.array([[0.05, 0.05], [0.5, 0.5], [0.95, 0.95]]) * one.size
            assert one.project(one.directions(pixels)) == pytest.approx(pixels), name


def test_a_saved_camera_loads_as_it_was(tmp_path):
    save_camera(tmp_path / "camera.yaml", STANDARD_CAMERA)
    camera = load_camera(tmp_path / "camera.yaml")
    for name in "size", "matrix", "distortion", "model", "rectification", "projection":
        assert np.array_equal(getattr(camera, name), getattr(STANDARD_CAMERA, name))


@pytest.mark.parametrize(
    "text",
    [
        INI,
        INI.upper().replace(".", ",").replace(" ", "\t"),
        "Front camera, 3 May\n\n" + INI.replace("width\n", "width = "),
    ],
)
def test_an_ini_file_reads_the_same_however_it_was_typed(tmp_path, text):
    (file := tmp_path / "ost.txt").write_text(text)
    camera = load_camera(file)
    assert camera.size == (640, 480)
    assert camera.matrix.tolist() == [[500.5, 0, 320], [0, 501, 240], [0, 0, 1]]
    assert camera.distortion.tolist() == [-0.2, 0.1, 0, 0, 0.01]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (INI.replace("distortion", "distorsion"), "line 11: .* did you mean 'distortion'"),
        (INI.replace(" 0.01", ""), "5 or 8"),
        (INI.replace("0 0 1\n", ""), "camera matrix"),
        (INI + INI, "one camera a file"),
        ("image_widht: 640", "did you mean 'image_width'"),
        ("image_width: 640", "image_height is missing"),
        ("[1, 2]", "not a calibration file"),
    ],
)
def test_a_faulty_calibration_is_refused_with_its_cause(tmp_path, text, cause):
    (file := tmp_path / "camera").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_camera(file)
