"""From the windows of several arrays to one list of sources."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.arrays.crossings import placed_jointly
from cmfuot_ros.fusion.arrays.grouping import groupings
from cmfuot_ros.fusion.arrays.reports import Report, reports_of
from cmfuot_ros.fusion.hearing import Heard
from cmfuot_ros.fusion.localizer import Localizer, hear_window, result_of
from cmfuot_ros.fusion.motion.courses import Course, Movement, across
from cmfuot_ros.fusion.reporting import Found, doubts, sources_of
from cmfuot_ros.fusion.results import Result, Source
from cmfuot_ros.vision.rays import Rays


class Member(NamedTuple):
    """One of the arrays."""

    localizer: Localizer
    window: Window
    centre: Array  # in the search frame


class Joint(NamedTuple):
    result: Result
    arrays: list[int]  # of each source: whose bins its spectrum has
    unmet: bool  # whether several arrays heard something, and no two the same


def locate_jointly(members: Sequence[Member], rays: Rays, movement: Movement | None) -> Joint:
    """Each array hears on its own. Their sounds are then grouped, and placed by all of a group.

    `movement`, and the sources' courses, are as the first array sees them.
    """
    first = members[0]
    reports, plans, warnings = [], [], []
    for array, (localizer, window, centre) in enumerate(members):
        own = _movement_at(movement, centre - first.centre) if movement and array else movement
        if hearing := hear_window(localizer, window, rays, own):
            ear, heard, found = hearing
            reports += reports_of(array, window, ear, found)
            plans += heard.plans
            warnings += doubts(heard, found, ear.space.aperture, ear.space.coarseness)

    options = groupings(reports)
    placed = placed_jointly(options, rays)
    lone = [group.reports[0] for group in options[0].groups if len(group.reports) == 1]
    unmet = not placed and len({one.array for one in lone if one.found.is_real}) > 1
    for report in sorted(lone, key=lambda one: -one.found.sound.margin):
        if not _is_repeat(report, placed):
            placed.append((report, report.found))

    arrays: dict[Source, int] = {}
    for report, one in placed:
        for source in sources_of([one], report.space.aperture):
            course = source._course
            if course and report.array:
                offset = first.centre - members[report.array].centre
                course = _course_at(course, one.placed.position, offset)
            arrays[replace(source, _course=course)] = report.array
    if placed and not arrays:  # bearings that pass through the volume may meet outside it
        warnings += doubts(Heard([], []), [placed[0][1]], placed[0][0].space.aperture, 0.0)
    sources = sorted(arrays, key=lambda source: -source.power)
    texts = list(dict.fromkeys(warnings))
    result = result_of(first.localizer, sources, plans, texts, first.window.covariance)
    return Joint(result, [arrays[source] for source in result.sources], unmet)


def _is_repeat(report: Report, placed: list[tuple[Report, Found]]) -> bool:
    """Whether its object sounds already, by another array's account."""
    ray = report.found.placed.ray
    return any(ray == one.placed.ray >= 0 and by.array != report.array for by, one in placed)


def _movement_at(movement: Movement, offset: Array) -> Movement:
    """For an array at `offset`, on the same body."""
    expected = [
        one._replace(course=_course_at(one.course, one.course.point, offset))
        for one in movement.expected
    ]
    velocity = movement.velocity + np.cross(movement.turning[0], offset)
    return movement._replace(expected=expected, velocity=velocity)


def _course_at(course: Course, point: Array, offset: Array) -> Course:
    """The course of a source at `point`, as it is heard from `offset`."""
    nearness = 1 / max(float(np.linalg.norm(point - offset)), 1e-3)
    direction = (point - offset) * nearness
    change = across(direction) * nearness * np.linalg.norm(point)
    # Its speed along the old line of sight is unknown, and now shows as a rate.
    hidden = across(direction) @ course.direction * np.linalg.norm(course.rate)
    spread = change @ course.rate_spread @ change.T + np.outer(hidden, hidden)
    rate = change @ course.rate
    return replace(course, direction=direction, nearness=nearness, rate=rate, rate_spread=spread)
