"""The chosen stream as speech recognisers take it."""

from __future__ import annotations

import numpy as np

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.listening.resampling import Resampler
from cmfuot_ros.listening.separator import Piece

RATE = 16000
SIZE = 512  # samples: what Silero's voice detector, in front of most recognisers, takes at a time


class Packets:
    """Cuts pieces into blocks of `SIZE` samples at `RATE`. Silence fills up a stream's last."""

    def __init__(self) -> None:
        self._resampler: Resampler | None = None
        self._held = np.empty(0, np.float32)

    def push(self, piece: Piece, frame_id: str) -> list[AudioBlock]:
        self._resampler = self._resampler or Resampler(piece.rate, RATE)
        stamp = piece.stamp - len(self._held) * SECOND // RATE
        sound = np.concatenate([self._held, self._resampler.push(piece.samples, piece.last)])
        if piece.last:
            sound, self._resampler = np.pad(sound, (0, -len(sound) % SIZE)), None
        starts = range(0, len(sound) // SIZE * SIZE, SIZE)
        self._held = sound[starts.stop :]
        return [
            AudioBlock(sound[at : at + SIZE, None], RATE, stamp + at * SECOND // RATE, frame_id)
            for at in starts
        ]
