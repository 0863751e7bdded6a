"""cmfuot_ros/ArrayOnsets."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cmfuot_ros.acoustics.covariance import Covariance, unchecked
from cmfuot_ros.acoustics.windows import MOST_ONSETS, MOST_SAMPLED, Onsets, Window
from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.messages.common import Fields, header, stamp_of
from cmfuot_ros.messages.covariance import upper_triangle
from cmfuot_ros.settings.limits import check_limit

ONSETS_TYPE = "cmfuot_ros/msg/ArrayOnsets"
_CELLS = "sampled", "times", "runs", "frequency_step", "frequencies", "levels", "rises"
_STEADY = "snapshots", "frequencies", "weights", "real", "imag", "levels"
# Of the trace, over the root of the microphones' count. Sums in float32 leave eigenvalues that far
# below zero at the most, and in a window of many seconds the second.
_LOADINGS = 1e-5, 1e-2


class StampedOnsets(NamedTuple):
    """Onsets, and the covariance and weights of the lulls, that have yet to meet their window."""

    stamp: int
    onsets: Onsets
    lulls: tuple[Covariance, Array] | None = None

    def joined(self, window: Window) -> Window:
        """`window` with these onsets."""
        count, onsets = len(window.mics), self.onsets
        if not len(onsets.times):
            onsets = replace(onsets, vectors=np.zeros((0, count), complex))
        widths = {part.vectors.shape[1] for part in (onsets, onsets.sampled) if part}
        if self.lulls:
            covariance, weights = self.lulls
            widths.add(covariance.matrices.shape[1])
            onsets = replace(onsets, steady=replace(window, covariance=covariance, weights=weights))
        if widths != {count}:
            raise InputError(
                f"the onsets are not of the covariance's {count} microphones: both must come from "
                "one covariance node"
            )
        return replace(window, onsets=onsets)


def encode_onsets(window: Window) -> Fields:
    """The message for a window that has onsets."""
    onsets = window.onsets
    assert onsets is not None
    parts = [onsets, onsets.sampled] if onsets.sampled else [onsets]
    cells = [(one.times, one.frequencies, one.powers, one.rises, one.vectors) for one in parts]
    times, frequencies, powers, rises, vectors = map(np.concatenate, zip(*cells, strict=True))
    largest = np.take_along_axis(vectors, np.abs(vectors).argmax(axis=1)[:, None], 1)
    scaled = (vectors * (127 / largest)).ravel()
    starts = np.flatnonzero(np.diff(times, prepend=np.inf))
    # A power of two, so that a bin keeps one frequency from message to message.
    step = 2.0 ** math.ceil(math.log2(frequencies.max(initial=1) / 65535))
    return {
        "header": header(window.stamp, window.frame_id),
        "sampled": len(times) - len(onsets.times),
        "times": _whole(1000 * times[starts], np.int16),
        "runs": np.diff(starts, append=len(times)).astype(np.uint16),
        "frequency_step": step,
        "frequencies": _whole(frequencies / step, np.uint16),
        "levels": _whole(1000 * np.log10(powers), np.int16),
        "rises": _whole(40 * np.log10(rises), np.uint8),
        "real": _whole(scaled.real, np.int8),
        "imag": _whole(scaled.imag, np.int8),
        **(_encode_steady(onsets.steady) if onsets.steady else {}),
    }


def _encode_steady(steady: Window) -> Fields:
    """Eight bits do for a Cholesky factor. Its rounding only turns each sound's vector a little,
    where that of the matrix itself would bury weak sounds and make powers negative."""
    matrices = steady.covariance.matrices
    bins, count, _ = matrices.shape
    traces = np.einsum("fkk->f", matrices).real
    unit = (traces / math.sqrt(count) + 1e-200)[:, None, None] * np.eye(count)
    try:
        lower = np.linalg.cholesky(matrices + _LOADINGS[0] * unit)
    except np.linalg.LinAlgError:
        lower = np.linalg.cholesky(matrices + _LOADINGS[1] * unit)
    levels = _whole(np.ceil(2000 * np.log10(np.abs(lower).max(axis=1))), np.int16)
    factors = lower.swapaxes(1, 2) * (127 * 10 ** (levels / -2000))[:, :, None]
    values = factors.reshape(bins, -1).take(upper_triangle(count), axis=1).ravel()
    return {
        "steady_snapshots": steady.covariance.snapshots,
        "steady_frequencies": steady.covariance.frequencies.astype(np.float32),
        "steady_weights": steady.weights.astype(np.float32),
        "steady_real": _whole(values.real, np.int8),
        "steady_imag": _whole(-values.imag, np.int8),
        "steady_levels": levels.ravel(),
    }


def _whole(values: Array, kind: Any) -> Array:
    return np.rint(values).clip(np.iinfo(kind).min, np.iinfo(kind).max).astype(kind)


def copy_onsets(msg: Any) -> Fields:
    """A message's own fields."""
    names = *_CELLS, "real", "imag", *(f"steady_{name}" for name in _STEADY)
    fields = {name: getattr(msg, name) for name in names}
    return fields | {"header": header(stamp_of(msg.header.stamp), msg.header.frame_id)}


