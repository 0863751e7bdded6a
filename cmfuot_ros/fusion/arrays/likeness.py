"""Whether two reports sound like one source, wherever their bearings cross.

Each cue gives the log of how much likelier it is for one source than for two. Its densities are
rounded from simulated rooms, and have flat tails, so that no cue can rule a pair out alone.
"""

from __future__ import annotations

import math

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.arrays.reports import Report
from cmfuot_ros.fusion.arrays.rhythms import correlation

# Mixtures of two Gaussians, by their deviations (dB). Levels at 1 m differ by a source's
# directivity, and by far more where the boards' gains are unknown.
_SAME_LEVEL, _OTHER_LEVEL = np.array([3.0, 15.0]), np.array([8.0, 17.0])
_SAME_RHYTHM, _OTHER_RHYTHM = (0.87, 0.09), (0.27, 0.2)  # the correlation's mean and deviation
_IN_STEP = 0.6  # the correlation at which the two are alike likely
_OCTAVES = np.arange(0, 40, 1 / 6)  # of 1 Hz
_BLUR = 0.15  # octaves: arrays choose their bins apart
_SAME_SPECTRUM = 0.1  # the mean of what one source's two spectra lack to overlap in full
_ALIKE = 0.5  # the share of pairs of sources whose spectra overlap as well
_TAIL = 0.07


def likeness(one: Report, other: Report, position: Array, timed: bool) -> float:
    """For a source at `position`. Rhythms count if the two arrays are `timed` well enough."""
    total = _by_level(one, other, position) + _by_spectrum(one, other)
    if timed and (found := _correlation(one, other)) is not None:
        same, different = (
            math.exp(-0.5 * ((found - mean) / sigma) ** 2) / (sigma * math.sqrt(math.tau)) + _TAIL
            for mean, sigma in (_SAME_RHYTHM, _OTHER_RHYTHM)
        )
        total += math.log(same / different)
    return total


def in_step(some: list[Report], others: list[Report]) -> bool:
    """Whether two arrays share any rhythm. If they do not, their clocks may be too far apart."""
    return any((_correlation(one, other) or 0) > _IN_STEP for one in some for other in others)


def _correlation(one: Report, other: Report) -> float | None:
    if one.rhythm is None or other.rhythm is None:
        return None
    return correlation(one.rhythm, other.rhythm)


def _by_level(one: Report, other: Report, position: Array) -> float:
    def level(report: Report) -> float:
        offset = position - report.space.aperture.centre
        return 10 * math.log10(report.powers.sum() * (offset @ offset) + 1e-300)

    gap = level(one) - level(other)
    same, different = (
        np.logaddexp.reduce(-0.5 * (gap / sigmas) ** 2 - np.log(sigmas))
        for sigmas in (_SAME_LEVEL, _OTHER_LEVEL)
    )
    return float(same - different)


def _by_spectrum(one: Report, other: Report) -> float:
    def shares(report: Report) -> Array:
        gaps = (_OCTAVES[:, None] - np.log2(report.frequencies)) / _BLUR
        powers = np.exp(-0.5 * gaps**2) @ report.powers
        return powers / (powers.sum() + 1e-300)

    lack = 1 - np.sqrt(shares(one) * shares(other)).sum()  # Bhattacharyya's coefficient
    same = math.exp(-lack / _SAME_SPECTRUM) / _SAME_SPECTRUM + _TAIL
    return math.log(same / (_ALIKE * same + 1 - _ALIKE))
