"""Interleaved PCM with no header, as arecord and ODAS write it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.audio.samples import CHANNELS, RATE, Samples
from cmfuot_ros.files.odas import odas_stream
from cmfuot_ros.files.text import read_text, reading
from cmfuot_ros.messages.pcm import SampleFormat, sample_format, to_samples

# libsndfile is not asked, since it takes raw samples that begin with -1 for MP3.
_HEADERS = re.compile(rb"RIF[FX]|RF64|BW64|riff|fLaC|FORM|caff|OggS|ID3|\.snd|NIST|.{4}ftyp", re.S)
_RAW_NAMES = (".raw", ".pcm")
_OTHER_NAMES = (".wav", ".flac", ".mp3")
# ALSA's S24_LE takes four bytes, and FFmpeg's s24le three.
_ALSA = {"s24_": "s24_32", "u24_": "u24_32", "s24_3": "s24", "u24_3": "u24"}
_ALSA |= {"float_": "f32", "float64_": "f64"}


@dataclass(frozen=True)
class RawFormat:
    rate: int
    channels: int
    sample: SampleFormat

    @staticmethod
    def of(rate: Any, channels: Any, name: Any) -> RawFormat:
        """From a user's values. `name` is FFmpeg's, ALSA's or GStreamer's for the samples."""
        if None in (rate, channels, name):
            raise InputError("raw needs all of rate, channels and format")
        text = str(name).strip().lower()
        try:
            sample = sample_format(_ALSA.get(text[:-2], text[:-2]) + text[-2:])
        except InputError:
            raise InputError(
                f"raw.format must be one such as s16le, s24le, s32le or f32le, not {name!r:.40}"
            ) from None
        rate = round(RATE.parse("raw.rate", rate))
        return RawFormat(rate, CHANNELS.parse("raw.channels", channels), sample)

    @staticmethod
    def of_odas(path: str | Path) -> RawFormat:
        """ODAS's samples are signed, little-endian and packed."""
        with reading(path) as file:
            rate, bits, channels = odas_stream(read_text(file))
            if bits not in (8, 16, 24, 32):
                raise InputError(f"raw.nBits must be 8, 16, 24 or 32, not {bits:g}")
            return RawFormat.of(rate, channels, f"s{bits:g}le")


def is_raw(file: Path, raw: RawFormat | Path | None) -> bool:
    """Whether the file has no header, and is either named as raw or has a format to be read by."""
    with file.open("rb") as stream:
        if _HEADERS.match(stream.read(8)):
            return False
    suffix = file.suffix.lower()
    return suffix in _RAW_NAMES or (raw is not None and suffix not in _OTHER_NAMES)


def open_raw(file: Path, raw: RawFormat | Path | None) -> Samples:
    """`raw` is the format, or the ODAS file that holds it."""
    if raw is None:
        raise InputError(
            "raw PCM does not say what it holds: give the scene its ODAS file, as raw: "
            "array.cfg, or its format, as raw: {rate: 16000, channels: 6, format: s16le}"
        )
    form = raw if isinstance(raw, RawFormat) else RawFormat.of_odas(raw)
    width = form.channels * form.sample.size
    length, left = divmod(file.stat().st_size, width)
    doubt = (
        f"{file.name} ends within a frame of {form.channels} channels of {form.sample.size} "
        "bytes: it was cut off, or its stated channel count or sample format is wrong"
    )

    def read(start: int, count: int) -> Array:
        with reading(file):
            data = np.fromfile(file, np.uint8, count * width, offset=start * width)
            return to_samples(data, form.sample, form.channels)

    return Samples(form.rate, form.channels, length, read, (doubt,) if left else ())
