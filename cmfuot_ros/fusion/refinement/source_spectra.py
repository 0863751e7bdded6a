"""Each source's power at 1 m, in every bin."""

from collections.abc import Callable

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.criteria.scaled_bins import MOST, Bins
from cmfuot_ros.fusion.refinement.fit import Anchors, Fit, fitted


def spectra(fit: Fit, powers: Array, prepare: Callable[[Array], Bins]) -> Array:
    """(F, S) for bins of these `powers`. Those that did not place the sources are fitted now."""
    aperture, count = fit.aperture, len(fit)
    received = np.zeros((len(powers), count))
    received[fit.bins.indices] = fit.levels[:, :-2] * fit.bins.scales[:, None]
    rest = powers > 0
    rest[fit.bins.indices] = False
    others = np.flatnonzero(rest)
    for start in range(0, len(others), MOST):
        bins = prepare(others[start : start + MOST])
        held = np.concatenate([np.tile(1e16 * np.eye(3), (count, 1, 1)), fit.x[:, None]], axis=1)
        levels = np.tile([*[0.5 / count] * count, 0.5, 0.0], (len(bins.indices), 1))
        levels = fitted(
            aperture, bins, fit.x, levels, Anchors(fit.anchors.rays, held), 6, 0.05
        ).levels
        received[bins.indices] = levels[:, :-2] * bins.scales[:, None]
    return received * ((fit.x**2).sum(axis=1) + aperture.radius**2)
