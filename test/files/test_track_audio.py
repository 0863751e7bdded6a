import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files import track_audio
from cmfuot_ros.files.track_audio import TrackFolder
from cmfuot_ros.listening.separator import Piece


def written(folder, *seconds):
    """Each second of track 3 is given as its start, its rate and its label."""
    tracks = TrackFolder(folder)
    for start, rate, label in seconds:
        tracks.add(Piece(3, label, start * SECOND, rate, np.full(rate, 0.5, np.float32), 0, True))
    tracks.close()
    return soundfile.read(folder / "3.wav")


@pytest.mark.parametrize("later_rate", [8000, 16000])
def test_a_track_that_comes_back_has_one_file_with_silence_between(tmp_path, later_rate):
    samples, rate = written(tmp_path / "new", (5, 8000, "person"), (25, later_rate, None))
    assert rate == 8000
    assert np.allclose(samples, np.repeat([0.5, *[0] * 19, 0.5], 8000), atol=1e-3)
    assert json.loads((tmp_path / "new" / "index.json").read_text()) == {
        "format": 1,
        "tracks": [{"id": 3, "file": "3.wav", "start": 5.0, "label": "person"}],
    }


def test_a_track_that_outgrows_wav_goes_on_as_rf64(tmp_path, monkeypatch):
    monkeypatch.setattr(track_audio, "_MOST_IN_WAV", 10000)
    samples, _ = written(tmp_path / "new", *((start, 8000, None) for start in (0, 2, 4)))
    assert np.array_equal(samples, np.repeat([0.5, 0, 0.5, 0, 0.5], 8000))
    assert soundfile.info(tmp_path / "new" / "3.wav").format == "RF64"
    assert {one.name for one in (tmp_path / "new").iterdir()} == {"3.wav", "index.json"}


def test_the_stored_sample_is_what_is_written_today(tmp_path):
    stored, tracks = Path(__file__).with_name("format2") / "tracks", TrackFolder(tmp_path / "new")
    samples, rate = soundfile.read(stored / "3.wav", dtype="float32")
    tracks.add(Piece(3, "person", 1750000005200000000, rate, samples, 0, True))
    tracks.close()
    assert (tmp_path / "new" / "index.json").read_text() == (stored / "index.json").read_text()
    assert np.array_equal(soundfile.read(tmp_path / "new" / "3.wav")[0], samples)
