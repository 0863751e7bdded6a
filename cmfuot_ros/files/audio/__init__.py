"""Recordings: one file of any kind that we read, or a file for each microphone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.audio.hdf5 import is_hdf5, open_hdf5
from cmfuot_ros.files.audio.mono_files import matching_files, side_by_side
from cmfuot_ros.files.audio.raw_pcm import RawFormat, is_raw, open_raw
from cmfuot_ros.files.audio.samples import Samples
from cmfuot_ros.files.audio.sound_file import open_sound_file
from cmfuot_ros.files.text import reading

_MOST_SAMPLES = 1 << 22  # in memory at once, whatever rate the header claims
_HEADROOM = 8.0  # floating-point recorders go over full scale, but hardly by 18 dB


class Audio:
    """A recording that can be read again and again, in flat memory.

    `source` is a file, a pattern, or a list of mono files. `raw` is the format of a file with no
    header, or the ODAS file that holds it.
    """

    def __init__(
        self, source: str | Path | Sequence[Path], raw: RawFormat | Path | None = None
    ) -> None:
        files = matching_files(Path(source)) if isinstance(source, str | Path) else list(source)
        self._name = files[0].name if len(files) == 1 else "the audio"
        parts = [_open(file, raw) for file in files]
        listed = not isinstance(source, str | Path)
        self._samples = parts[0] if len(parts) == 1 else side_by_side(files, parts, listed)
        self._peak = 0.0

    @property
    def rate(self) -> int:
        return self._samples.rate

    @property
    def duration(self) -> float:
        return self._samples.length / self._samples.rate

    def blocks(self, seconds: float = 0.1) -> Iterator[AudioBlock]:
        """The recording from its start, stamped from 0."""
        rate, most = self._samples.rate, max(1, _MOST_SAMPLES // self._samples.channels)
        size = max(1, min(round(seconds * rate), most))
        step = size * max(1, min(2 * rate, most) // size)  # since each read opens the files anew
        for start in range(0, self._samples.length, step):
            piece = self._samples.read(start, min(step, self._samples.length - start))
            if not len(piece):
                return
            self._peak = max(self._peak, np.abs(piece).max(where=np.isfinite(piece), initial=0))
            for first in range(0, len(piece), size):
                stamp = (start + first) * SECOND // rate
                yield AudioBlock(piece[first : first + size], rate, stamp)

    def findings(self, calibrated: bool) -> list[Finding]:
        """What is doubtful in the files and in the samples read so far.

        Samples may have any scale if they are `calibrated` by array.sensitivity_dbfs.
        """
        doubts = list(self._samples.doubts)
        if self._peak > _HEADROOM and not calibrated:
            doubts.append(
                f"the samples of {self._name} reach {self._peak:.0f}, but floating-point audio "
                "has its full scale at 1, so levels in dBFS are too high: by 90 dB if these are "
                "16-bit values with a full scale of 32768. Scale the file, or set "
                "array.sensitivity_dbfs (0 for samples in pascals)"
            )
        return [Finding("recording", "warning", doubt) for doubt in doubts]


def read_blocks(path: str | Path, seconds: float = 0.1) -> Iterator[AudioBlock]:
    """The recording in blocks, stamped from 0."""
    yield from Audio(path).blocks(seconds)


def _open(path: Path, raw: RawFormat | Path | None) -> Samples:
    with reading(path) as file:
        if is_hdf5(file):
            return open_hdf5(file)
        return open_raw(file, raw) if is_raw(file, raw) else open_sound_file(file)
