"""Whether a source's range is known, allowing for the errors of real arrays and cameras."""

import numpy as np

from cmfuot_ros.arrays import Array
from cmfuot_ros.fusion.fit import Fit

PHASE_ERROR = 0.2  # rad at each microphone, from its mismatch and from early reflections
AIM_ERROR = np.radians(1.5)
OBSERVED = 0.25  # a range is observed if its standard deviation is under this share of it


def array_information(fit: Fit, points: Array, phase_error: float) -> Array:
    """(S, 3, 3) on sources at `points`, if each microphone's phase is this far off in all bins."""
    powers = fit.levels[:, :-2] + 1e-12
    squares = fit.bins.wavenumbers**2 @ powers / powers.sum(axis=0)
    units = points[:, None] - fit.geometry.mics
    units /= np.sqrt((units**2).sum(axis=2, keepdims=True)) + 1e-12
    units -= units.mean(axis=1, keepdims=True)
    return units.swapaxes(1, 2) @ units * (squares / phase_error**2)[:, None, None]


def overconfidence(fit: Fit, phase_error: float) -> Array:
    """(S,) how many times the fit overrates the array, since no bins average such errors out."""
    ratios = fit.levels[:, :-2] / fit.levels[:, -2:].sum(axis=1, keepdims=True)
    return 1 + 2 * phase_error**2 * (fit.trust @ ratios)


def observed(information: Array, doubt: Array, points: Array) -> Array:
    """(S,) whether this information (S, 3, 3) fixes the range of `points` from the array."""
    squares = (points**2).sum(axis=1)
    covariances = np.linalg.inv(information + np.eye(3) / (100 * squares[:, None, None])) + doubt
    return np.einsum("si,sij,sj->s", points, covariances, points) < (OBSERVED * squares) ** 2
