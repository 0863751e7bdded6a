"""The colours and words that every view gives a source."""

import numpy as np
from numpy.typing import ArrayLike

from cmfuot_ros.arrays import Array
from cmfuot_ros.records import SoundSource

# The scale is fixed, so that a source keeps its colour when others come and go.
_LEVELS = {"dBFS": (-70.0, -10.0), "dB SPL": (30.0, 90.0)}
_QUIET_TO_LOUD = np.array(
    [[0.25, 0.3, 0.95], [0.6, 0.2, 0.85], [0.95, 0.25, 0.45], [1.0, 0.6, 0.1], [1.0, 0.97, 0.45]]
)
_LONGEST_LABEL = 40


def heat_colour(fraction: ArrayLike) -> Array:
    """Red, green and blue (..., 3) from 0 to 1: blue at 0, through red, to yellow at 1."""
    stops = np.linspace(0, 1, len(_QUIET_TO_LOUD))
    at = np.asarray(fraction, dtype=float)
    return np.stack([np.interp(at, stops, channel) for channel in _QUIET_TO_LOUD.T], axis=-1)


def level_colour(level_db: float, unit: str) -> Array:
    """The colour of a source of this level."""
    quiet, loud = _LEVELS[unit]
    return heat_colour((level_db - quiet) / (loud - quiet))


def printable(text: str) -> str:
    """Users' text with its control characters spelt out, so that none reaches a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def short_label(label: str | None) -> str:
    """A label that is safe to show and fits on a line."""
    text = printable(label or "")
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."


def caption(source: SoundSource, unit: str) -> tuple[str, str]:
    """Two lines to stand beside a source: its id and class, and its level."""
    name = " ".join(filter(None, [short_label(source.label), "" if source.seen else "(unseen)"]))
    level = f"{source.level_db:.0f} {unit}"
    return f"#{source.id} {name}".rstrip(), level if source.range_observed else f"{level}, range?"
