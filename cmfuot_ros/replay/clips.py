"""The tracks' files as clips for the report, which stays small however long they are."""

from __future__ import annotations

import io
from collections.abc import Collection, Iterator

import av
import numpy as np
import soundfile

from cmfuot_ros.files.track_audio import TrackFile
from cmfuot_ros.views.report import Clip

_RATE, _BITS = 24000, 40000  # a second
_LONGEST = 1200.0  # seconds in all: 8 MB of the page
_MOST = 50  # players; browsers refuse many more
_BLOCK = 1 << 16  # samples


def clips(tracks: Collection[TrackFile]) -> Iterator[Clip]:
    """The longest tracks, each from its start. What a short one leaves goes to the longer ones."""
    chosen, left = sorted(tracks, key=lambda one: one.count / one.rate)[-_MOST:], _LONGEST
    for index, track in enumerate(chosen):
        count = min(track.count, round(left / (len(chosen) - index) * track.rate))
        left -= count / track.rate
        yield Clip(track.id, track.label, track.start, _mp3(track, count), count == track.count)


def _mp3(track: TrackFile, count: int) -> bytes:
    """Turned up to half of full scale, since a board's own level can hardly be heard."""
    peaks = (np.abs(one).max() for one in soundfile.blocks(track.path, _BLOCK, frames=count))
    gain, data = 0.5 / max([1e-6, *peaks]), io.BytesIO()
    with av.open(data, "w", "mp3") as file:
        stream = file.add_stream("mp3", _RATE, layout="mono", bit_rate=_BITS)
        assert isinstance(stream, av.AudioStream)
        for block in soundfile.blocks(track.path, _BLOCK, frames=count):
            frame = av.AudioFrame.from_ndarray((gain * block[None]).astype("f4"), "flt", "mono")
            frame.sample_rate = track.rate
            file.mux(stream.encode(frame))
        file.mux(stream.encode(None))
    return data.getvalue()
