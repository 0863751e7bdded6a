"""The last refinement: each source with the rays that it belongs to."""

from typing import NamedTuple

import numpy as np

from cmfuot_ros.arrays import Array
from cmfuot_ros.fusion.association import Match, associate
from cmfuot_ros.fusion.fit import Anchors, Fit, fitted
from cmfuot_ros.fusion.ranging import (
    AIM_ERROR,
    OBSERVED,
    PHASE_ERROR,
    array_information,
    observed,
    overconfidence,
)
from cmfuot_ros.fusion.sightlines import Sightlines

_CLOSE = 0.5  # m; a small array in a room believes that far sources are nearer than this


class Placed(NamedTuple):
    fit: Fit
    matches: list[Match]
    covariances: Array  # (S, 3, 3)
    ranged: Array  # (S,)


def place(fit: Fit, lines: Sightlines, solid_angle: float) -> Placed:
    """Give each source its rays and refine it; if its range is unknown, put it mid-way."""
    count, geometry = len(fit), fit.geometry
    phase_error = min(max(0.5 * fit.roughness, 1e-4), PHASE_ERROR)
    matches = associate(fit, lines, solid_angle, array_information(fit, fit.x, phase_error))

    points = np.array([match.point for match in matches])
    distances = np.sqrt((points**2).sum(axis=1, keepdims=True)) + 1e-12
    points *= np.maximum(min(_CLOSE, geometry.reach) / distances, 1)
    cautious = array_information(fit, points, PHASE_ERROR)
    for source, match in enumerate(matches):
        for ray in match.rays:
            cautious[source] += lines.prior(ray, points[source], AIM_ERROR)[0]
    doubts = np.array([match.doubt for match in matches])
    ranged = observed(cautious, doubts, points)

    x, priors = fit.x.copy(), np.zeros((count, 4, 3))
    for source, match in enumerate(matches):
        point, parts = match.point, []
        if not ranged[source]:
            point, axis, sigma = _mid_way(fit, source, match, lines)
            x[source] *= np.linalg.norm(point) / np.linalg.norm(x[source])
            parts.append((np.outer(axis, axis) / (0.01 * sigma) ** 2, point))
            doubts[source] += sigma**2 * np.outer(axis, axis)
        elif match.rays and np.linalg.norm(point - x[source]) > OBSERVED * distances[source, 0]:
            x[source] *= distances[source, 0] / np.linalg.norm(x[source])
        parts += [lines.prior(r, point, s) for r, s in zip(match.rays, match.slacks, strict=True)]
        if parts:
            priors[source, :3], priors[source, 3] = _product(parts)
    # Trusting the array less is the same as trusting the rays more, and then the result less.
    discounts = overconfidence(fit, phase_error)[:, None, None]
    priors[:, :3] *= discounts
    rays = np.array([next(iter(match.rays), -1) for match in matches])
    final = fitted(geometry, fit.bins, x, fit.levels, Anchors(rays, priors), 10, 0.02)

    covariances = np.einsum("sisj->sij", final.covariance.reshape(count, 3, count, 3))
    for source in np.flatnonzero(rays < 0):
        offset = geometry.mirrored(final.x[source]) - final.x[source]
        doubts[source] += 0.5 * np.outer(offset, offset)
    covariances = discounts * covariances + doubts
    covariances = 0.5 * (covariances + covariances.swapaxes(1, 2))
    radial = np.einsum("si,sij,sj->s", final.x, covariances, final.x)
    ranged &= radial < (OBSERVED * (final.x**2).sum(axis=1)) ** 2
    return Placed(final, matches, covariances, ranged)


def _mid_way(fit: Fit, source: int, match: Match, lines: Sightlines) -> tuple[Array, Array, float]:
    """The middle of a source's line of sight in the volume, its axis, and a sigma that spans it."""
    origin, axis = np.zeros(3), fit.x[source] / np.linalg.norm(fit.x[source])
    if match.rays and abs(axis @ lines.directions[match.rays[0]]) > 0.95:
        origin, axis = lines.origins[match.rays[0]], lines.directions[match.rays[0]]
    near, far = fit.geometry.chord(origin, axis)
    if near >= far:
        near, far = 0.0, 2 * fit.geometry.reach
    middle = max(0.5 * (near + far), fit.geometry.nearest)
    return origin + middle * axis, axis, 0.5 * max(far - near, middle)


def _product(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The information and mean of a product of Gaussians."""
    if len(parts) == 1:
        return parts[0]
    information, start = sum(part for part, _ in parts[1:]) + parts[0][0], parts[0][1]
    pull = sum(part @ (mean - start) for part, mean in parts)
    return information, start + np.linalg.lstsq(information, pull, rcond=None)[0]
