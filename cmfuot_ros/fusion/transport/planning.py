"""One round of the transport problem: λ and μ from the data, a working set, and GCD."""

from typing import NamedTuple, Protocol

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.space.sightlines import Cells
from cmfuot_ros.fusion.transport.gcd import Criterion, Penalty, descend

_WORKING_SET = 192  # entries: a few dozen about each of a round's sources
_STEPS = 48  # about eight for each of them
_UNSEEN_SHARE = 0.05  # λ makes a cell off every ray pay this share of the peak
_MU = 0.02  # 1% of an entry's own curvature, so that μ only breaks ties between rays
_LAST_GAIN = 0.01  # of the first step's; what is weaker waits for the next round


class DataTerm(Protocol):
    """A criterion before any cell has mass, in units of mass that give each a curvature of 2."""

    pulls: Array  # (F, W) the mass that each cell would take alone: minus half its slope
    scatter: float  # of a pull, by chance
    floor: float  # the least gain that a source could have

    def among(self, chosen: Array) -> Criterion:
        """The criterion over these cells."""


class Round(NamedTuple):
    """The entries that hold mass."""

    cells: Array  # (W,) among the cells given
    masses: Array  # (F, W)
    objective: float  # less the criterion's value for an empty plan
    toll: float  # λ
    mu: float


def plan_round(term: DataTerm, cells: Cells, weights: Array) -> Round | None:
    """The plan for detections of these `weights`, or None if nothing stands out."""
    peak = float(term.pulls.max(initial=0))
    toll = max(_UNSEEN_SHARE * peak, 0.5 * term.scatter)
    gains = (np.maximum(term.pulls - (toll * cells.costs).astype(np.float32), 0) ** 2).sum(axis=0)
    floor = max(term.floor, _LAST_GAIN * float(gains.max(initial=0)))
    chosen = np.flatnonzero(gains > floor)
    if not len(chosen):
        return None
    if len(chosen) > _WORKING_SET:
        chosen = chosen[np.argpartition(gains[chosen], -_WORKING_SET)[-_WORKING_SET:]]

    wanted = peak * weights / max(weights.sum(), 1e-300)
    penalty = Penalty(2 * toll * cells.costs[chosen], cells.columns[chosen], wanted, _MU)
    masses = np.zeros((len(term.pulls), len(chosen)))
    descent = descend(term.among(chosen), penalty, masses, _STEPS, floor)
    held = np.flatnonzero(masses.any(axis=0))
    objective = 0.5 * len(masses) * _MU * float(wanted @ wanted) - descent.gain
    return Round(chosen[held], masses[:, held], objective, 2 * toll, _MU) if len(held) else None


def clusters(masses: Array, alike: Array) -> list[list[int]]:
    """A plan smears a source over entries that are `alike` (W, W): the groups, heaviest first."""
    groups: list[list[int]] = []
    rows = alike.tolist()
    for entry in np.argsort(-masses).tolist():
        for group in groups:
            if rows[entry][group[0]]:
                group.append(entry)
                break
        else:
            groups.append([entry])
    return groups
