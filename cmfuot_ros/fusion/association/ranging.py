"""Whether a source's range is known, allowing for the errors of real arrays and cameras."""

import math
from collections.abc import Callable

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel
from cmfuot_ros.fusion.refinement.sounds import PHASE_ERROR, Sound, path_slopes
from cmfuot_ros.fusion.space.aperture import Aperture
from cmfuot_ros.fusion.space.sightlines import Sightlines

OBSERVED = 0.25  # a range is observed if its standard deviation is under this share of it
_AIM_ERROR = np.radians(1.5)
_CLOSE = 0.5  # m; a small array in a room believes that far sources are nearer than this


def array_range_error(sound: Sound, aperture: Aperture) -> float:
    """The relative error of the range that the array alone gives, on real hardware."""
    return _range_error(sound, aperture, sound.x, lambda _: np.zeros((3, 3)))


def sighted_range_error(
    sound: Sound, aperture: Aperture, point: Array, lines: Sightlines, rays: list[int]
) -> float:
    """The same for a sound at `point`, with these rays."""

    def known(x: Array) -> Array:
        return sum((lines.prior(ray, x, _AIM_ERROR)[0] for ray in rays), np.zeros((3, 3)))

    return _range_error(sound, aperture, point, known)


def _range_error(
    sound: Sound, aperture: Aperture, point: Array, known: Callable[[Array], Array]
) -> float:
    length = math.hypot(*point.tolist()) + 1e-12
    point = point * max(1, min(_CLOSE, aperture.reach) / length)
    slopes = path_slopes(aperture.mics, point)
    return _radial_error(slopes, sound.wavenumber / PHASE_ERROR, point, known(point))


@kernel
def _radial_error(slopes: Array, scale: float, x: Array, information: Array) -> float:
    """Relative to the range, once the scaled `slopes` are added to the `information`."""
    square, J, spread = x[0] ** 2 + x[1] ** 2 + x[2] ** 2 + 1e-24, information, 0.0
    for a in range(3):
        J[a, a] += 1 / (100 * square)  # no error counts as over ten times the range
        for b in range(3):
            for k in range(len(slopes)):
                J[a, b] += scale**2 * slopes[k, a] * slopes[k, b]
    rest = x.copy()
    for a in range(3):  # xᵀ J⁻¹ x, by elimination
        spread += rest[a] ** 2 / max(J[a, a], 1 / (100 * square))
        for b in range(a + 1, 3):
            factor = J[b, a] / J[a, a]
            rest[b] -= factor * rest[a]
            for c in range(3):
                J[b, c] -= factor * J[a, c]
    return np.sqrt(spread) / square
