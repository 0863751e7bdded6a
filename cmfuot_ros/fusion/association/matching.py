"""Which detection each source belongs to, judged by where the array alone would put it."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel
from cmfuot_ros.fusion.refinement.echoes import echo_odds, echo_pull
from cmfuot_ros.fusion.refinement.fit import Fit
from cmfuot_ros.fusion.space.sightlines import SLACK, Sightlines

_UNSEEN_ODDS = 0.15  # of a source that no camera sees, against one on a given detection
_SHARED_ODDS = 0.05  # of a second source on a detection
_MISAIMED = 0.1  # the chance that a ray is off by about SLACK
_MISHEARD = 0.4  # and that the array is far off, if it fits its model badly,
_FAR_OFF = 3.0  # by this many times its variance in direction, and the square of that in range


@dataclass
class Match:
    """A source's rays, at most one a camera, the best first."""

    point: Array  # where they put it
    rays: list[int] = field(default_factory=list)
    slacks: list[float] = field(default_factory=list)  # added to each ray's sigma
    disagreement: float = 0.0
    doubt: Array = field(default_factory=lambda: np.zeros((3, 3)))
    """The covariance that comes of other rays fitting nearly as well."""


def associate(fit: Fit, lines: Sightlines, solid_angle: float, floors: Array) -> list[Match]:
    """Match sources and rays. `floors` (S, 3, 3) is information that the array cannot exceed."""
    matches = [Match(x) for x in fit.x]
    if not len(lines.points):
        return matches
    reach = fit.aperture.reach
    means, covariances = _array_alone(fit, floors)
    units = fit.x / np.sqrt((fit.x**2).sum(axis=1, keepdims=True))
    radial = np.einsum("si,sij,sj->s", units, covariances, units)
    misheard = _MISHEARD * fit.roughness
    modes = [
        (1 - _MISAIMED - misheard, covariances, lines.variances),
        (_MISAIMED, covariances, lines.variances + SLACK**2),
    ]
    if misheard:
        modes.append((misheard, _far_off(fit, covariances, units, radial), lines.variances))
    chances, heard, spreads = map(np.array, zip(*modes, strict=True))
    rays = lines.owners, lines.points, lines.pieces, lines.directions, lines.across, spreads
    densities, places, misses = _densities(fit.x, means, heard, reach, *rays)
    densities *= chances[:, None, None] * (lines.weights * len(lines) / lines.weights.sum())
    either, loose = densities.sum(axis=0), densities[1]
    tight = either - loose

    unseen = _UNSEEN_ODDS / max(solid_angle, 0.1) / np.sqrt(2 * np.pi * (radial + 0.1))
    unseen *= echo_odds(fit)  # or an echo would take the ray of a source that it has pulled away
    found: list[list[tuple[float, int]]] = [[] for _ in matches]
    for camera in _cameras(lines.origins):
        shared = _SHARED_ODDS * tight[:, camera]
        options = np.concatenate([either[:, camera], np.diag(np.maximum(unseen, shared.max(1)))], 1)
        picks = linear_sum_assignment(-np.log(options + 1e-300))[1].tolist()
        holders = {camera[pick]: source for source, pick in enumerate(picks) if pick < len(camera)}
        for source, pick in enumerate(picks):
            if pick >= len(camera) and shared[source].max() <= unseen[source]:
                continue
            ray = camera[pick if pick < len(camera) else shared[source].argmax()]
            found[source].append((either[source, ray], int(ray)))
            if len(found[source]) == 1:
                matches[source].doubt = _doubt(source, ray, camera, holders, either, places)

    for source, (match, candidates) in enumerate(zip(matches, found, strict=True)):
        for _, ray in sorted(candidates, reverse=True):
            if not match.rays:
                match.point, match.disagreement = places[source, ray], float(misses[source, ray])
            elif not _meet(lines, match.rays[0], ray, match.point):
                continue
            else:
                match.doubt = np.zeros((3, 3))
            match.rays.append(ray)
            match.slacks.append(SLACK * float(loose[source, ray] > tight[source, ray]))
    return matches


def _doubt(
    source: int, ray: int, camera: list[int], holders: dict[int, int], either: Array, places: Array
) -> Array:
    """The scatter of a source over the rays that it could have: those free, and by a swap."""
    odds = either[source, camera]
    for place, other in enumerate(camera):
        if (holder := holders.get(other, source)) != source and odds[place] > 0:
            odds[place] *= either[holder, ray] / (either[holder, other] + 1e-100)
    offsets = places[source, camera] - places[source, ray]
    return offsets.T * (odds / (odds.sum() + 1e-300)) @ offsets


def _far_off(fit: Fit, covariances: Array, units: Array, radial: Array) -> Array:
    """The array's `covariances` if it is far off, as when an echo blends with the source."""
    aperture, share = fit.aperture, echo_pull(fit)
    pull = share * aperture.reach / np.linalg.norm(fit.x, axis=1)
    turn = 2.5 * share * min(aperture.angle(fit.bins.wavenumbers.max()), 0.05)
    further = (_FAR_OFF * (_FAR_OFF - 1) * radial + pull**2)[:, None, None]
    far_off = _FAR_OFF * covariances + turn**2 * np.eye(3)
    return far_off + further * units[..., None] * units[:, None]


