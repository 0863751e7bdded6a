"""Fisher scoring of the Gaussian likelihood, with positions shared and powers free in each bin.

A bin's model is Σ = G diag(p) Gᴴ + diag(ν₀ + ν₁ γ), in the basis where the coloured noise has the
eigenvalues γ. Its `levels` are (p, ν₀, ν₁). Steering is scaled to about 1 at the array, so that p
is the power received there and stays put when a range changes. Q = Σ⁻¹ is diagonal plus low rank,
so nothing here costs K³. Coordinates are relative to the array's centre.
"""

import numpy as np

from cmfuot_ros.acoustics.steering import NEAREST
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel

_LEAST_NOISE = 1e-5  # of a bin's mean power
_MOST_LEVEL = 1.5  # the same; a step from far off can overshoot by orders of magnitude


@kernel
def _steering(mics: Array, radius: float, x: Array, wavenumber: float, basis: Array) -> Array:
    """(K, 4S): the columns g of the sources at x, then each one's three derivatives."""
    S = len(x)
    A = np.empty((len(mics), 4 * S), np.complex128)
    for s in range(S):
        r = np.sqrt(x[s, 0] ** 2 + x[s, 1] ** 2 + x[s, 2] ** 2 + radius**2)
        common = complex(1 / r, wavenumber) / r
        for k in range(len(mics)):
            dx, dy, dz = x[s, 0] - mics[k, 0], x[s, 1] - mics[k, 1], x[s, 2] - mics[k, 2]
            d = max(np.sqrt(dx * dx + dy * dy + dz * dz), NEAREST)
            phase = wavenumber * (r - d)
            g = complex(r / d * np.cos(phase), r / d * np.sin(phase))
            own = complex(1 / (d * d), wavenumber / d)
            A[k, s] = g
            for a in range(3):
                A[k, S + 3 * s + a] = g * (common * x[s, a] - own * (x[s, a] - mics[k, a]))
    return np.dot(basis, A) if len(basis) else A


@kernel
def _adjoint(A: Array, columns: int) -> Array:
    """The conjugate transpose of A's first columns."""
    out = np.empty((columns, len(A)), np.complex128)
    for k in range(len(A)):
        for c in range(columns):
            out[c, k] = A[k, c].conjugate()
    return out


@kernel
def _invert(A: Array, levels: Array, colour: Array, matrix: Array, Q: Array, QS: Array) -> float:
    """Fill Q = Σ⁻¹ and QS = Q `matrix`, by Sherman-Morrison, and return ln det Σ."""
    K, S = len(A), len(levels) - 2
    white, q = np.empty(K), np.empty(K, np.complex128)
    Y = np.zeros((K, max(S, 1)), np.complex128)  # Q = diag(white) - Y Yᴴ
    log_det = 0.0
    for k in range(K):
        white[k] = 1 / (levels[S] + levels[S + 1] * colour[k])
        log_det -= np.log(white[k])
    for s in range(S):
        for k in range(K):
            q[k] = white[k] * A[k, s]
        for t in range(s):
            along = 0j
            for k in range(K):
                along += Y[k, t].conjugate() * A[k, s]
            for k in range(K):
                q[k] -= along * Y[k, t]
        gain = 1.0
        for k in range(K):
            gain += levels[s] * (A[k, s].conjugate() * q[k]).real
        log_det += np.log(gain)
        for k in range(K):
            Y[k, s] = q[k] * np.sqrt(levels[s] / gain)
    minus = -_adjoint(Y, Y.shape[1])
    np.dot(Y, minus, Q)
    np.dot(Y, np.dot(minus, matrix), QS)
    for k in range(K):
        Q[k, k] += white[k]
        for j in range(K):
            QS[k, j] += complex(white[k] * matrix[k, j].real, white[k] * matrix[k, j].imag)
    return log_det


