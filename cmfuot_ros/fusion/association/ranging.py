"""Whether a source's range is known, allowing for the errors of real arrays and cameras."""

import math

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.refinement.sounds import PHASE_ERROR, Sound, path_slopes
from cmfuot_ros.fusion.space.aperture import Aperture
from cmfuot_ros.fusion.space.sightlines import Sightlines

OBSERVED = 0.25  # a range is observed if its standard deviation is under this share of it
_AIM_ERROR = np.radians(1.5)
_CLOSE = 0.5  # m; a small array in a room believes that far sources are nearer than this


def array_range_error(sound: Sound, aperture: Aperture) -> float:
    """The relative error of the range that the array alone gives, on real hardware."""
    return range_error(sound, aperture, sound.x, None, [])


def range_error(
    sound: Sound, aperture: Aperture, point: Array, lines: Sightlines | None, rays: list[int]
) -> float:
    """The same for a sound at `point`, with these rays."""
    unit = point / (math.hypot(*point) + 1e-12)
    distance = max(math.hypot(*point), min(_CLOSE, aperture.reach))
    slopes = path_slopes(aperture.mics, distance * unit) * (sound.wavenumber / PHASE_ERROR)
    information = slopes.T @ slopes + np.eye(3) / (10 * distance) ** 2
    if lines is not None:
        information += sum(lines.prior(ray, distance * unit, _AIM_ERROR)[0] for ray in rays)
    return math.sqrt(abs(unit @ np.linalg.solve(information, unit))) / distance
