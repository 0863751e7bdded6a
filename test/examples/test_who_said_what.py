import json
from importlib.util import find_spec

import numpy as np
import pytest
import soundfile

from examples import who_said_what


def test_a_track_is_cut_at_its_silences_and_into_what_whisper_can_take(tmp_path):
    soundfile.write(tmp_path / "0.wav", np.repeat([0.5, 0, 0, *[0.5] * 32], 8000), 8000)
    found = [(time, len(sound)) for time, sound in who_said_what.stretches(tmp_path / "0.wav")]
    assert found == [(0, 16000), (3, 30 * 16000), (33, 2 * 16000)]


@pytest.mark.skipif(not find_spec("transformers"), reason="the speech extra is missing")
def test_the_example_prints_a_tracks_words(data, tmp_path, capsys):
    speech, rate = soundfile.read(data / "speech" / "103-1240-0000.flac", frames=5 * 16000)
    soundfile.write(tmp_path / "3.wav", 0.01 * speech, rate, "FLOAT")
    track = {"id": 3, "file": "3.wav", "start": 1750000005.2, "label": "person"}
    (tmp_path / "index.json").write_text(json.dumps({"format": 1, "tracks": [track]}))
    who_said_what.main([str(tmp_path), "--model", "openai/whisper-tiny", "--language", "en"])
    assert "0.0 s  person #3: chapter" in capsys.readouterr().out.lower()
