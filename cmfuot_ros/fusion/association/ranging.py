"""Whether a source's range is known, allowing for the errors of real arrays and cameras."""

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.association.matching import Match
from cmfuot_ros.fusion.refinement.fit import Fit
from cmfuot_ros.fusion.space.sightlines import Sightlines

PHASE_ERROR = 0.2  # rad at each microphone, from its mismatch and from early reflections
_AIM_ERROR = np.radians(1.5)
OBSERVED = 0.25  # a range is observed if its standard deviation is under this share of it


def array_information(fit: Fit, points: Array, phase_error: float) -> Array:
    """(S, 3, 3) on sources at `points`, if each microphone's phase is this far off in all bins."""
    powers = fit.levels[:, :-2] + 1e-12
    squares = fit.bins.wavenumbers**2 @ powers / powers.sum(axis=0)
    units = points[:, None] - fit.aperture.mics
    units /= np.sqrt((units**2).sum(axis=2, keepdims=True)) + 1e-12
    units -= units.mean(axis=1, keepdims=True)
    return units.swapaxes(1, 2) @ units * (squares / phase_error**2)[:, None, None]


def overconfidence(fit: Fit, phase_error: float) -> Array:
    """(S,) how many times the fit overrates the array, since no bins average such errors out."""
    ratios = fit.levels[:, :-2] / fit.levels[:, -2:].sum(axis=1, keepdims=True)
    return 1 + 2 * phase_error**2 * (fit.trust @ ratios)


def range_errors(
    fit: Fit, lines: Sightlines, matches: list[Match], points: Array, least: float
) -> Array:
    """(S,) each range's relative error on real hardware, if it is no shorter than `least`."""
    distances = np.sqrt((points**2).sum(axis=1, keepdims=True)) + 1e-12
    units, distances = points / distances, np.maximum(distances, least)
    points = units * distances
    information = array_information(fit, points, PHASE_ERROR)
    information += np.eye(3) / (10 * distances[:, None]) ** 2
    for source, match in enumerate(matches):
        for ray in match.rays:
            information[source] += lines.prior(ray, points[source], _AIM_ERROR)[0]
    covariances = np.linalg.inv(information) + [match.doubt for match in matches]
    return np.sqrt(np.einsum("si,sij,sj->s", units, covariances, units)) / distances[:, 0]