@kernel
def _fisher(A: Array, p: Array, colour: Array, Q: Array, QS: Array, out: Array) -> float:
    """One snapshot's Fisher matrix over (positions, levels), with the score as a last column.

    Entry (i, j) is tr(Q ∂ᵢΣ Q ∂ⱼΣ), and the score tr(Q ∂ᵢΣ (QS - I)). Returns tr((QS - I)²).
    """
    K, S = len(A), len(p) - 2
    P, N, score = 3 * S, 4 * S, 4 * S + 2  # where the powers, the noise and the score begin
    out[:] = 0
    misfit = 0.0
    for k in range(K):
        rise, flat, tinted = -Q[k, k].real, 0.0, 0.0
        misfit += 1 - 2 * QS[k, k].real
        for j in range(K):
            misfit += QS[k, j].real * QS[j, k].real - QS[k, j].imag * QS[j, k].imag
            rise += QS[k, j].real * Q[k, j].real + QS[k, j].imag * Q[k, j].imag
            square = Q[k, j].real ** 2 + Q[k, j].imag ** 2
            flat += square
            tinted += square * colour[j]
        out[N, N] += flat
        out[N, N + 1] += tinted
        out[N + 1, N + 1] += tinted * colour[k]
        out[N, score] += rise
        out[N + 1, score] += rise * colour[k]
    if S:
        QA, Ah = np.dot(Q, A), _adjoint(A, 4 * S)
        H, Z = np.dot(Ah, QA), np.dot(np.dot(Ah[:S], QS), QA)
        for s in range(S):
            for a in range(-1, 3):  # the power, then each coordinate
                i, row, factor = (s, P + s, 1.0) if a < 0 else (S + 3 * s + a, 3 * s + a, 2 * p[s])
                out[row, score] = factor * (Z[s, i] - H[s, i]).real
                for k in range(K):
                    product = factor * (QA[k, s].conjugate() * QA[k, i]).real
                    out[row, N] += product
                    out[row, N + 1] += product * colour[k]
                for t in range(S):
                    out[row, P + t] = factor * (H[t, i] * H[s, t]).real
                    for b in range(3 if a >= 0 else 0):
                        j = S + 3 * t + b
                        both = H[s, j] * H[t, i] + H[s, t] * H[j, i]
                        out[row, 3 * t + b] = factor * p[t] * both.real
    for i in range(score):
        for j in range(i):
            out[i, j] = out[j, i]
    return misfit


@kernel
def _eliminate(system: Array, pivot: int) -> None:
    """One step of Gauss-Jordan elimination."""
    row = system[pivot]
    scale = 1 / row[pivot]
    for j in range(len(row)):
        row[j] *= scale
    for i in range(len(system)):
        if i != pivot:
            other = system[i]
            factor = other[pivot]
            for j in range(len(row)):
                other[j] -= factor * row[j]


@kernel
def _eliminate_levels(fisher: Array, levels: Array, out: Array) -> None:
    """Solve a bin's levels in terms of the positions, holding at its bound any that would cross.

    In `out`, the positions' rows are the Schur complement, and a level's step is its last column
    less its row times the positions' step.
    """
    count = len(levels)
    first, white = len(fisher) - count, count - 2
    held = np.zeros(count, np.bool_)
    for i in range(count):
        held[i] = levels[i] == 0 and fisher[first + i, -1] <= 0
    for _ in range(count):
        out.ravel()[:] = fisher.ravel()
        for i in range(count):
            if held[i]:
                change = (
                    -levels[i] if i != white else max(-0.9 * levels[i], _LEAST_NOISE - levels[i])
                )
                for j in range(len(out)):
                    out[j, -1] -= fisher[j, first + i] * change
                    out[j, first + i] = 0
                out[first + i] = 0
                out[first + i, -1] = change
        crossed = False
        for i in range(count):
            if not held[i]:
                out[first + i, first + i] += 1e-9 * fisher[first + i, first + i] + 1e-30
                _eliminate(out, first + i)
        for i in range(count):
            if not held[i] and levels[i] + out[first + i, -1] < 0:
                held[i] = crossed = True
        if not crossed:
            return


