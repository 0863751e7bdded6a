"""cmfuot_ros/ArrayCovariance."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.messages.common import FARTHEST, Fields, frame_name, header, point, stamp_of
from cmfuot_ros.settings import Settings
from cmfuot_ros.settings.limits import check_limit

COVARIANCE_TYPE = "cmfuot_ros/msg/ArrayCovariance"
_UNTHINNED = 64  # microphones, whose 24 bins and onsets just fit in 16-bit audio at 48 kHz


def for_sending(settings: Settings, mics: int) -> Settings:
    """`settings` with the bins that `window.thin` leaves.

    A bin grows with the square of the microphones' count, and the audio only in proportion. Under
    half of the bins would leave too few for the tones of several sources.
    """
    if not settings.window.thin or mics <= _UNTHINNED:
        return settings
    bins = round(settings.window.bins * max(_UNTHINNED / mics, 0.5))
    return replace(settings, window=replace(settings.window, bins=max(bins, 1)))


def encode_window(window: Window) -> Fields:
    matrices = window.covariance.matrices
    upper = matrices.reshape(len(matrices), -1).take(upper_triangle(len(window.mics)), 1).ravel()
    if np.einsum("fkk->fk", matrices).real.max() > np.finfo(np.float32).max:
        raise InputError("the covariance is too large for float32: check the audio's sample format")
    return {
        "header": header(window.stamp, window.frame_id),
        "duration": float(window.duration),
        "snapshots": window.covariance.snapshots,
        "microphones": [point(mic) for mic in window.mics.tolist()],
        "channels": np.array(window.channels, np.uint16),
        "frequencies": np.array(window.covariance.frequencies, np.float64),
        "weights": np.array(window.weights, np.float32),
        "real": upper.real.astype(np.float32),
        "imag": upper.imag.astype(np.float32),
        "calibrated": bool(window.calibrated),
    }


@lru_cache(maxsize=4)
def upper_triangle(count: int) -> Array:
    """Where the upper triangle lies in a flat matrix."""
    return np.flatnonzero(np.triu(np.ones((count, count), bool)))


@lru_cache(maxsize=4)
def _unpacking(count: int) -> Array:
    """(K, K): where each element lies in the upper triangle, or in its conjugate after that."""
    rows, columns = np.triu_indices(count)
    places = np.empty((count, count), int)
    places[columns, rows] = len(rows) + np.arange(len(rows))
    places[rows, columns] = np.arange(len(rows))
    return places


def decode_window(msg: Any) -> Window:
    count, bins = len(msg.microphones), len(msg.frequencies)
    check_limit("microphones", count)
    check_limit("frequencies", bins)
    mics = checked(
        "ArrayCovariance.microphones", [(p.x, p.y, p.z) for p in msg.microphones], (None, 3)
    )
    if np.abs(mics).max(initial=0) > FARTHEST:
        raise InputError(f"ArrayCovariance.microphones are up to {np.abs(mics).max():.3g} m away")
    values = count * (count + 1) // 2
    both = np.empty((bins, 2, values), complex)  # the upper triangle, and its conjugate
    for part, name in ((both.real, "real"), (both.imag, "imag")):
        given = checked(f"ArrayCovariance.{name}", getattr(msg, name), (bins * values,))
        part[:, 0] = given.reshape(bins, values)
    np.conjugate(both[:, 0], out=both[:, 1])
    matrices = both.reshape(bins, 2 * values).take(_unpacking(count), axis=1)

    channels = msg.channels if len(msg.channels) else np.arange(count)
    channels = checked("ArrayCovariance.channels", channels, (count,), int)
    weights = msg.weights if len(msg.weights) else np.ones(bins)
    weights = checked("ArrayCovariance.weights", weights, (bins,))
    duration = float(checked("ArrayCovariance.duration", msg.duration, ()))
    if not 0 <= duration < 2**31 or (weights < 0).any():
        raise InputError("an ArrayCovariance has a negative weight or an impossible duration")
    return Window(
        stamp_of(msg.header.stamp),
        frame_name(msg.header.frame_id),
        duration,
        mics,
        channels,
        Covariance(matrices, msg.frequencies, msg.snapshots),
        weights,
        bool(msg.calibrated),
    )
