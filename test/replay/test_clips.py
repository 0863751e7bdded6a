import io

import av
import numpy as np
import pytest
import soundfile

from cmfuot_ros.files.track_audio import TrackFile
from cmfuot_ros.replay import clips


def test_clips_are_turned_up_and_share_a_bounded_length(tmp_path, monkeypatch):
    monkeypatch.setattr(clips, "_LONGEST", 8.0)
    monkeypatch.setattr(clips, "_MOST", 3)
    tracks = [
        TrackFile(number, tmp_path / f"{number}.wav", 0, 44100, None, 44100 * seconds)
        for number, seconds in enumerate((9, 1, 2, 5))
    ]
    for track in tracks:
        soundfile.write(track.path, 1e-4 * np.sin(np.arange(track.count) / 9), 44100, "FLOAT")
    found = {}
    for clip in clips.clips(tracks):
        with av.open(io.BytesIO(clip.mp3)) as file:
            samples = np.concatenate([frame.to_ndarray()[0] for frame in file.decode()])
            found[clip.id] = round(len(samples) / file.streams.audio[0].rate), clip.whole
        assert samples.std() == pytest.approx(0.5 / np.sqrt(2), rel=0.1)
    assert found == {2: (2, True), 3: (3, False), 0: (3, False)}