def decode_onsets(msg: Any) -> StampedOnsets:
    count = len(msg.frequencies)
    first = count - msg.sampled
    if not 0 <= first <= MOST_ONSETS or msg.sampled > MOST_SAMPLED:
        raise InputError(
            f"an ArrayOnsets holds at most {MOST_ONSETS} onsets and {MOST_SAMPLED} sampled cells, "
            f"not {count} cells of which {msg.sampled} are sampled"
        )
    runs = np.asarray(msg.runs, int)
    if runs.sum() != count:
        raise InputError(f"ArrayOnsets.runs add up to {runs.sum()}, and not to its {count} cells")
    times = np.repeat(_field(msg, "times", len(runs)), runs)
    frequencies, levels, rises = (_field(msg, n, count) for n in ("frequencies", "levels", "rises"))
    frequencies = frequencies * checked("ArrayOnsets.frequency_step", msg.frequency_step, ())
    width = len(msg.real) // max(count, 1)
    vectors = _complex(msg, "", count * width).reshape(count, width)
    parts = vectors.view(float)
    lengths = np.sqrt(np.einsum("nk,nk->n", parts, parts))
    if (lengths == 0).any() or (frequencies <= 0).any():
        raise InputError("an ArrayOnsets has a cell of all zeros, or one at or below 0 Hz")
    parts *= 1 / lengths[:, None]
    powers, ratios = 10 ** (levels / 1000), 10 ** (rises / 40)
    both = Onsets(times / 1000, frequencies, powers, ratios, vectors, None)
    sampled = both.only(slice(first, None)) if msg.sampled else None
    onsets = replace(both.only(slice(first)), sampled=sampled)
    lulls = _decode_steady(msg) if len(msg.steady_frequencies) else None
    return StampedOnsets(stamp_of(msg.header.stamp), onsets, lulls)


def _decode_steady(msg: Any) -> tuple[Covariance, Array]:
    bins = len(msg.steady_frequencies)
    count = max(len(msg.steady_levels) // bins, 1)
    check_limit("frequencies", bins)
    check_limit("microphones", count)
    frequencies, weights = (_field(msg, f"steady_{n}", bins) for n in ("frequencies", "weights"))
    if (frequencies <= 0).any() or (weights < 0).any():
        raise InputError("an ArrayOnsets has lulls at or below 0 Hz, or with a negative weight")
    levels, upper = _field(msg, "steady_levels", bins * count), upper_triangle(count)
    values = _complex(msg, "steady_", bins * len(upper))
    factors = np.zeros((bins, count, count), complex)
    factors.reshape(bins, -1)[:, upper] = values.reshape(bins, -1)
    factors *= (10 ** (levels / 2000) / 127).reshape(bins, count, 1)
    matrices = factors.conj().swapaxes(1, 2) @ factors
    return unchecked(matrices, frequencies, msg.steady_snapshots), weights


def _field(msg: Any, name: str, length: int) -> Array:
    return checked(f"ArrayOnsets.{name}", getattr(msg, name), (length,))


def _complex(msg: Any, prefix: str, length: int) -> Array:
    values = np.empty(length, complex)
    values.real, values.imag = (_field(msg, prefix + part, length) for part in ("real", "imag"))
    return values
