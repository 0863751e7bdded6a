"""cmfuot_ros/ArrayOnsets."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cmfuot_ros.acoustics.windows import MOST_ONSETS, MOST_SAMPLED, Onsets, Window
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
        count, steady, sampled = len(window.mics), self.onsets.steady, self.onsets.sampled
        vectors = self.onsets.vectors if len(self.onsets.times) else np.zeros((0, count), complex)
        widths = {vectors.shape[1], len(steady.mics) if steady else count}
        if widths | {sampled.vectors.shape[1] if sampled else count} != {count}:
            raise InputError(
                f"the onsets are not of the covariance's {count} microphones: both must come from "
                "one covariance node"
            )
        return replace(window, onsets=replace(self.onsets, vectors=vectors))


def encode_onsets(window: Window) -> Fields:
    """The message for a window that has onsets."""
    onsets = window.onsets
    assert onsets is not None
    parts = [onsets, onsets.sampled] if onsets.sampled else [onsets]
    cells = [(one.times, one.frequencies, one.powers, one.rises, one.vectors) for one in parts]
    times, frequencies, powers, rises, vectors = map(np.concatenate, zip(*cells, strict=True))
    largest = np.take_along_axis(vectors, np.abs(vectors).argmax(axis=1)[:, None], 1)
    scaled = (127 * vectors / largest).ravel()
    return {
        "header": header(window.stamp, window.frame_id),
        "sampled": len(times) - len(onsets.times),
        "times": _whole(1000 * times, np.int16),
        "frequencies": frequencies.astype(np.float32),
        "levels": _whole(1000 * np.log10(powers), np.int16),
        "rises": _whole(40 * np.log10(rises), np.uint8),
        "real": _whole(scaled.real, np.int8),
        "imag": _whole(scaled.imag, np.int8),
        "steady": [encode_window(onsets.steady)] if onsets.steady else [],
    }


def _whole(values: Array, kind: Any) -> Array:
    return np.rint(values).clip(np.iinfo(kind).min, np.iinfo(kind).max).astype(kind)


def decode_onsets(msg: Any) -> StampedOnsets:
    count = len(msg.times)
    first = count - msg.sampled
    if not 0 <= first <= MOST_ONSETS or msg.sampled > MOST_SAMPLED or len(msg.steady) > 1:
        raise InputError(
            f"an ArrayOnsets holds at most {MOST_ONSETS} onsets, {MOST_SAMPLED} sampled cells and "
            f"one covariance, not {count} cells of which {msg.sampled} are sampled, and "
            f"{len(msg.steady)}"
        )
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
    both = Onsets(times / 1000, frequencies, powers, ratios, vectors / lengths, None)
    sampled = both.only(slice(first, None)) if msg.sampled else None
    onsets = replace(both.only(slice(first)), steady=steady, sampled=sampled)
    return StampedOnsets(stamp_of(msg.header.stamp), onsets)
