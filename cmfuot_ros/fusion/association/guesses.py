"""Where a source may be before it is heard: along each ray, or anywhere in the volume."""

from typing import NamedTuple

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel
from cmfuot_ros.fusion.space.aperture import Aperture
from cmfuot_ros.fusion.space.sightlines import SLACK, Sightlines

# How far a sound lies off its ray or box (rad), and how often: not at all; by a camera's usual
# error of aim; or by a guessed pose, or a body whose centre alone was detected.
_SLACKS, _CHANCES = np.array([0.0, SLACK, np.radians(4)]), np.array([0.88, 0.08, 0.04])
_WRONG_RANGE = 0.02  # the chance that a cue for range is nonsense
_OVERLAP = 0.6  # Gaussians of this sigma, in spacings, add up to a flat density
_CRAMPED = 0.3  # of the way to the volume's far side
_TURN = 0.15  # rad between the directions of an unseen source's guesses
_GROWTH = 0.4  # of its distance: the length of a guess, over which Gauss-Newton still converges


class Guesses(NamedTuple):
    """P Gaussians. See `posterior.weigh`."""

    centres: Array  # (P, 3)
    roots: Array  # (P, 3, 3)
    chances: Array  # (P,)
    kinds: Array  # (P,) guesses of one kind are pieces of one hypothesis


KINDS = 2 * len(_SLACKS)  # for each ray: every slack with its cue for range, then without
INSIDE, OUTSIDE = -1, -2  # the kinds of an unseen source


def on_rays(lines: Sightlines, aperture: Aperture) -> Guesses:
    """Each ray's guesses, whose chances add up to 1."""
    sights = lines.origins, lines.directions, lines.across, lines.variances, lines.spans
    return Guesses(*_on_rays(*sights, lines.ranges, lines.range_sigmas, aperture.radius))


def unseen(x: Array, aperture: Aperture) -> Guesses:
    """The guesses in the directions that the array may confuse with that of x.

    A line confuses those on a cone about it. A flat array confuses its two sides, and is vague at
    its horizon. Their chances are shares of the whole volume's, or of all space's.
    """
    limits = aperture.nearest, aperture.farthest
    return Guesses(*_unseen(x, aperture.axes, aperture.is_line, aperture.box, *limits))


