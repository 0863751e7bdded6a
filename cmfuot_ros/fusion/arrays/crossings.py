"""Where the bearings of a group cross, on which object, and whether that may be a ghost."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.arrays.grouping import Group, Grouping
from cmfuot_ros.fusion.arrays.reports import Report
from cmfuot_ros.fusion.association.matching import UNSEEN_ODDS, match
from cmfuot_ros.fusion.association.placing import Placed
from cmfuot_ros.fusion.association.ranging import OBSERVED
from cmfuot_ros.fusion.reporting import Found
from cmfuot_ros.vision.rays import Rays

_SURE = 0.9  # the chance that a crossing must have of being no ghost, for its range to count
_SAME_PLACE = 11.3  # χ², which three degrees of freedom exceed once in a hundred times


def placed_jointly(options: list[Grouping], rays: Rays) -> list[tuple[Report, Found]]:
    """Each sound that several arrays share in the best grouping, as that of the first of them."""
    shared = [group for group in options[0].groups if len(group.reports) > 1]
    return [
        (group.reports[0], _found(group, ray, options))
        for group, ray in zip(shared, _rays(shared, rays), strict=True)
    ]


def _rays(groups: list[Group], rays: Rays) -> list[int]:
    """Each group's ray, or -1."""
    if not (groups and len(rays)):
        return [-1] * len(groups)
    shares = np.array([group.belief.by_ray(len(rays)) for group in groups])
    # The shares hold the prior odds already.
    seen, unseen, even = shares[:, :-1], shares[:, -1] / UNSEEN_ODDS, np.ones(len(rays))
    matches = match(seen, unseen, rays.origins, even, np.zeros(len(groups), bool))
    return [one.rays[0] if one.rays else -1 for one in matches]


def _found(group: Group, ray: int, options: list[Grouping]) -> Found:
    first, each = group.reports[0], [one.found for one in group.reports]
    centre = first.space.aperture.centre
    shares = group.belief.by_ray(len(first.space.lines))
    position, covariance = group.belief.place(centre, ray if shares[ray] else None)
    chance, scatter = _rivals(first, position, covariance, options)
    nearest = min(np.linalg.norm(position - one.space.aperture.centre) for one in group.reports)
    ranged = bool(chance >= _SURE and np.trace(covariance) < (OBSERVED * nearest) ** 2)
    offset = position - centre
    if not ranged:
        covariance = covariance + scatter + OBSERVED**2 * np.outer(offset, offset)
    agreeing = [one.placed for one in each if one.placed.ray == ray]
    disagreement = min((one.disagreement for one in agreeing), default=0.0)
    wrong_cue = bool(agreeing) and all(one.wrong_cue for one in agreeing)
    sound = replace(
        first.found.sound,
        margin=sum(one.sound.margin for one in each),
        needs_object=all(one.sound.needs_object for one in each),
    )
    placed = Placed(offset, covariance, ray, ranged, disagreement, wrong_cue)
    return Found(sound, placed, first.found.received)


def _rivals(
    report: Report, position: Array, covariance: Array, options: list[Grouping]
) -> tuple[float, Array]:
    """The chance that a report's source is at `position`, and its scatter over other groupings."""
    chances: dict[Group, float] = {}
    for groups, chance in options:
        own = next(group for group in groups if report in group.reports)
        chances[own] = chances.get(own, 0.0) + chance
    here, scatter, centre = 0.0, np.zeros((3, 3)), report.space.aperture.centre
    for group, chance in chances.items():
        if group.belief.evidence:
            place, spread = group.belief.place(centre)
            offset = place - position
            sharp = np.trace(spread) < (OBSERVED * np.linalg.norm(place - centre)) ** 2
            if sharp and offset @ np.linalg.solve(covariance, offset) < _SAME_PLACE:
                here += chance
            else:
                scatter += chance * (spread + np.outer(offset, offset))
    return here, scatter
