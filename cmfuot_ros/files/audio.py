"""WAV and FLAC recordings."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import soundfile

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.text import reading

_LOSSLESS = ("PCM", "FLOAT", "DOUBLE", "ALAC")
_LONGEST_HEADER = 10_000  # bytes
_MOST_SAMPLES = 1 << 22  # in a block, whatever rate the header claims


def read_blocks(path: str | Path, seconds: float = 0.1) -> Iterator[AudioBlock]:
    """The recording in blocks, stamped from 0."""
    with reading(path) as file, file.open("rb") as stream:
        start = 0
        try:
            with soundfile.SoundFile(stream.fileno(), closefd=False) as sound:
                if not sound.subtype.startswith(_LOSSLESS):
                    raise InputError(
                        f"{sound.subtype_info} is lossy, and loses the phase between channels: "
                        "record PCM, as WAV or FLAC"
                    )
                rate = sound.samplerate
                size = max(1, min(round(seconds * rate), _MOST_SAMPLES // sound.channels))
                while len(samples := sound.read(size, dtype="float32", always_2d=True)):
                    yield AudioBlock(samples, rate, start * SECOND // rate)
                    start += len(samples)
        except RuntimeError as error:  # soundfile's own errors derive from it
            fault = f"is damaged after {start / rate:.1f} s" if start else "is not WAV or FLAC"
            raise InputError(f"the file {fault}: {getattr(error, 'error_string', error)}") from None
        if not start and (size := file.stat().st_size) > _LONGEST_HEADER:
            raise InputError(
                f"the header of these {size:,} bytes counts no samples, as when a recorder is "
                "killed: mend it with sox --ignore-length OLD.wav NEW.wav"
            )
        if not start:
            raise InputError("the recording holds no samples")
