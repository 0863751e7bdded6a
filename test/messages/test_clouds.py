import numpy as np
import pytest
from solids import WALL, cloud_fields, scan_fields

from cmfuot_ros.bags.writer import fill, store_of
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.messages.clouds import CLOUD_TYPE, SCAN_TYPE, decode_cloud, decode_scan
from cmfuot_ros.messages.common import header

POINTS = np.array([[1, 2, 3], [np.nan, 0, 0], [0, 0, 0], [4, -5, 6], [np.inf, 1, 1], [7, 8, 9.5]])
RETURNS = POINTS[[0, 3, 5]]


def cloud(points=POINTS, **changes):
    return decode_cloud(fill(store_of(CLOUD_TYPE), CLOUD_TYPE, cloud_fields(points, **changes)))


def scan(**changes):
    return decode_scan(fill(store_of(SCAN_TYPE), SCAN_TYPE, scan_fields([WALL], **changes)))


@pytest.mark.parametrize("dtype", ["<f4", ">f4", "<f8", ">f8"])
def test_a_cloud_gives_the_points_that_have_a_return(dtype):
    assert np.array_equal(cloud(dtype=dtype).points, RETURNS)


def test_an_organised_cloud_may_have_padded_rows():
    data = np.pad(cloud_fields(POINTS)["data"].reshape(2, 45), [(0, 0), (0, 3)]).ravel()
    assert np.array_equal(cloud(height=2, width=3, row_step=48, data=data).points, RETURNS)


def test_an_empty_cloud_needs_no_fields():
    assert cloud(np.zeros((0, 3)), fields=[]).points.shape == (0, 3)


def test_a_dense_cloud_is_thinned_and_keeps_every_line():
    points = np.column_stack([np.ones((512_000, 2)), np.arange(512_000) % 128])
    thinned = cloud(points).points
    assert len(thinned) <= 300_000 and len(np.unique(thinned[:, 2])) == 128


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"width": 7}, "cannot be 90 bytes long"),
        ({"width": 2**32 - 1, "height": 2**32 - 1}, "cannot be 90 bytes long"),
        ({"point_step": 0}, "cannot be 90 bytes long"),
        ({"fields": [{"name": "range"}]}, "no field x"),
        ({"fields": [{"name": "x", "datatype": 3}]}, "must be FLOAT32"),
        ({"fields": [{"name": "x", "datatype": 7, "offset": 12}]}, "outside its points"),
        ({"header": header(0, "")}, "no TF frame"),
    ],
)
def test_a_malformed_cloud_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        cloud(**changes)


def test_a_scan_keeps_what_lies_within_its_limits():
    ranges = [2, np.nan, 0.05, np.inf, -np.inf, 20, 3]
    found = scan(angle_min=0, angle_max=np.pi / 2, angle_increment=np.pi / 12, ranges=ranges)
    assert found.points == pytest.approx(np.array([[2, 0, 0], [0, 3, 0]]), abs=1e-6)


@pytest.mark.parametrize("step", [0, np.nan, np.inf, 0.37, -0.0064])
def test_a_scan_whose_angles_do_not_add_up_is_refused(step):
    with pytest.raises(InputError, match="cannot run from"):
        scan(angle_increment=step)
