"""Each source's power at the array, in every bin."""

from collections.abc import Callable

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.criteria.scaled_bins import Bins, most_bins
from cmfuot_ros.fusion.refinement.fit import Fit, fitted
from cmfuot_ros.fusion.space.aperture import Aperture

_TRACE = 0.01  # of the sound: about the least that a fit of a room's covariance resolves


def spectra(
    aperture: Aperture, x: Array, powers: Array, prepare: Callable[[Array], Bins], known: Fit | None
) -> Array:
    """(F, S) for sources at x, in bins of these `powers`. A fit of them may know some."""
    count = len(x)
    received, rest = np.zeros((len(powers), count)), powers > 0
    if known is not None:
        received[known.bins.indices] = known.levels[:, :-2] * known.bins.scales[:, None]
        rest[known.bins.indices] = False
    others, most = np.flatnonzero(rest), most_bins(len(aperture.mics))
    for start in range(0, len(others), most):
        bins = prepare(others[start : start + most])
        noise = [0.25, 0.25] if bins.bases.size else [0.5, 0.0]
        levels = np.tile([*[0.5 / count] * count, *noise], (len(bins.indices), 1))
        levels = fitted(aperture, bins, x, levels, np.full(count, -1), hold=True).levels
        received[bins.indices] = levels[:, :-2] * bins.scales[:, None]
    # A talker who is clear at a few onsets may vanish from the covariance, but is not silent.
    lost = ~received.any(axis=0)
    return received + _TRACE * powers[:, None] * lost
