"""A folder with one WAV file for each track, and index.json."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.guard import WriteError
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.base.writing import write_errors
from cmfuot_ros.listening.resampling import Resampler
from cmfuot_ros.listening.separator import Piece

INDEX = "index.json"
_BLOCK = 1 << 16  # samples
_MOST_IN_WAV = (1 << 30) - _BLOCK  # samples; past 4 GiB, its sizes need the RF64 header


@dataclass
class TrackFile:
    id: int
    path: Path
    start: int  # the stamp of its first sample
    rate: int
    label: str | None = None
    count: int = 0  # of samples


class TrackFolder:
    """Makes the folder. A file is open only while its track sounds; pauses become silence."""

    def __init__(self, path: Path) -> None:
        self.tracks: dict[int, TrackFile] = {}
        self._path = path
        self._open: dict[int, tuple[soundfile.SoundFile, Resampler]] = {}
        with write_errors(path):
            path.mkdir(parents=True)

    def add(self, piece: Piece) -> None:
        path = self._path / f"{piece.id}.wav"
        track = self.tracks.setdefault(piece.id, TrackFile(piece.id, path, piece.stamp, piece.rate))
        track.label = piece.label or track.label
        with _errors(path):
            if piece.id not in self._open:
                self._resume(track, piece)
            self._write(track, self._open[piece.id][1].push(piece.samples, piece.last))
            if piece.last:
                self._open.pop(piece.id)[0].close()

    def close(self) -> None:
        """End every file, and write the index."""
        while self._open:
            number, (file, _) = self._open.popitem()
            with _errors(self.tracks[number].path):
                file.close()
        tracks = [
            {"id": one.id, "file": one.path.name, "start": one.start / SECOND, "label": one.label}
            for _, one in sorted(self.tracks.items())
        ]
        with write_errors(self._path / INDEX):
            text = json.dumps({"format": 1, "tracks": tracks}, indent=2)
            (self._path / INDEX).write_text(text + "\n", encoding="utf-8")

    def _resume(self, track: TrackFile, piece: Piece) -> None:
        if track.count:
            file = soundfile.SoundFile(track.path, "r+")
            file.seek(0, soundfile.SEEK_END)
        else:  # as floats, since a board's sound is often faint, and a scene's can be in pascals
            file = soundfile.SoundFile(track.path, "w", track.rate, 1, "FLOAT")
        self._open[track.id] = file, Resampler(piece.rate, track.rate)  # a driver can be restarted
        due = round((piece.stamp - track.start) * track.rate / SECOND)
        while track.count < due:
            self._write(track, np.zeros(min(due - track.count, _BLOCK), np.float32))

    def _write(self, track: TrackFile, samples: Array) -> None:
        file, resampler = self._open[track.id]
        track.count += len(samples)
        if track.count > _MOST_IN_WAV and file.format == "WAV":
            file.close()
            short = track.path.replace(track.path.with_suffix(".part"))
            file = soundfile.SoundFile(track.path, "w", track.rate, 1, "FLOAT", format="RF64")
            self._open[track.id] = file, resampler
            for block in soundfile.blocks(short, _BLOCK, dtype="float32"):
                file.write(block)
            short.unlink()
        file.write(samples)


@contextmanager
def _errors(path: Path) -> Iterator[None]:
    try:
        with write_errors(path):
            yield
    except (soundfile.SoundFileError, AssertionError) as error:  # it asserts that all is written
        cause = getattr(error, "error_string", "").rstrip(".") or "the write fell short"
        raise WriteError(f"cannot write {path}: {cause}. Is the disk full?") from None
