"""When and at what pitch each sound sets in, which every array hears alike."""

from __future__ import annotations

from itertools import islice

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve

from cmfuot_ros.acoustics.diffuse import equalisers
from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.criteria.direct_path import Events

_STEP = 0.008  # s
_OCTAVES = np.arange(6, 15, 0.25)  # of 1 Hz
_SHARPNESS, _NO_MATCH = 8, 0.3  # an onset goes to the sound that matches it best, if any does
_FEWEST = 10.0  # onsets; noise gives a sound a few by chance
_MOMENTS = 8  # of a long recording
# Lags are sought up to this share of the time heard. For half a second, that covers windows that
# begin 50 ms apart, and as much error of the clocks.
_LAG = 0.2


def rhythms(window: Window, mics: Array, speed: float, places: Array) -> list[Array | None]:
    """The (T, B) onsets by time and pitch of the sound at each place; None for a steady one."""
    parts = list(islice(window.moments(), _MOMENTS)) if window.moments else [window]
    times, pitches, shares = [], [], []
    for part in parts:
        onsets = part.onsets
        if len(places) and onsets and onsets.steady and len(onsets.times):
            matches = Events(mics, speed, onsets, equalisers(part.covariance)).matches(places)
            odds = (matches.astype(float) / _NO_MATCH) ** _SHARPNESS
            shares.append(odds / (1 + odds.sum(axis=1, keepdims=True)))
            times.append(onsets.times + (part.stamp - parts[0].stamp) / SECOND)
            pitches.append(np.log2(onsets.frequencies))
    if not times:
        return [None] * len(places)
    half, last = parts[0].duration / 2, (parts[-1].stamp - parts[0].stamp) / SECOND
    cells = np.concatenate(times), np.concatenate(pitches)
    edges = np.arange(-half, last + half + 2 * _STEP, _STEP), _OCTAVES
    return [
        _normalised(np.histogram2d(*cells, edges, weights=own)[0]) if own.sum() > _FEWEST else None
        for own in np.concatenate(shares).T
    ]


def correlation(one: Array, other: Array) -> float:
    """At the best lag."""
    sums = fftconvolve(one, other[::-1], axes=0).sum(axis=1)
    middle, reach = len(other) - 1, int(_LAG * min(len(one), len(other)))
    return float(sums[middle - reach : middle + reach + 1].max())


def _normalised(counts: Array) -> Array:
    roots = np.sqrt(gaussian_filter(counts, (1, 0.7)))
    roots -= roots.mean(axis=0)
    return roots / (np.linalg.norm(roots) + 1e-12)
