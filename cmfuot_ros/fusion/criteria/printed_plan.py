"""GCD on the paper's objective as printed, for users who give its λ, μ or step count."""

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.criteria.covariance_fit import CovarianceFit, Entries
from cmfuot_ros.fusion.criteria.printed_objective import Objective
from cmfuot_ros.fusion.criteria.scaled_bins import Bins
from cmfuot_ros.fusion.criteria.screening import angles
from cmfuot_ros.fusion.space.aperture import Aperture
from cmfuot_ros.fusion.space.beams import beam_powers, unit_steering
from cmfuot_ros.fusion.space.grid import Grid
from cmfuot_ros.fusion.space.sightlines import Sightlines
from cmfuot_ros.fusion.transport.gcd import Penalty, descend

_MOST_VALUES = 8_000_000  # of the working set's steering
_STEPS_A_RAY = 25


def printed_plan(
    aperture: Aperture,
    grid: Grid,
    bins: Bins,
    matrices: Array,
    lines: Sightlines,
    cells: Array,
    wanted: Array,
    lam: float,
    mu: float,
    steps: int | None,
) -> Entries:
    """The plan for the unscaled `matrices` of `bins`, with the detections' weights a = `wanted`.

    At one frequency every entry of the grid that could ever gain takes part, so the steps are the
    paper's. Over several, each of `cells` takes part with its nearest ray.
    """
    scale, count = float(bins.scales.mean()), len(bins.indices)
    matrices, wanted, toll = matrices / scale, wanted / scale, lam / scale
    rays = lines.origins, lines.directions
    most = _MOST_VALUES // (count * len(aperture.mics))
    if count == 1:
        objective = Objective(
            aperture, grid, float(bins.wavenumbers[0]), matrices[0], *rays, wanted, toll, mu
        )
        keys, first = objective.violators(matrices[0], np.zeros(len(lines)), 0.0, most)
        points, columns, costs = objective.entries(keys)
        slopes = (first - toll * costs + mu * wanted[columns])[None]
    else:
        rows = np.arange(len(cells))
        costs = np.array([angles(cells, rows, 0 * rows + n, *rays) for n in range(len(lines))])
        powers, norms = beam_powers(aperture.mics, cells, bins.wavenumbers, matrices)
        columns, costs, slopes = costs.argmin(axis=0), costs.min(axis=0), -2 * powers * norms
        first = slopes + toll * costs - mu * wanted[columns]
        best = np.argsort(-(np.minimum(first, 0) ** 2).sum(axis=0) / norms**2)[: most // 16]
        points, columns, costs, slopes = cells[best], columns[best], costs[best], slopes[:, best]

    u, norms = unit_steering(aperture.mics, points, bins.wavenumbers)
    criterion, masses = CovarianceFit(u, norms, slopes), np.zeros(slopes.shape)
    limits = (steps, 0.0, 0.0) if steps else (_STEPS_A_RAY * len(lines), 0.0, 1e-6)
    descent = descend(criterion, Penalty(toll * costs, columns, wanted, mu), masses, *limits)
    start = np.vdot(matrices, matrices).real + count * mu / 2 * wanted @ wanted
    held = np.flatnonzero(masses.any(axis=0))
    shares = masses[:, held] * scale / bins.scales[:, None]
    value = float(start - descent.gain) * scale**2
    return Entries(points[held], columns[held], shares, shares * norms[held], value, lam, mu)
