"""cmfuot_ros/ArrayOnsets."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cmfuot_ros.acoustics.windows import MOST_ONSETS, Onsets, Window
from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.messages.common import Fields, header, stamp_of
from cmfuot_ros.messages.covariance import decode_window, encode_window

ONSETS_TYPE = "cmfuot_ros/msg/ArrayOnsets"


class StampedOnsets(NamedTuple):
    """Onsets that have yet to meet the covariance of the same stamp."""

    stamp: int
    onsets: Onsets

    def joined(self, window: Window) -> Window:
        """`window` with these onsets."""
        count, steady = len(window.mics), self.onsets.steady
        vectors = self.onsets.vectors if len(self.onsets.times) else np.zeros((0, count), complex)
        if vectors.shape[1] != count or (steady and len(steady.mics) != count):
            raise InputError(
                f"the onsets are not of the covariance's {count} microphones: both must come from "
                "one covariance node"
            )
        return replace(window, onsets=replace(self.onsets, vectors=vectors))


def encode_onsets(window: Window) -> Fields:
    """The message for a window that has onsets."""
    onsets = window.onsets
    assert onsets is not None
    largest = np.take_along_axis(onsets.vectors, np.abs(onsets.vectors).argmax(axis=1)[:, None], 1)
    scaled = (127 * onsets.vectors / largest).ravel()
    return {
        "header": header(window.stamp, window.frame_id),
        "times": _whole(1000 * onsets.times, np.int16),
        "frequencies": onsets.frequencies.astype(np.float32),
        "levels": _whole(1000 * np.log10(onsets.powers), np.int16),
        "rises": _whole(40 * np.log10(onsets.rises), np.uint8),
        "real": _whole(scaled.real, np.int8),
        "imag": _whole(scaled.imag, np.int8),
        "steady": [encode_window(onsets.steady)] if onsets.steady else [],
    }


def _whole(values: Array, kind: Any) -> Array:
    return np.rint(values).clip(np.iinfo(kind).min, np.iinfo(kind).max).astype(kind)


def decode_onsets(msg: Any) -> StampedOnsets:
    count = len(msg.times)
    if count > MOST_ONSETS or len(msg.steady) > 1:
        raise InputError(f"an ArrayOnsets holds at most {MOST_ONSETS} cells and one covariance")
    times, frequencies, levels, rises = (
        checked(f"ArrayOnsets.{name}", getattr(msg, name), (count,))
        for name in ("times", "frequencies", "levels", "rises")
    )
    width = len(msg.real) // max(count, 1)
    real = checked("ArrayOnsets.real", msg.real, (count * width,))
    imag = checked("ArrayOnsets.imag", msg.imag, (count * width,))
    vectors = (real + 1j * imag).reshape(count, width)
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    if (lengths == 0).any() or (frequencies <= 0).any():
        raise InputError("an ArrayOnsets has a cell of all zeros, or one at or below 0 Hz")
    steady = decode_window(msg.steady[0]) if len(msg.steady) else None
    powers, ratios = 10 ** (levels / 1000), 10 ** (rises / 40)
    onsets = Onsets(times / 1000, frequencies, powers, ratios, vectors / lengths, steady)
    return StampedOnsets(stamp_of(msg.header.stamp), onsets)
