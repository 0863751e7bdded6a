"""The colour of a level, alike in every view."""

import numpy as np
from numpy.typing import ArrayLike

from cmfuot_ros.base.arrays import Array

# The scale is fixed, so that a source keeps its colour when others come and go.
LEVELS = {"dBFS": (-70.0, -10.0), "dB SPL": (30.0, 90.0)}
_QUIET_TO_LOUD = np.array(
    [[0.25, 0.3, 0.95], [0.6, 0.2, 0.85], [0.95, 0.25, 0.45], [1.0, 0.6, 0.1], [1.0, 0.97, 0.45]]
)
_STOPS = np.linspace(0, 1, len(_QUIET_TO_LOUD))


def heat_colour(fraction: ArrayLike) -> Array:
    """Red, green and blue (..., 3) from 0 to 1: blue at 0, through red, to yellow at 1."""
    at = np.asarray(fraction, dtype=float)
    return np.stack([np.interp(at, _STOPS, channel) for channel in _QUIET_TO_LOUD.T], axis=-1)


def level_colour(level_db: float, unit: str) -> Array:
    """The colour of a source of this level."""
    quiet, loud = LEVELS[unit]
    return heat_colour((level_db - quiet) / (loud - quiet))
