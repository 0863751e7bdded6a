"""What the localizer returns."""

from dataclasses import dataclass, field, replace

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.motion.courses import Course


@dataclass(frozen=True, eq=False)
class Plan:
    """The S entries of a transport plan that hold mass."""

    points: Array
    """(S, 3) cell centres."""
    detections: Array
    """(S,) ray indices; -1 for mass that no camera sees."""
    masses: Array
    """(S,) power at 1 m."""
    objective: float
    lam: float
    """The λ that the plan was solved with."""
    mu: float
    """The μ that the plan was solved with."""


def joined(rounds: list[Plan]) -> Plan:
    """The rounds' entries as one plan, with the first round's objective, λ and μ."""
    if not rounds:
        return Plan(np.zeros((0, 3)), np.zeros(0, int), np.zeros(0), 0.0, 0.0, 0.0)
    return replace(
        rounds[0],
        points=np.concatenate([plan.points for plan in rounds]),
        detections=np.concatenate([plan.detections for plan in rounds]),
        masses=np.concatenate([plan.masses for plan in rounds]),
    )


@dataclass(frozen=True, eq=False)
class Source:
    """One sound source."""

    position: Array
    """(3,) in metres."""
    covariance: Array
    """(3, 3) of the position, in square metres."""
    power: float
    """At 1 m, in the matrices' units, summed over the frequencies given."""
    detection: int | None
    """The ray that fits it best, or None if no camera saw it."""
    range_observed: bool
    """If false, only the direction is known, and the covariance is long along it."""
    spectrum: Array
    """(F,) the power at each frequency given."""
    confidence: float
    """From 0 to 1: how clearly the sound stands out. A score, not a probability."""
    disagreement: float
    """How far the array alone would put it from its ray, in standard deviations; 0 if unseen."""
    _course: Course | None = field(default=None, repr=False)  # for the tracker


@dataclass(frozen=True, eq=False)
class Result:
    """The sources of one covariance, and the plan that they came from."""

    sources: list[Source]
    plan: Plan
    warnings: tuple[str, ...] = ()
    """What makes this result doubtful, in plain words."""
    frequencies: Array = field(default_factory=lambda: np.zeros(0))
    """(F,) of the sources' spectra, in hertz."""
