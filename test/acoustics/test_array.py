import numpy as np
import pytest
from sounds import SPHERE, array_of, heard, whole

from cmfuot_ros import Covariance
from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.errors import InputError


@pytest.mark.parametrize("board", PRESETS.values(), ids=PRESETS)
def test_a_geometry_in_millimetres_is_refused(board):
    with pytest.raises(InputError, match="aperture.*0.001 for millimetres"):
        array_of(board.positions * 1000)


def test_the_aperture_is_stated_and_one_in_centimetres_is_flagged():
    assert "aperture 0.096 m" in SPHERE.finding().message
    assert array_of(SPHERE.positions * 100).finding().level == "warning"


@pytest.mark.parametrize(
    ("channels", "cause"),
    [((0, 1), "one for each"), ((0, 1, 1), "of its own"), ((0, 1, -1), "counting from 0")],
)
def test_a_channel_map_must_name_each_microphone_once(channels, cause):
    with pytest.raises(InputError, match=cause):
        MicArray(np.eye(3), channels, "the array")


@pytest.mark.parametrize(
    ("name", "width", "raw", "aperture"),
    [
        ("respeaker_usb", 6, range(1, 5), 0.064),
        ("respeaker_xvf3800", 6, range(2, 6), 0.0933),
        ("uma8", 8, range(7), 0.086),
        ("uma16", 16, range(16), 0.1782),
        ("uma16_mirrored", 16, range(16), 0.1782),
        ("matrix_creator", 8, range(8), 0.105),
        ("matrix_voice", 8, range(8), 0.0747),
        ("ps_eye", 4, range(4), 0.06),
    ],
)
def test_a_preset_takes_its_boards_raw_channels_and_admits_what_is_unverified(
    name, width, raw, aperture
):
    board = PRESETS[name]
    samples = np.zeros((16000, width), np.float32)
    samples[:, raw] = heard(array=board)
    window, findings = whole(samples, array=board)
    assert window.channels.tolist() == list(raw)
    assert {finding.level for finding in findings.values()} == {"ok"}
    assert "unverified" in findings["array"].message
    assert board.aperture == pytest.approx(aperture, abs=1e-4)


@pytest.mark.parametrize(
    ("matrices", "frequencies", "snapshots", "cause"),
    [
        (np.eye(2), [1e3], 9, "shape"),
        (np.ones((1, 2, 3)), [1e3], 9, "square"),
        ([[[1, 1j], [1j, 1]]], [1e3], 9, "Hermitian"),
        ([-np.eye(2)], [1e3], 9, "negative power"),
        ([np.eye(2) * np.nan], [1e3], 9, "NaN"),
        ([np.eye(2)], [0], 9, "above 0 Hz"),
        ([np.eye(2)], [1e3], 0, "snapshots"),
    ],
)
def test_what_is_no_covariance_is_refused(matrices, frequencies, snapshots, cause):
    with pytest.raises(InputError, match=cause):
        Covariance(matrices, frequencies, snapshots)