@kernel
def _move(x: Array, step: Array, share: float, nearest: float, farthest: float) -> None:
    """Step in direction and inverse range, where the likelihood is nearly quadratic."""
    r = np.sqrt(x[0] ** 2 + x[1] ** 2 + x[2] ** 2) + 1e-12
    outward = share * (x[0] * step[0] + x[1] * step[1] + x[2] * step[2]) / (r * r)
    for a in range(3):
        x[a] += share * step[a] - outward * x[a]
    wanted = min(max(r / min(max(1 - outward, 0.5), 2.0), nearest), farthest)
    scale = wanted / (np.sqrt(x[0] ** 2 + x[1] ** 2 + x[2] ** 2) + 1e-12)
    for a in range(3):
        x[a] *= scale


@kernel
def _solve_positions(systems: Array, weights: Array, x: Array, joint: Array) -> float:
    """Fill `joint` with [I, covariance, step], and return the step's gain."""
    P = 3 * len(x)
    joint[:] = 0
    for f in range(len(systems)):
        for i in range(P):
            joint[i, -1] += weights[f] * systems[f, i, -1]
            for j in range(P):
                joint[i, j] += weights[f] * systems[f, i, j]
    for i in range(P):
        # What nothing observes is damped, as if known to the source's own range.
        s = i // 3
        joint[i, i] = joint[i, i] * (1 + 1e-12) + 1 / (x[s, 0] ** 2 + x[s, 1] ** 2 + x[s, 2] ** 2)
        joint[i, P + i] = 1
    score = joint[:, -1].copy()
    for i in range(P):
        _eliminate(joint, i)
    gain = 0.0
    for i in range(P):
        gain += 0.5 * score[i] * joint[i, -1]
    return gain


@kernel
def _trust(misfits: Array, snapshots: float, out: Array) -> None:
    """Each bin's weight: the snapshots that its misfit is worth."""
    mean = misfits.sum() / len(misfits)
    for f in range(len(misfits)):
        out[f] = 1 / max(0.5 * (misfits[f] + mean), 1 / snapshots)


