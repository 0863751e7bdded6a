"""Files as the second release read them. Later releases must read them alike."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from cmfuot_ros.files.scene import load_scene
from cmfuot_ros.files.scene_file import open_scene

FOLDER = Path(__file__).with_name("format2")


@pytest.mark.parametrize("name", ["hdf5.yaml", "raw.yaml", "video.yaml"])
def test_each_kind_of_audio_opens_whole(name):
    samples, rate = soundfile.read(FOLDER.with_name("format1") / "sound.wav", frames=1024)
    audio = load_scene(FOLDER / name).audio
    assert audio.rate == rate
    assert np.array_equal(np.concatenate([block.samples for block in audio.blocks()]), samples)


def test_a_turned_video_opens_upright_and_on_the_sounds_clock():
    (camera,) = open_scene(FOLDER / "video.yaml").cameras
    pictures = list(camera.footage.pictures())
    assert [one.time for one in pictures] == pytest.approx([0.01, 0.04, 0.11])
    image = pictures[0].image()
    assert image.shape == (48, 64, 3) and image[:12, :12].min() > 200 > image[20:].max()
