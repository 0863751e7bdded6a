from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmfuot_ros.bags.writer import fill, store_of
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE, decode_camera, encode_camera
from cmfuot_ros.vision.camera import Camera

CAMERA = Camera(1280, 720, [[900, 0, 650], [0, 905, 350], [0, 0, 1]], (-0.2, 0.05, 1e-3, 0, 0))
PIXELS = np.array([[300.0, 200.0], [900.0, 500.0]])


def info(**changes):
    fields = encode_camera(CAMERA, 0, "eye") | changes
    return fill(store_of(CAMERA_INFO_TYPE), CAMERA_INFO_TYPE, fields)


def test_a_camera_is_read_back_also_with_ros_1_s_capitals():
    old = {key.upper() if len(key) == 1 else key: value for key, value in vars(info()).items()}
    for msg in (info(), SimpleNamespace(**old)):
        np.testing.assert_allclose(decode_camera(msg).directions(PIXELS), CAMERA.directions(PIXELS))


@pytest.mark.parametrize("rectified", [False, True])
def test_pixels_of_a_cropped_and_binned_image_look_where_the_sensor_s_do(rectified):
    roi = {"x_offset": 200, "y_offset": 100, "width": 800, "height": 600}
    camera = decode_camera(info(binning_x=2, binning_y=4, roi=roi), rectified)
    assert (camera.width, camera.height) == (400, 150)
    np.testing.assert_allclose(
        camera.directions((PIXELS - [200, 100]) / [2, 4]),
        decode_camera(info(), rectified).directions(PIXELS),
        atol=1e-6,
    )


def test_a_driver_that_fills_in_k_alone_gives_a_pinhole():
    camera = decode_camera(info(distortion_model="", d=[], r=None, p=None))
    np.testing.assert_allclose(camera.directions([[650 + 900, 350]]), [[0.5**0.5, 0, 0.5**0.5]])


def test_an_uncalibrated_camera_is_refused_with_the_way_out():
    with pytest.raises(InputError, match="not calibrated.*camera.calibration"):
        decode_camera(info(k=None, p=None))


@given(
    name=st.sampled_from("kdrp"),
    index=st.integers(0, 11),
    value=st.floats(),
    binning=st.sampled_from([0, 1, 2, 5000]),
    rectified=st.booleans(),
)
def test_any_camera_info_gives_a_finite_camera_or_a_clear_error(
    name, index, value, binning, rectified
):
    msg = info(binning_x=binning)
    getattr(msg, name).put(index, value, mode="wrap")
    try:
        camera = decode_camera(msg, rectified)
    except InputError:
        return
    assert np.isfinite(camera.matrix).all()
    assert camera.width > 0
