"""WAV, FLAC and the other lossless formats of libsndfile."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.audio.samples import Samples
from cmfuot_ros.files.text import reading

_LOSSLESS = ("PCM", "FLOAT", "DOUBLE", "ALAC")
_LONGEST_HEADER = 10_000  # bytes


def open_sound_file(file: Path) -> Samples:
    try:
        with _opened(file) as sound:
            rate, channels, length = sound.samplerate, sound.channels, sound.frames
            lossy = "" if sound.subtype.startswith(_LOSSLESS) else sound.subtype_info
    except RuntimeError as error:  # soundfile's own errors derive from it
        raise InputError(
            f"the file is not WAV, FLAC or HDF5 ({_cause(error)}). For raw PCM, give its format "
            "in a scene, as raw: {rate: 16000, channels: 6, format: s16le}"
        ) from None
    if lossy:
        raise InputError(
            f"{lossy} is lossy, and loses the phase between channels: record PCM, as WAV or FLAC"
        )
    if not length and (size := file.stat().st_size) > _LONGEST_HEADER:
        raise InputError(
            f"the header of these {size:,} bytes counts no samples, as when a recorder is "
            "killed: mend it with sox --ignore-length OLD.wav NEW.wav"
        )

    def read(start: int, count: int) -> Array:
        with reading(file):
            samples, done = np.empty((count, channels), np.float32), 0
            try:
                with _opened(file) as sound:
                    sound.seek(start)
                    # A little at a time, to know where any damage is.
                    while (
                        done < count
                        and (got := sound.read(out=samples[done:][: rate // 10 + 1])).size
                    ):
                        done += len(got)
            except RuntimeError as error:
                raise InputError(
                    f"the file is damaged after {(start + done) / rate:.1f} s: {_cause(error)}"
                ) from None
            return samples[:done]

    return Samples(rate, channels, length, read)


@contextmanager
def _opened(file: Path) -> Iterator[soundfile.SoundFile]:
    """By its descriptor, so that its content and not its name says what it is."""
    with file.open("rb") as stream, soundfile.SoundFile(stream.fileno(), closefd=False) as sound:
        yield sound


def _cause(error: RuntimeError) -> str:
    return str(getattr(error, "error_string", error)).rstrip(".")
