import cv2
import pytest
from frames import frame_of, source, unranged, unseen

from cmfuot_ros import Rays
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.simulation.standard import SOURCES
from cmfuot_ros.views.picture import save_picture


def warm_pixels(path):
    """How many pixels have a loud source's colour."""
    blue, _, red = cv2.split(cv2.imread(str(path)).astype("int16"))
    return (red - blue > 100).sum()


def test_the_picture_shows_sources_only_if_there_are_some(tmp_path):
    frame = frame_of(source(label=r"$\broken{$"), unseen(), unranged())
    save_picture(tmp_path / "sound.png", frame, truth=SOURCES)
    save_picture(tmp_path / "silence.png", frame_of(views=(), rays=Rays([], [], [])))
    assert warm_pixels(tmp_path / "sound.png") > 1000
    assert warm_pixels(tmp_path / "silence.png") == 0


def test_a_bad_path_is_named(tmp_path):
    with pytest.raises(InputError, match="cannot write .*missing"):
        save_picture(tmp_path / "missing" / "out.png", frame_of())
