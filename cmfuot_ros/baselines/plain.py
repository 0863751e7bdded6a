"""The paper's algorithm in straightforward NumPy: the speed baseline and the tests' oracle."""

from dataclasses import dataclass

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.vision.rays import Rays


@dataclass(frozen=True)
class PlainPlan:
    masses: Array  # (M, N)
    steps: list[tuple[int, int]]  # the cell and the ray of each step
    positions: Array  # the heaviest cell of each detection that has mass


def cost_matrix(points: Array, rays: Rays) -> Array:
    """(M, N) the angle between each ray and the line from its origin to each point."""
    columns = []
    for origin, direction in zip(rays.origins, rays.directions, strict=True):
        offsets = points - origin
        cosines = offsets @ direction / np.maximum(np.linalg.norm(offsets, axis=1), 1e-12)
        columns.append(np.arccos(np.clip(cosines, -1, 1)))
    return np.stack(columns, axis=1)


def plain_solver(
    G: Array,
    points: Array,
    matrix: Array,
    rays: Rays,
    lam: float = 200.0,
    mu: float = 5e-4,
    steps: int = 20,
) -> PlainPlan:
    """Greedy coordinate descent on the dense plan, with the steering G (K, M) built beforehand."""
    C = cost_matrix(points, rays)
    P = np.zeros_like(C)
    a = np.full(len(rays), 1 / len(rays))
    beams = np.einsum("km,km->m", G.conj(), matrix @ G).real
    curvature = 2 * (np.abs(G) ** 2).sum(axis=0)[:, None] ** 2 + mu
    taken = []
    for _ in range(steps):
        slope = -2 * beams[:, None] + lam * C + mu * (P.sum(axis=0) - a)
        change = np.maximum(-slope / curvature, -P)
        gain = -change * (slope + 0.5 * curvature * change)
        m, n = np.unravel_index(gain.argmax(), gain.shape)
        P[m, n] += change[m, n]
        beams -= change[m, n] * np.abs(G[:, m].conj() @ G) ** 2
        taken.append((int(m), int(n)))
    return PlainPlan(P, taken, points[P.argmax(axis=0)[P.any(axis=0)]])
