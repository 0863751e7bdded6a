"""The fusion problem with an entropy term, solved in Sinkhorn's manner: a comparison for GCD.

It minimises ‖G diag(P 1) Gᴴ - Σ‖² + λ ⟨C, P⟩ + μ/2 ‖a - Pᵀ 1‖² + ε Σ P (log P - 1). The solution
is a scaled kernel, P = exp((2 gₘᴴ R gₘ + wₙ - λ Cₘₙ) / ε), and the two scalings take turns to rise
in the dual. The columns' w has a closed form. The rows are tied together by the residual R, so
theirs is a Newton step.
"""

import numpy as np
from scipy.linalg import solve
from scipy.special import logsumexp, wrightomega

from cmfuot_ros.base.arrays import Array

_FIRST = 0.06  # the least ε to start from, as a share of the strongest beam
_SHRINK = 0.3  # of ε from stage to stage; each stage starts the next
_LOOSE = 1e-2  # the tolerance of all stages but the last
_MOST_STEPS = 500  # of a stage


def sinkhorn(
    G: Array,
    matrix: Array,
    cost: Array,
    lam: float,
    mu: float,
    epsilon: float,
    tolerance: float = 1e-4,
) -> Array:
    """The dense plan (M, N), for steering G (K, M), a covariance (K, K) and a cost (M, N)."""
    share, priced = 1 / cost.shape[1], lam * cost
    residual = np.zeros_like(matrix)
    stages = [epsilon]
    while stages[-1] < _FIRST * _beams(G, matrix).max():
        stages.append(stages[-1] / _SHRINK)
    for stage in reversed(stages):
        goal = (tolerance if stage == epsilon else _LOOSE) * np.linalg.norm(matrix)
        for _ in range(_MOST_STEPS):
            logs = (2 * _beams(G, residual)[:, None] - priced) / stage
            # A column's sum s solves s = sum(kernel) exp(w / ε), with w = μ (a - s).
            sums = wrightomega(logsumexp(logs, axis=0) + mu * share / stage + np.log(mu / stage))
            logs += mu * share / stage - sums
            rows = logsumexp(logs, axis=1)
            slope = matrix - residual - (G * np.exp(rows)) @ G.conj().T
            if np.linalg.norm(slope) <= goal:
                break
            residual = residual + _newton_step(G, matrix - residual, rows, slope, stage)
        else:
            raise RuntimeError(f"Sinkhorn's iteration did not settle at ε = {stage:g}")
    return np.exp(logs)


def objective(G: Array, matrix: Array, cost: Array, lam: float, mu: float, plan: Array) -> float:
    """The paper's objective, without the entropy."""
    misfit = np.linalg.norm((G * plan.sum(axis=1)) @ G.conj().T - matrix) ** 2
    balance = np.sum((1 / plan.shape[1] - plan.sum(axis=0)) ** 2)
    return float(misfit + lam * np.sum(cost * plan) + mu / 2 * balance)


def _beams(G: Array, matrix: Array) -> Array:
    return np.einsum("km,km->m", G.conj(), matrix @ G).real


def _newton_step(G: Array, target: Array, rows: Array, slope: Array, epsilon: float) -> Array:
    """The change of R that raises the dual, where the cells now hold the powers exp(`rows`)."""
    # Faint cells add nothing to the curvature, and leaving them out keeps its matrix small.
    weights = 2 * np.exp(rows) / epsilon
    bright = weights * np.linalg.norm(G, axis=0) ** 4 > 1e-3
    g = G[:, bright] * weights[bright] ** 0.25
    size, count = g.shape
    if count < size**2:
        system = np.abs(g.conj().T @ g) ** 2 + np.eye(count)
        step = slope - (g * solve(system, _beams(g, slope), assume_a="pos")) @ g.conj().T
    else:
        # Real part plus imaginary part: K² real numbers that keep a Hermitian matrix's norm.
        outer = (g[:, None] * g.conj()).reshape(size**2, count)
        atoms = outer.real + outer.imag
        system = atoms @ atoms.T + np.eye(size**2)
        flat = solve(system, (slope.real + slope.imag).ravel(), assume_a="pos").reshape(size, size)
        step = (flat + flat.T) / 2 + 1j * (flat - flat.T) / 2

    change, length = 2 * _beams(G, step) / epsilon, 1.0
    along, square = np.vdot(step, target).real, np.vdot(step, step).real
    with np.errstate(over="ignore"):
        while length > 1e-12:
            growth = np.sum(np.exp(rows + length * change) - np.exp(rows))
            if 2 * length * along - length**2 * square - epsilon * growth > 0:
                break
            length /= 2
    return length * step
