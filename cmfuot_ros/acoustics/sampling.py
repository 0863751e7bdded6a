"""A few cells from all over a spectrogram. Each has its own time, so they show what moves."""

from functools import lru_cache

import numpy as np
from scipy.ndimage import median_filter

from cmfuot_ros.acoustics.windows import MOST_SAMPLED
from cmfuot_ros.base.arrays import Array

_MOST_VALUES = 32 * MOST_SAMPLED  # cells times microphones: a large array needs fewer cells
_EACH = 64  # cells for each microphone, so that a small board's messages stay under its audio
# Tiles are brief, so that a siren's sweep leaves some to other sounds.
_SPANS = 32
_AROUND = 17  # bins; a tone that lasts through the window stands over the median of so many


def sampled_cells(powers: Array, floors: Array, free: Array, mics: int) -> tuple[Array, ...]:
    """The frames, bins and rises of the cell that stands out most in each tile.

    `powers` is (T, B), `floors` (B,) is the power in the lulls, and only `free` cells are taken.
    """
    floors = median_filter(floors, _AROUND, mode="mirror") + 1e-8 * powers.max() + 1e-300
    rises = np.where(free, powers / floors, 0)
    most = min(MOST_SAMPLED, _EACH * mics, max(_MOST_VALUES // mics, 2 * _SPANS))
    spans = min(len(powers), max(_SPANS * most // MOST_SAMPLED, _SPANS // 2))
    tiles = _tiles(*powers.shape, spans, min(len(floors), most // spans))
    best = np.sort(tiles[np.arange(len(tiles)), rises.take(tiles).argmax(axis=1)])
    best = best[rises.flat[best] > 0]
    return *np.divmod(best, len(floors)), rises.flat[best]


@lru_cache(maxsize=8)
def _tiles(height: int, width: int, spans: int, bands: int) -> Array:
    """The flat indices of each tile, as rows."""
    tiles = _parts(height, spans)[:, None, :, None] * width + _parts(width, bands)[None, :, None, :]
    return tiles.reshape(spans * bands, -1)


def _parts(length: int, count: int) -> Array:
    """The indices of `count` nearly equal parts, as rows. A shorter part repeats its last."""
    edges = np.arange(count + 1) * length // count
    return np.minimum(edges[:-1, None] + np.arange(-(-length // count)), edges[1:, None] - 1)
