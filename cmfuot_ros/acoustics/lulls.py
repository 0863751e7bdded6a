"""Which cells of a spectrogram are surges, and which are lulls, where steady sound is alone."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from cmfuot_ros.base.arrays import Array

# Over a patch of this many frames and bins, the power of steady noise has a gamma distribution of
# order 12, at the least. The limits below follow from it.
_PATCH = 3, 9
_SURGE = 3.0  # times the lower quintile; steady noise exceeds that in one patch of a thousand
_TIGHT = 1.6  # the 35% quantile over the 10% one: 1.3 for steady noise, and over 2 for voices
_SWELL = 2.0  # the same, which it exceeds in one patch of fifteen: an onset lies in such a patch
_RARE = 0.02  # surges in fewer cells than this, and
_SLIGHT = 0.1  # with less of the power, leave a covariance as good as that of the lulls


class Lulls(NamedTuple):
    surges: Array  # (T, B) bool
    swells: Array  # (T, B) bool
    floors: Array  # (B,) the power in the lulls
    steady: Array  # (B,) whether the lulls rest on a steady sound, and are not just troughs


def find_lulls(powers: Array) -> Lulls:
    """From the (T, B) powers of a spectrogram."""
    smooth = uniform_filter(powers, _PATCH, mode="mirror")
    ranks = (len(powers) * np.array([0.1, 0.2, 0.35])).astype(int)
    low, floors, high = np.sort(smooth, axis=0)[ranks]
    return Lulls(smooth > _SURGE * floors, smooth > _SWELL * floors, floors, high <= _TIGHT * low)


def is_steady(powers: Array, surges: Array) -> bool:
    """Whether a sound is steady throughout."""
    return bool(surges.mean() < _RARE and powers[surges].sum() <= _SLIGHT * powers.sum())
