import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.bags.writer import fill, store_of
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.messages.covariance import COVARIANCE_TYPE, decode_window, encode_window
from cmfuot_ros.simulation.standard import MICS, draw_covariance

COVARIANCE = draw_covariance(np.random.default_rng(0), mics=MICS[:3], frequencies=(1e3, 2e3))
WINDOW = Window(12, "mics", 0.5, MICS[:3], np.array([0, 2, 5]), COVARIANCE, np.array([1, 3]), True)


def decoded(**changes):
    fields = encode_window(WINDOW) | changes
    return decode_window(fill(store_of(COVARIANCE_TYPE), COVARIANCE_TYPE, fields))


def test_a_window_is_read_back():
    window = decoded()
    assert (window.stamp, window.frame_id, window.duration) == (12, "mics", 0.5)
    assert window.calibrated
    assert (window.channels.tolist(), window.weights.tolist()) == ([0, 2, 5], [1, 3])
    assert window.covariance.snapshots == COVARIANCE.snapshots
    np.testing.assert_array_equal(window.mics, MICS[:3])
    np.testing.assert_allclose(window.covariance.matrices, COVARIANCE.matrices, rtol=1e-6)


def test_the_upper_triangle_goes_row_by_row_and_frequency_by_frequency():
    fields = encode_window(WINDOW)
    values = fields["real"] + 1j * fields["imag"]
    assert values[6 + 4] == pytest.approx(COVARIANCE.matrices[1, 1, 2], rel=1e-6)
    assert values[2] == pytest.approx(COVARIANCE.matrices[0, 0, 2], rel=1e-6)


def test_weights_and_channels_may_be_left_empty():
    window = decoded(weights=[], channels=[])
    assert (window.channels.tolist(), window.weights.tolist()) == ([0, 1, 2], [1, 1])


@given(
    name=st.sampled_from(["real", "imag", "frequencies", "weights", "microphones", "duration"]),
    values=st.sampled_from([0, 1, 2, 3, 12]).flatmap(
        lambda size: st.lists(st.floats(width=32), min_size=size, max_size=size)
    ),
)
def test_any_field_spoilt_gives_a_finite_window_or_a_clear_error(name, values):
    value = {"microphones": [{"x": x} for x in values], "duration": sum(values)}.get(name, values)
    try:
        window = decoded(**{name: value})
    except InputError:
        return
    for part in (window.mics, window.covariance.matrices, window.weights, window.duration):
        assert np.isfinite(part).all()