@kernel
def score(
    mics: Array,
    sizes: tuple[float, float, float, float],
    wavenumbers: Array,
    matrices: Array,
    bases: Array,
    colours: Array,
    snapshots: float,
    x: Array,
    levels: Array,
    iterations: int,
    tolerance: float,
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Move the positions x (S, 3) and `levels` (F, S + 2), in place, to the likelihood's peak.

    Args:
        sizes: the array's radius, the longest step in radians, which is 0 to hold the positions,
            and the least and most range.
        matrices, bases, colours: each bin's data, its basis (empty for none) and γ.
        tolerance: stop once a step would gain less log-likelihood.

    Returns:
        Each position's covariance (S, 3, 3); each bin's misfit, which is 1 / snapshots if the model
        is right, trust, and cost, which is minus a snapshot's log-likelihood; and Q and QS.
    """
    radius, turn, nearest, farthest = sizes
    F, K, S = len(matrices), len(mics), len(x)
    P = 3 * S
    Q, QS = np.empty_like(matrices), np.empty_like(matrices)
    fisher, systems = np.empty((4 * S + 2, 4 * S + 3)), np.empty((F, 4 * S + 2, 4 * S + 3))
    joint, step = np.empty((P, 2 * P + 1)), np.zeros((S, 3))
    misfits, weights, costs, last_costs = np.empty(F), np.empty(F), np.empty(F), np.empty(F)
    caution = 1.0
    for iteration in range(iterations + 1):
        settling = 0.0
        for f in range(F):
            A = _steering(mics, radius, x, wavenumbers[f], bases[f])
            costs[f] = _invert(A, levels[f], colours[f], matrices[f], Q[f], QS[f])
            for k in range(K):
                costs[f] += QS[f, k, k].real
            misfit = _fisher(A, levels[f], colours[f], Q[f], QS[f], fisher)
            misfits[f] = misfit / max(K * K - S - 1 - P / F, 1.0)
            _eliminate_levels(fisher, levels[f], systems[f])
            for i in range(P, 4 * S + 2):
                settling += 0.5 * fisher[i, -1] * systems[f, i, -1] / F
        _trust(misfits, snapshots, weights)
        gain = _solve_positions(systems, weights, x, joint) * (turn > 0)
        for i in range(P):
            step[i // 3, i % 3] = joint[i, -1]
        # An echo's range never settles, and a model that fits badly is not worth the last digit.
        enough = tolerance + (snapshots * F > 4 * weights.sum()) * 0.02 * F * iteration
        if iteration == iterations or (gain < enough and settling < 0.02 * enough):
            break

        rise = 0.0
        for f in range(F):
            rise += weights[f] * (costs[f] - last_costs[f])
            last_costs[f] = costs[f]
        caution = 0.5 * caution if iteration and rise > 0 else min(1.5 * caution, 1.0)
        for s in range(S):
            r2 = x[s, 0] ** 2 + x[s, 1] ** 2 + x[s, 2] ** 2
            outward = (x[s, 0] * step[s, 0] + x[s, 1] * step[s, 1] + x[s, 2] * step[s, 2]) / r2
            length2 = (step[s, 0] ** 2 + step[s, 1] ** 2 + step[s, 2] ** 2) / r2
            angle = np.sqrt(max(length2 - outward**2, 0.0))
            share = min(caution, turn / (angle + 1e-12), 0.5 / (abs(outward) + 1e-12))
            if turn > 0:
                _move(x[s], step[s], share, nearest, farthest)
            for a in range(3):
                step[s, a] *= share
        for f in range(F):
            for i in range(S + 2):
                change = caution * systems[f, P + i, -1]
                for j in range(P):
                    change -= systems[f, P + i, j] * step[j // 3, j % 3]
                least = max(0.1 * levels[f, i], _LEAST_NOISE) if i == S else 0.0
                levels[f, i] = min(max(levels[f, i] + change, least), _MOST_LEVEL)
    blocks = np.empty((S, 3, 3))
    for i in range(P):
        for b in range(3):
            blocks[i // 3, i % 3, b] = joint[i, P + i - i % 3 + b]
    return blocks, misfits, weights, costs, Q, QS


@kernel
def separate(
    mics: Array,
    radius: float,
    wavenumbers: Array,
    matrices: Array,
    bases: Array,
    colours: Array,
    x: Array,
    levels: Array,
) -> tuple[Array, Array, Array]:
    """Listen to each source with a null on all the others, in the noise of the fitted `levels`.

    Returns:
        (F, S, S) each: the covariance of these signals; the part of it that noise accounts for;
        and the whitened steering's Gram matrix.
    """
    F, K, S = len(matrices), len(mics), len(x)
    signals = np.empty((F, S, S), np.complex128)
    noises, grams = np.empty_like(signals), np.empty_like(signals)
    for f in range(F):
        G = _steering(mics, radius, x, wavenumbers[f], bases[f])[:, :S].copy()
        W = _adjoint(G, S)
        for k in range(K):
            for s in range(S):
                W[s, k] /= levels[f, -2] + levels[f, -1] * colours[f, k]
        np.dot(W, G, grams[f])
        system = np.zeros((S, 2 * S), np.complex128)
        for s in range(S):
            for t in range(S):
                system[s, t] = grams[f, s, t]
            system[s, s] *= 1 + 1e-9
            system[s, S + s] = 1
        for s in range(S):
            _eliminate(system, s)
        for s in range(S):
            for t in range(S):
                noises[f, s, t] = system[s, S + t]
        W = np.dot(noises[f], W)
        np.dot(np.dot(W, matrices[f]), _adjoint(W, K), signals[f])
    return signals, noises, grams
