"""Which few bins stand for the band.

Tonal peaks come first, so that no tone falls between the bins chosen. The rest of the band is cut
into equal parts, and the strongest bin of each stands for its part.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from cmfuot_ros.acoustics.stft import MAIN_LOBE
from cmfuot_ros.base.arrays import Array

_LEAKAGE = 0.65  # a bin whose power lies further from its centre holds a neighbour's sound (bins)
_SAME_TONE = 0.4  # bins
_EDGE = 0.1  # so that a tone right on the band's edge stays in it (bins)
_PROMINENCE = 4.0  # a peak has this many times the median power around it,
_AROUND = 8  # over this many bins to each side


class Choice(NamedTuple):
    indices: Array  # (F,) among the bins given
    centroids: Array  # (F,) where each one's power lies, in bins from 0 Hz, ascending
    weights: Array  # (F,) the sum of weights * powers is the band's power


def choose_bins(
    bins: range, powers: Array, moments: Array, band: tuple[float, float], most: int
) -> Choice | None:
    """At most `most` of `bins` for the `band` (in bins), or None if it holds no sound of its own.

    `powers` and `moments` are those of `Frames`, summed over frames and channels.
    """
    numbers = np.arange(bins.start, bins.stop)
    centroids = numbers + np.divide(moments, powers, out=np.zeros(len(bins)), where=powers > 0)
    inside = (powers > 0) & (band[0] - _EDGE <= centroids) & (centroids <= band[1] + _EDGE)
    eligible = inside & (np.abs(centroids - numbers) <= _LEAKAGE)
    if not eligible.any():
        return None

    floor = np.maximum(median_filter(powers, 2 * _AROUND + 1, mode="mirror"), 1e-30 * powers.max())
    peaks = _peaks(np.where(eligible, powers / floor, 0), centroids, (most + 1) // 2)

    # What stands above the floor around a peak is the tone's, and the remainder is broadband.
    broadband = np.where(inside, powers, 0.0)
    peak_weights = np.zeros(0)
    if len(peaks):
        distances = np.abs(centroids[:, None] - centroids[peaks])
        in_lobe = distances.min(axis=1) < MAIN_LOBE
        tonal = np.where(inside & in_lobe, np.maximum(powers - floor, 0), 0)
        peak_weights = np.bincount(distances.argmin(axis=1), tonal) / tonal[peaks]
        broadband -= tonal
        broadband[peaks] -= peak_weights * floor[peaks]
        eligible &= ~in_lobe

    best, best_weights = _best_of_parts(powers, broadband, eligible, most - len(peaks))
    indices = np.concatenate([peaks, best])
    weights = np.concatenate([peak_weights, best_weights])
    weights *= powers[inside].sum() / (weights @ powers[indices])
    order = np.argsort(centroids[indices])
    return Choice(indices[order], np.clip(centroids[indices[order]], *band), weights[order])


def _peaks(prominences: Array, centroids: Array, most: int) -> Array:
    peaks: list[int] = []
    taken: list[float] = []
    order = np.argsort(-prominences)[: np.count_nonzero(prominences >= _PROMINENCE)]
    for index, centroid in zip(order.tolist(), centroids[order].tolist(), strict=True):
        if len(peaks) == most:
            break
        if all(abs(other - centroid) > _SAME_TONE for other in taken):
            peaks.append(index)
            taken.append(centroid)
    return np.array(peaks, dtype=int)


def _best_of_parts(powers: Array, shares: Array, eligible: Array, most: int) -> tuple[Array, Array]:
    """The strongest eligible bin of each part, and the part's sum of `shares` over its power."""
    count = min(most, eligible.sum())
    if not count:
        return np.zeros(0, int), np.zeros(0)
    best, starts = strongest_of_parts(powers, np.flatnonzero(eligible), count)
    sums = np.add.reduceat(shares, np.append(0, starts[1:]))
    return best, np.maximum(sums / powers[best], 1.0)


def strongest_of_parts(powers: Array, among: Array, count: int) -> tuple[Array, Array]:
    """Cut the indices `among` into `count` equal parts: each one's strongest, and its first."""
    parts = among[_parts(len(among), count)]
    return parts[np.arange(count), powers[parts].argmax(axis=1)], parts[:, 0]


@lru_cache(maxsize=128)
def _parts(length: int, count: int) -> Array:
    size, longer = divmod(length, count)
    edges = np.arange(count + 1) * size + np.minimum(np.arange(count + 1), longer)
    return np.minimum(edges[:-1, None] + np.arange(size + 1), edges[1:, None] - 1)
