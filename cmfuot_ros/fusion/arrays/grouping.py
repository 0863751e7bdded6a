"""Which arrays' reports are of one source.

Two bearings to each of two sources cross four times, and half of the crossings are ghosts. So whole
groupings are compared, in which a report has one source, and the runners-up are kept: they say how
sure the best one is.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from cmfuot_ros.fusion.arrays.belief import Belief
from cmfuot_ros.fusion.arrays.likeness import in_step, likeness
from cmfuot_ros.fusion.arrays.reports import Report

# The odds of one source against two that one array each has missed: 1 / (n m²), for n = 2 sources
# of which an array misses m = 0.2.
_SHARED_ODDS = 12.0
# An echo is heard by one array only. Half of the sounds of this clarity are echoes, and more of
# those that their own array doubts.
_FAINT, _DOUBTFUL = 0.05, 0.3
_MOST_GROUPINGS = 40
_HOPELESS = 10.0  # log-likelihood behind the best


class Group(NamedTuple):
    """One source's reports, at most one of each array, in the order of the arrays."""

    reports: tuple[Report, ...]
    belief: Belief
    score: float  # the log of its odds against that many sources


class Grouping(NamedTuple):
    groups: tuple[Group, ...]
    chance: float


def groupings(reports: list[Report]) -> list[Grouping]:
    """The likeliest ways to group the reports, the best first, by a beam search."""

    @cache
    def timed(*arrays: int) -> bool:
        return in_step(*([one for one in reports if one.array == array] for array in arrays))

    @cache
    def group_of(members: tuple[Report, ...]) -> Group:
        *earlier, new = members
        if not earlier:
            return Group(members, Belief.of(new), 0.0)
        rest, alone = group_of(tuple(earlier)), group_of((new,))
        both = rest.belief.given(new)
        if not (both.evidence and alone.belief.evidence):
            return Group(members, both, -math.inf)
        odds = _SHARED_ODDS * both.evidence / rest.belief.evidence / alone.belief.evidence
        odds *= _realness(new) * (_realness(earlier[0]) if len(earlier) == 1 else 1)
        alike = np.mean(
            [likeness(one, new, both.means[0], timed(one.array, new.array)) for one in earlier]
        )
        return Group(members, both, rest.score + math.log(odds) + float(alike))

    def score(groups: tuple[Group, ...]) -> float:
        return sum(group.score for group in groups)

    beam: list[tuple[Group, ...]] = [()]
    for report in sorted(reports, key=lambda one: (one.array, -one.found.sound.margin)):
        grown = [(*groups, group_of((report,))) for groups in beam]
        grown += [
            (*groups[:index], group_of((*group.reports, report)), *groups[index + 1 :])
            for groups in beam
            for index, group in enumerate(groups)
            if group.reports[-1].array != report.array
        ]
        grown.sort(key=score, reverse=True)
        beam = [one for one in grown[:_MOST_GROUPINGS] if score(one) > score(grown[0]) - _HOPELESS]
    odds = np.exp([score(groups) - score(beam[0]) for groups in beam])
    return list(map(Grouping, beam, (odds / odds.sum()).tolist()))


def _realness(report: Report) -> float:
    doubt = _DOUBTFUL if report.found.sound.needs_object else 1.0
    return doubt * report.clarity / (report.clarity + _FAINT)
