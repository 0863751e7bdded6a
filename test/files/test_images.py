import cv2
import numpy as np
import pytest

from cmfuot_ros.files.images import load_depth, load_image


@pytest.mark.parametrize(
    "image",
    [
        np.full((4, 6), 128, np.uint8),
        np.full((4, 6, 4), 128, np.uint8),
        np.full((4, 6, 3), 128 * 257, np.uint16),
    ],
)
def test_grey_transparent_and_16_bit_pictures_become_bgr(tmp_path, image):
    (tmp_path / "a.png").write_bytes(cv2.imencode(".png", image)[1])
    assert np.array_equal(load_image(tmp_path / "a.png"), np.full((4, 6, 3), 128))


@pytest.mark.parametrize(
    ("name", "image"),
    [("a.png", np.uint16([[1500, 0, 65535]])), ("a.tiff", np.float32([[1.5, np.nan, np.inf]]))],
)
def test_depth_is_read_in_metres_with_nan_where_it_is_unknown(tmp_path, name, image):
    cv2.imwrite(str(tmp_path / name), image)
    assert np.array_equal(load_depth(tmp_path / name).metres, [[1.5, np.nan, np.nan]], True)