@kernel
def _on_rays(
    origins: Array,
    directions: Array,
    across: Array,
    variances: Array,
    spans: Array,
    ranges: Array,
    range_sigmas: Array,
    radius: float,
) -> tuple[Array, Array, Array, Array]:
    pieces = [(0, 0.0, 0.0, 0.0, 0)][:0]
    for n in range(len(origins)):
        o, d, (near, far) = origins[n], directions[n], spans[n]
        if ranges[n] > 0:
            pieces.append((n, ranges[n], range_sigmas[n], 1 - _WRONG_RANGE, 0))
        share, first = (_WRONG_RANGE, len(_SLACKS)) if ranges[n] > 0 else (1.0, 0)
        t = max(near, 0.03 * far)
        while t < far * (1 - 1e-9):
            r = np.sqrt((o[0] + t * d[0]) ** 2 + (o[1] + t * d[1]) ** 2 + (o[2] + t * d[2]) ** 2)
            length = min(0.5 * _GROWTH * max(min(r + radius, t), 0.1 * far), far - t)
            length = far - t if t + 1.3 * length > far else length
            pieces.append(
                (
                    n,
                    t + length / 2,
                    _OVERLAP * length,
                    share * length / (far - near) * _room(t + length / 2, near, far),
                    first,
                )
            )
            t += length
    count = len(pieces) * len(_SLACKS)
    centres, roots = np.empty((count, 3)), np.empty((count, 3, 3))
    chances, kinds = np.empty(count), np.empty(count, np.int64)
    for p in range(count):
        (n, t, sigma, chance, first), mode = pieces[p // len(_SLACKS)], p % len(_SLACKS)
        chances[p], kinds[p] = chance * _CHANCES[mode], n * KINDS + first + mode
        for a in range(3):
            centres[p, a] = origins[n, a] + t * directions[n, a]
            roots[p, 2, a] = sigma * directions[n, a]
            for i in range(2):
                roots[p, i, a] = t * np.sqrt(variances[n, i] + _SLACKS[mode] ** 2) * across[n, i, a]
    return centres, roots, chances, kinds


@kernel
def _unseen(
    x: Array, axes: Array, is_line: bool, box: Array, nearest: float, farthest: float
) -> tuple[Array, Array, Array, Array]:
    distance = np.sqrt(x[0] ** 2 + x[1] ** 2 + x[2] ** 2) + 1e-12
    e = x / distance
    pole = axes[2].copy() if is_line else _cross(axes[0], e + 1e-6 * axes[1])
    pole /= np.sqrt((pole**2).sum())
    hub = (pole * e).sum() * pole
    spoke, side = e - hub + 1e-9 * axes[0], _cross(pole, e + 1e-9 * axes[0])
    count = max(int(2 * np.pi * np.sqrt((spoke**2).sum()) / _TURN), 1)
    solid_angle = _TURN**2 * _OVERLAP * np.sqrt(2 * np.pi)
    volume = (box[1, 0] - box[0, 0]) * (box[1, 1] - box[0, 1]) * (box[1, 2] - box[0, 2])
    pieces = [(0.0, 0.0, 0.0, 0.0, 0)][:0]
    for turn in range(count):
        angle, near, far = 2 * np.pi * turn / count, nearest, farthest
        for a in range(3):
            d = hub[a] + np.cos(angle) * spoke[a] + np.sin(angle) * side[a] + 1e-12
            low, high = box[0, a] / d, box[1, a] / d
            near, far = max(near, min(low, high)), min(far, max(low, high))
        t, density = far, (far**3 - near**3) / (3 * volume * (far - near))
        while t > near * (1 + 1e-9):
            length = t - near if t < 0.15 * far or t < 1.7 * near else _GROWTH * t
            pieces.append(
                (
                    angle,
                    t - length / 2,
                    length,
                    solid_angle * density * length * _room(t - length / 2, near, far),
                    INSIDE,
                )
            )
            t -= length
    spread = (
        _GROWTH / np.log(farthest / nearest) / (4 * np.pi) * 2 * np.pi * (_OVERLAP * _TURN) ** 2
    )
    pieces.append((0.0, distance, _GROWTH * distance, spread * 4, OUTSIDE))

    count = len(pieces)
    centres, roots = np.empty((count, 3)), np.empty((count, 3, 3))
    chances, kinds = np.empty(count), np.empty(count, np.int64)
    size = np.sqrt((spoke**2).sum())
    for p in range(count):
        angle, t, length, chances[p], kinds[p] = pieces[p]
        cosine, sine = np.cos(angle), np.sin(angle)
        for a in range(3):
            d = hub[a] + cosine * spoke[a] + sine * side[a]
            centres[p, a], roots[p, 2, a] = t * d, _OVERLAP * length * d
            roots[p, 0, a] = _OVERLAP * _TURN * t * (cosine * side[a] - sine * spoke[a]) / size
        for a in range(3):
            cross = roots[p, 0, a - 2] * centres[p, a - 1] - roots[p, 0, a - 1] * centres[p, a - 2]
            roots[p, 1, a] = cross / t
    return centres, roots, chances, kinds


@kernel
def _room(t: float, near: float, far: float) -> float:
    """Distances are alike likely, but for the nearest, where there is little room to be."""
    return min((t / (_CRAMPED * far)) ** 2, 1.0)


@kernel
def _cross(a: Array, b: Array) -> Array:
    out = np.empty(3)
    for i in range(3):
        out[i] = a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2]
    return out
