"""Where a sound is, under each of many Gaussian guesses, given the paths measured."""

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel

UNLIKELY = 0.05
_NEIGHBOURS = 0.95  # the cosine of two guesses' turn, 18°
_TIE = 0.3  # up to odds of two to one, the side that the normal points to is taken
_HOPELESS = 100.0  # χ²
_CURVED = 0.01  # of the array's radius: how far paths depart from their tangent over one guess


@kernel
def weigh(
    mics: Array,
    radius: float,
    heard: Array,
    sigma: float,
    drifts: Array,
    centres: Array,
    roots: Array,
) -> tuple[Array, Array, Array, Array]:
    """Update P guesses by Gauss-Newton.

    Args:
        heard: (K,) the paths, which have the covariance σ² I + driftsᵀ drifts and any common part.
        drifts: (n, K) orthogonal rows of mean 0.
        centres, roots: (P, 3) and (P, 3, 3): a guess is its centre plus rootsᵀ z, for a normal z.

    Returns:
        Each guess's likelihood (P,) up to a common factor, its χ² (P,), and the mean (P, 3) and
        covariance (P, 3, 3) of the position.
    """
    P, K = len(centres), len(mics)
    likelihoods, squares = np.zeros(P), np.full(P, _HOPELESS)
    means, covariances = centres.copy(), np.zeros((P, 3, 3))
    sizes = np.zeros(len(drifts))
    for j in range(len(drifts)):
        for k in range(K):
            sizes[j] += drifts[j, k] ** 2
    V, G, inverse = np.empty((4, K)), np.empty((4, 4)), np.empty((3, 3))
    z, along = np.empty(3), np.empty(4)
    for p in range(P):
        R, y = roots[p], means[p]
        z[:], last = 0, 0.0
        for iteration in range(6):
            variance = max(sigma, _CURVED * radius * (iteration == 0)) ** 2
            _linearise(mics, heard, y, R, z, V)
            _gram(V, drifts, sizes, variance, along, G)
            determinant = _invert(G, inverse)
            square, moved = G[3, 3], 0.0
            for i in range(3):
                new = inverse[i, 0] * G[0, 3] + inverse[i, 1] * G[1, 3] + inverse[i, 2] * G[2, 3]
                square -= new * G[i, 3]
                moved += abs(new - z[i])
                z[i] = new
            if not square < _HOPELESS * (1 + 100 * (iteration == 1)):
                break
            for a in range(3):
                y[a] = centres[p, a] + z[0] * R[0, a] + z[1] * R[1, a] + z[2] * R[2, a]
            settled = iteration >= 3 and abs(square - last) < 1  # though it may still drift
            last = square
            if settled or (iteration and moved**2 * determinant ** (1 / 3) < 1e-2):
                likelihoods[p], squares[p] = np.exp(-0.5 * square) / np.sqrt(determinant), square
                for a in range(3):
                    for b in range(3):
                        for i in range(3):
                            for j in range(3):
                                covariances[p, a, b] += R[i, a] * inverse[i, j] * R[j, b]
                break
    return likelihoods, squares, means, covariances


@kernel
def shared_errors(slopes: Array, x: Array, blur: Array, bend: float, stretch: Array) -> Array:
    """The `drifts` for `weigh`, from three errors.

    They are a covariance of x, which is overwritten; a change of range that bends the paths by so
    much in all; and a change (K,) of every path.
    """
    K = len(slopes)
    rows, size = np.zeros((4, K)), 1e-300
    for k in range(K):
        rows[3, k] = stretch[k]
        size += (slopes[k, 0] * x[0] + slopes[k, 1] * x[1] + slopes[k, 2] * x[2]) ** 2
    for a in range(3):
        for b in range(3):
            blur[a, b] += bend**2 / size * x[a] * x[b]
    least = 1e-12 * (blur[0, 0] + blur[1, 1] + blur[2, 2])
    for row in range(3):  # Cholesky's factor, from the largest variance down
        a = 0 if blur[0, 0] > blur[1, 1] else 1
        a = a if blur[a, a] > blur[2, 2] else 2
        if not blur[a, a] > least:
            break
        root = blur[a] / np.sqrt(blur[a, a])
        for i in range(3):
            for k in range(K):
                rows[row, k] += slopes[k, i] * root[i]
            for j in range(3):
                blur[i, j] -= root[i] * root[j]
    for _ in range(5):  # Hestenes' rotations make the rows orthogonal, and keep rowsᵀ rows
        for i in range(4):
            for j in range(i):
                both = difference = 0.0
                for k in range(K):
                    both += rows[i, k] * rows[j, k]
                    difference += rows[i, k] ** 2 - rows[j, k] ** 2
                angle = 0.5 * np.arctan(2 * both / difference) if both else 0.0
                c, s = np.cos(angle), np.sin(angle)
                for k in range(K):
                    first, second = rows[i, k], rows[j, k]
                    rows[i, k], rows[j, k] = c * first + s * second, c * second - s * first
    return rows


