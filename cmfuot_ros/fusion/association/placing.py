"""The last refinement: each source with the rays that it belongs to."""

import math
from typing import NamedTuple

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.association.matching import Match, associate
from cmfuot_ros.fusion.association.ranging import (
    OBSERVED,
    PHASE_ERROR,
    array_information,
    overconfidence,
    range_errors,
)
from cmfuot_ros.fusion.refinement.echoes import echo_pull
from cmfuot_ros.fusion.refinement.fit import Anchors, Fit, fitted
from cmfuot_ros.fusion.space.aperture import Aperture
from cmfuot_ros.fusion.space.sightlines import Sightlines

_CLOSE = 0.5  # m; a small array in a room believes that far sources are nearer than this
_WORTHLESS = 0.5  # a range with this relative error is no better than the volume's middle
_SHARP = 0.03  # rad; a box that is narrower gives a better direction than a small array


class Placed(NamedTuple):
    fit: Fit
    matches: list[Match]
    covariances: Array  # (S, 3, 3)
    ranged: Array  # (S,)


def place(fit: Fit, lines: Sightlines, solid_angle: float) -> Placed:
    """Give each source its rays and refine it; if nothing tells its range, put it mid-way."""
    count, aperture = len(fit), fit.aperture
    phase_error = min(max(0.5 * fit.roughness, 1e-4), PHASE_ERROR)
    matches = associate(fit, lines, solid_angle, array_information(fit, fit.x, phase_error))
    doubts = np.array([match.doubt for match in matches])
    points = np.array([match.point for match in matches])
    vagueness = range_errors(fit, lines, matches, points, min(_CLOSE, aperture.reach))
    ranged = vagueness < OBSERVED
    if not ranged.all():
        vagueness = range_errors(fit, lines, matches, points, aperture.reach)

    x, priors = fit.x.copy(), np.zeros((count, 4, 3))
    unranged = {}  # each one's viewpoint, and the standard deviation of its range
    for source, match in enumerate(matches):
        point, parts = match.point, []
        distance = math.hypot(*point)
        if not ranged[source]:
            origin = _viewpoint(x[source], match, lines)
            sigma = vagueness[source] * max(distance, aperture.reach)
            if vagueness[source] > _WORTHLESS:
                point, axis, sigma = _mid_way(aperture, origin, point)
                parts.append((np.outer(axis, axis) / (0.01 * sigma) ** 2, point))
            unranged[source] = origin, sigma
        if parts or math.dist(point, x[source]) > OBSERVED * distance:
            x[source] *= math.hypot(*point) / math.hypot(*x[source])
        parts += [lines.prior(r, point, s) for r, s in zip(match.rays, match.slacks, strict=True)]
        if parts:
            priors[source, :3], priors[source, 3] = _product(parts)
    # Trusting the array less is the same as trusting the rays more, and then the result less.
    discounts = overconfidence(fit, phase_error)[:, None, None]
    priors[:, :3] *= discounts
    rays = np.array([next(iter(match.rays), -1) for match in matches])
    final = fitted(aperture, fit.bins, x, fit.levels, Anchors(rays, priors), 10, 0.02)

    for source, (origin, sigma) in unranged.items():
        sight = final.x[source] - origin
        doubts[source] += sigma**2 * np.outer(sight, sight) / (sight @ sight + 1e-12)
    for source in np.flatnonzero(rays < 0).tolist():
        offset = aperture.mirrored(final.x[source]) - final.x[source]
        pull = 0.8 * echo_pull(final) * final.x[source]
        doubts[source] += 0.5 * np.outer(offset, offset) + np.outer(pull, pull)
    covariances = discounts * final.blocks + doubts
    covariances = 0.5 * (covariances + covariances.swapaxes(1, 2))
    radial = np.einsum("si,sij,sj->s", final.x, covariances, final.x)
    ranged &= radial < (OBSERVED * (final.x**2).sum(axis=1)) ** 2
    return Placed(final, matches, covariances, ranged)


def _viewpoint(x: Array, match: Match, lines: Sightlines) -> Array:
    """The camera, if it looks the array's way and knows the direction better; else the array."""
    for ray in match.rays[:1]:
        if x @ lines.directions[ray] > 0.95 * math.hypot(*x) and lines.halves[ray].max() < _SHARP:
            return np.asarray(lines.origins[ray])
    return np.zeros(3)


def _mid_way(aperture: Aperture, origin: Array, point: Array) -> tuple[Array, Array, float]:
    """The middle of a line of sight in the volume, its axis, and a sigma that spans it."""
    axis = (point - origin) / (math.dist(point, origin) + 1e-12)
    near, far = aperture.chord(origin, axis)
    if near >= far:
        near, far = 0.0, 2 * aperture.reach
    middle = max(0.5 * (near + far), aperture.nearest)
    return origin + middle * axis, axis, 0.5 * max(far - near, middle)


def _product(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The information and mean of a product of Gaussians."""
    if len(parts) == 1:
        return parts[0]
    information, start = sum(part for part, _ in parts[1:]) + parts[0][0], parts[0][1]
    pull = sum(part @ (mean - start) for part, mean in parts)
    return information, start + np.linalg.lstsq(information, pull, rcond=None)[0]
