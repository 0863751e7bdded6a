"""The paper's solver: greedy coordinate descent with maximal improvement.

It minimises f(P 1) + λ ⟨C, P⟩ + μ/2 ‖a - Pᵀ 1‖² over plans P ≥ 0, for any convex criterion f. An
entry of the plan is a cell and a column, and has a mass in each of F layers, such as frequencies.
"""

from typing import NamedTuple, Protocol

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel


class Criterion(Protocol):
    """The data term f at the current plan, over W entries."""

    slopes: Array  # (F, W) ∂f / ∂mass
    curvatures: Array  # (W,) ∂²f / ∂mass²

    def move(self, entry: int, changes: Array) -> None:
        """Renew both, since this entry's (F,) masses have changed."""


class Penalty(NamedTuple):
    """The camera's two terms."""

    tolls: Array  # (W,) λ C
    columns: Array  # (W,) each entry's ray; -1 is the unseen column, which has no μ term
    wanted: Array  # (N,) a, less what the columns hold already
    mu: float


class Descent(NamedTuple):
    steps: list[int]  # the entry of each
    gain: float  # how far the objective fell


def descend(
    criterion: Criterion,
    penalty: Penalty,
    masses: Array,
    steps: int,
    floor: float = 0.0,
    fraction: float = 0.0,
) -> Descent:
    """Improve `masses` (F, W) in place. Each step gives the entry that gains most its best masses.

    It stops after so many `steps`, or at a gain below `floor` or below `fraction` of the first.
    """
    tolls, columns, wanted, mu = penalty
    lacks = np.tile(np.append(wanted, 0.0), (len(masses), 1))
    changes, taken, total = np.empty(len(masses)), [], 0.0
    for _ in range(steps if len(tolls) else 0):
        entry, gain = _step(
            criterion.slopes,
            criterion.curvatures,
            tolls,
            columns,
            mu,
            floor,
            lacks,
            masses,
            changes,
        )
        if not gain > floor:
            break
        criterion.move(entry, changes)
        taken.append(entry)
        floor, total = max(floor, fraction * gain), total + gain
    return Descent(taken, total)


@kernel
def _step(
    slopes: Array,
    curvatures: Array,
    tolls: Array,
    columns: Array,
    mu: float,
    floor: float,
    lacks: Array,
    masses: Array,
    changes: Array,
) -> tuple[int, float]:
    """The best entry and its gain. If that is over `floor`, the last three arrays are updated.

    `lacks` (F, N + 1) is a - Pᵀ 1, and ends with a 0 for the unseen column.
    """
    F, W = slopes.shape
    gains, bends, pulls = np.zeros(W), np.empty(W), np.empty((F, W))
    for w in range(W):
        bends[w] = curvatures[w] + (mu if columns[w] >= 0 else 0.0)
    for f in range(F):
        for w in range(W):
            pulls[f, w] = mu * lacks[f, columns[w]]
        for w in range(W):
            pulls[f, w] -= slopes[f, w] + tolls[w]
            change = max(pulls[f, w] / bends[w], -masses[f, w])
            gains[w] += change * (pulls[f, w] - 0.5 * bends[w] * change)
    m = 0
    for w in range(W):
        if gains[w] > gains[m]:
            m = w
    for f in range(F if gains[m] > floor else 0):
        changes[f] = max(pulls[f, m] / bends[m], -masses[f, m])
        masses[f, m] += changes[f]
        if columns[m] >= 0:
            lacks[f, columns[m]] -= changes[f]
    return m, gains[m]