@kernel
def _linearise(mics: Array, heard: Array, y: Array, R: Array, z: Array, V: Array) -> None:
    """V's rows: the paths' slopes in z at the point y, and what they must explain from z = 0."""
    K = len(mics)
    for k in range(K):
        dx, dy, dz = y[0] - mics[k, 0], y[1] - mics[k, 1], y[2] - mics[k, 2]
        distance = np.sqrt(dx * dx + dy * dy + dz * dz) + 1e-12
        a = (R[0, 0] * dx + R[0, 1] * dy + R[0, 2] * dz) / distance
        b = (R[1, 0] * dx + R[1, 1] * dy + R[1, 2] * dz) / distance
        c = (R[2, 0] * dx + R[2, 1] * dy + R[2, 2] * dz) / distance
        V[0, k], V[1, k], V[2, k] = a, b, c
        V[3, k] = heard[k] - distance + a * z[0] + b * z[1] + c * z[2]
    for i in range(4):
        mean = 0.0
        for k in range(K):
            mean += V[i, k]
        for k in range(K):
            V[i, k] -= mean / K


@kernel
def _gram(V: Array, drifts: Array, sizes: Array, variance: float, along: Array, G: Array) -> None:
    """G = V (variance I + driftsᵀ drifts)⁻¹ Vᵀ. V is whitened in place, which keeps the digits."""
    K = V.shape[1]
    for j in range(len(drifts)):
        shrink = (1 - np.sqrt(variance / (variance + sizes[j]))) / (sizes[j] + 1e-300)
        for i in range(4):
            along[i] = 0
            for k in range(K):
                along[i] += drifts[j, k] * V[i, k]
            part = shrink * along[i]
            for k in range(K):
                V[i, k] -= part * drifts[j, k]
    for i in range(4):
        for j in range(i + 1):
            total = 0.0
            for k in range(K):
                total += V[i, k] * V[j, k]
            G[i, j] = G[j, i] = total / variance


@kernel
def _invert(G: Array, out: Array) -> float:
    """out = (I + G[:3, :3])⁻¹, by L D Lᵀ; returns the determinant."""
    d0 = 1 + G[0, 0]
    l10, l20 = G[1, 0] / d0, G[2, 0] / d0
    d1 = max(1 + G[1, 1] - l10 * G[1, 0], 1.0)
    l21 = (G[2, 1] - l20 * G[1, 0]) / d1
    d2 = max(1 + G[2, 2] - l20 * G[2, 0] - l21 * l21 * d1, 1.0)
    m20 = l10 * l21 - l20
    out[0, 0] = 1 / d0 + l10 * l10 / d1 + m20 * m20 / d2
    out[1, 1], out[2, 2] = 1 / d1 + l21 * l21 / d2, 1 / d2
    out[0, 1] = out[1, 0] = -l10 / d1 - m20 * l21 / d2
    out[0, 2] = out[2, 0] = m20 / d2
    out[1, 2] = out[2, 1] = -l21 / d2
    return d0 * d1 * d2


@kernel
def moments(
    weights: Array, kinds: Array, means: Array, covariances: Array, normal: Array
) -> tuple[Array, Array]:
    """The position and covariance of a mixture of updated guesses.

    The position is the mean of those about the most central direction, on the likelier side of the
    plane of this `normal`: the middle of two mirror images, or of an arc, is a place that the array
    has ruled out. The covariance spans all,
    but for kinds of guess that are too unlikely for a 95% ellipsoid to hold them.
    """
    P = len(weights)
    units, centre, totals = np.empty((P, 3)), np.zeros(3), np.zeros(kinds.max() - kinds.min() + 1)
    first, total = kinds.min(), weights.sum()
    for p in range(P):
        totals[kinds[p] - first] += weights[p]
        length = np.sqrt(means[p, 0] ** 2 + means[p, 1] ** 2 + means[p, 2] ** 2) + 1e-12
        for a in range(3):
            units[p, a] = means[p, a] / length
    sides = np.sign(units[:, 0] * normal[0] + units[:, 1] * normal[1] + units[:, 2] * normal[2])
    likelier = 1.0 if (weights * sides).sum() > -_TIE * total else -1.0
    weighed = np.where(sides == -likelier, 0.0, weights / total)
    heaviest = weighed.max()
    for p in range(P):
        for a in range(3):
            centre[a] += weighed[p] * units[p, a]
    central, best = 0, -np.inf
    for p in range(P):
        cosine = units[p, 0] * centre[0] + units[p, 1] * centre[1] + units[p, 2] * centre[2]
        if weighed[p] > 0.1 * heaviest and cosine > best:
            central, best = p, cosine
    position, covariance, near, held = np.zeros(3), np.zeros((3, 3)), 0.0, 0.0
    for p in range(P):
        u, v = units[p], units[central]
        if u[0] * v[0] + u[1] * v[1] + u[2] * v[2] > _NEIGHBOURS:
            near += weighed[p]
            for a in range(3):
                position[a] += weighed[p] * means[p, a]
    position /= near
    for p in range(P):
        if totals[kinds[p] - first] >= UNLIKELY * total:
            held += weights[p] / total
            for a in range(3):
                for b in range(3):
                    offset = (means[p, a] - position[a]) * (means[p, b] - position[b])
                    covariance[a, b] += weights[p] / total * (covariances[p, a, b] + offset)
    return position, covariance / held
