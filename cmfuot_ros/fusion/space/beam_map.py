"""Sound maps, for people to look at."""

import numpy as np

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.space.beams import beam_powers


def beam_power(mics: Array, covariance: Covariance, points: Array, speed: float = 343.0) -> Array:
    """The conventional beamformer gᴴ Σ g / ‖g‖² at `points` (P, 3), summed over frequencies."""
    centre = mics.mean(axis=0)
    scale = float(np.abs(covariance.matrices).max()) or 1.0
    powers, _ = beam_powers(
        np.ascontiguousarray(mics - centre),
        np.ascontiguousarray(points - centre),
        2 * np.pi * covariance.frequencies / speed,
        covariance.matrices / scale,
    )
    return powers.sum(axis=0, dtype=float) * scale
