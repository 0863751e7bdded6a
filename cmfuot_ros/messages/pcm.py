"""Interleaved PCM bytes, in the sample formats that audio drivers name."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError


@dataclass(frozen=True)
class SampleFormat:
    kind: str  # "s" signed, "u" unsigned or "f" floating point
    bits: int  # that carry the value; they are the low ones
    size: int  # in bytes
    order: str = "<"


@lru_cache(maxsize=16)
def sample_format(name: str) -> SampleFormat:
    """The format that GStreamer (S16LE), audio_utils (signed_16) or Foxglove (pcm-s16) means."""
    text = name.strip().lower()
    text = {"float": "f32", "double": "f64", "pcm-s16": "s16"}.get(text, text)
    text = re.sub(r"^(s|u)(?:nsigned|igned)_", r"\1", text).replace("padded_24", "24_32")
    match = re.fullmatch(r"([su](?:8|16|24|24_32|32)|f32|f64)_?(le|be)?", text)
    if not match:
        raise InputError(
            f"the audio's sample format {name!r:.40} is not PCM that we know: have the driver "
            "send integers of 8, 16, 24 or 32 bits, or floats"
        )
    bits, _, padded = match[1][1:].partition("_")
    order = ">" if match[2] == "be" else "<"
    return SampleFormat(text[0], int(bits), int(padded or bits) // 8, order)


def to_samples(data: Array, form: SampleFormat, channels: int) -> Array:
    """Bytes as (n, channels) float32, with full scale at ±1."""
    if len(data) % (form.size * channels):
        raise InputError(
            f"an audio block ends in a partial frame: its {len(data)} bytes are no multiple of "
            f"{channels} channels of {form.size} bytes. The stated channel count or sample format "
            "is not that of the data"
        )
    if form.kind == "f":
        with np.errstate(over="ignore", invalid="ignore"):
            return data.view(f"{form.order}f{form.size}").astype(np.float32).reshape(-1, channels)
    if form.kind == "s" and form.bits == 16:
        samples = data.view(f"{form.order}i2").astype(np.float32)
        samples *= np.float32(2.0**-15)
        return samples.reshape(-1, channels)
    if form.size == 3:
        wide = np.zeros((len(data) // 3, 4), np.uint8)
        wide[:, :3] = data.reshape(-1, 3)[:, :: 1 if form.order == "<" else -1]
        words = wide.view("<u4")
    else:
        words = data.view(f"{form.order}u{form.size}")
    # Moving the value to the top of a word extends its sign and drops whatever padded it.
    top = words.astype(np.uint32) << np.uint32(32 - form.bits)
    if form.kind == "u":
        top ^= np.uint32(2**31)
    return (top.view(np.int32).astype(np.float32) * np.float32(2.0**-31)).reshape(-1, channels)