def _cameras(origins: Array) -> list[list[int]]:
    """The rays of each origin."""
    groups: dict[tuple[float, ...], list[int]] = {}
    for ray, origin in enumerate(origins.round(4).tolist()):
        groups.setdefault(tuple(origin), []).append(ray)
    return list(groups.values())


def _meet(lines: Sightlines, first: int, second: int, near: Array) -> bool:
    """Whether two cameras' rays can be of one object."""
    (a, p), (b, q) = lines.prior(first, near, SLACK), lines.prior(second, near, SLACK)
    point = p + np.linalg.lstsq(a + b, b @ (q - p), rcond=None)[0]
    return bool((point - p) @ a @ (point - p) + (point - q) @ b @ (point - q) < 12)


def _array_alone(fit: Fit, floors: Array) -> tuple[Array, Array]:
    """Each source's mean and covariance with its prior taken out, in its chart.

    A chart holds the turn from the source's direction and, along that direction, the fall in
    inverse range times the volume's reach. The array's likelihood is nearly Gaussian there.
    """
    eye = np.eye(3)
    x, priors = fit.x, fit.anchors.priors[:, :3]
    squares = (x * x).sum(axis=1)[:, None, None]
    posterior = np.linalg.inv(fit.blocks)
    pull = posterior @ fit.step[..., None] - priors @ (fit.anchors.priors[:, 3] - x)[..., None]
    outward = x[:, :, None] * x[:, None, :] / squares
    chart = np.sqrt(squares) * (eye - outward) + squares / fit.aperture.reach * outward
    informations = np.array([posterior - priors - eye / squares, floors])
    values, vectors = np.linalg.eigh(chart @ informations @ chart)
    own, least = vectors / (np.maximum(values, 0) + 0.25)[:, :, None, :] @ vectors.swapaxes(2, 3)
    return (own @ chart @ pull)[..., 0], own + least


@kernel
def _densities(
    x: Array,
    means: Array,
    covariances: Array,
    reach: float,
    owners: Array,
    points: Array,
    pieces: Array,
    directions: Array,
    across: Array,
    spreads: Array,
) -> tuple[Array, Array, Array]:
    """How well each source fits each ray, summed over the ray's pieces.

    Returns:
        The density (M, S, N) for each of M `covariances` and `spreads`; the likeliest point
        (S, N, 3) of each ray; and how far (S, N) it passes from the source, in standard deviations.
    """
    S, N = len(x), len(directions)
    densities, places = np.zeros((len(spreads), S, N)), np.zeros((S, N, 3))
    best, misses = np.zeros((S, N)), np.full((S, N), np.inf)
    d, V, axes = np.empty(3), np.empty((3, 3)), np.empty((3, 3))
    for s in range(S):
        r = np.sqrt(x[s, 0] ** 2 + x[s, 1] ** 2 + x[s, 2] ** 2)
        e = x[s] / r
        for p in range(len(points)):
            n, y = owners[p], points[p]
            distance = np.sqrt(y[0] ** 2 + y[1] ** 2 + y[2] ** 2) + 1e-9
            cosine = (e[0] * y[0] + e[1] * y[1] + e[2] * y[2]) / distance
            if cosine < 0.5:
                continue
            for a in range(3):
                d[a] = y[a] / distance + e[a] * (reach * (1 / r - 1 / distance) - cosine)
                d[a] -= means[s, a]
            for i in range(3):  # the piece's own three axes, in the chart
                v = directions[n] if i == 2 else across[n, i]
                along = (v[0] * y[0] + v[1] * y[1] + v[2] * y[2]) / distance**2
                for a in range(3):
                    axes[i, a] = (v[a] - along * y[a] + along * reach * e[a]) / distance
            for mode in range(len(spreads)):
                t2 = pieces[p, 1] ** 2
                sizes = t2 * spreads[mode, n, 0], t2 * spreads[mode, n, 1], pieces[p, 2] ** 2 / 3
                for a in range(3):
                    for b in range(a + 1):
                        V[a, b] = covariances[mode, s, a, b]
                        for i in range(3):
                            V[a, b] += sizes[i] * axes[i, a] * axes[i, b]
                # V = L D Lᵀ
                l10, l20 = V[1, 0] / V[0, 0], V[2, 0] / V[0, 0]
                d1 = V[1, 1] - l10 * V[1, 0]
                l21 = (V[2, 1] - l20 * V[1, 0]) / d1
                d2 = V[2, 2] - l20 * V[2, 0] - l21 * l21 * d1
                z1 = d[1] - l10 * d[0]
                square = d[0] ** 2 / V[0, 0] + z1**2 / d1 + (d[2] - l20 * d[0] - l21 * z1) ** 2 / d2
                if mode == 0:
                    misses[s, n] = min(misses[s, n], np.sqrt(square))
                if square < 200:
                    density = pieces[p, 3] * np.exp(-0.5 * square)
                    density /= np.sqrt((2 * np.pi) ** 3 * V[0, 0] * d1 * d2)
                    densities[mode, s, n] += density
                    best[s, n] += density
                    for a in range(3):
                        places[s, n, a] += density * y[a]
        for n in range(N):
            for a in range(3):
                places[s, n, a] = places[s, n, a] / best[s, n] if best[s, n] > 0 else x[s, a]
    return densities, places, misses
