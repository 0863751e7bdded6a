"""Cuts a walk into its stops, and measures the sound and the sight of each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.calibration.walk.hearing import Hearing
from cmfuot_ros.calibration.walk.sightings import Looks, Sightings

_STILL = np.radians(1.0)  # a hand holds this at a metre or two
_SHORTEST, _LONGEST = 0.6, 4.0  # of a stop (s); more sound than that adds nothing
_MARGIN = 0.1  # left out at either end, while the last place's echoes die (s)
_ENOUGH = 12  # stops, with which the blurred sound between them is not worth using
_STRIDE = 0.4  # a moving source is heard in stretches of this length (s)
_BRIEF = 0.24  # a stop that will do where the walk is all such stops (s)
_JERK = np.radians(2.5)  # off a steady way, within a stretch: its mean ray is then unknown
_MOST = 240
_APART = np.radians(2.5)  # stops nearer to each other than this, and than 20% in range, are one


@dataclass(frozen=True, eq=False)
class Stops:
    """N stops, or short stretches of a source on its way."""

    spans: Array  # (N, 2) on the sound's clock
    times: Array  # (N, K) of arrival
    amplitudes: Array  # (N, K)
    strengths: Array  # (N,)
    looks: Looks
    turning: Array  # (N, 3) the direction's rate of change
    places: Array  # (N,) a number that those at one place share

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, rows: Array) -> Stops:
        return Stops(*(values[rows] for values in vars(self).values()))


def find_stops(
    hearing: Hearing, sightings: Sightings, offset: float, tick: Callable[[float], object]
) -> Stops:
    """Those that were both seen and heard, if `offset` is added to the camera's times."""
    spans = _still_spans(sightings, _SHORTEST, _MARGIN)
    brief = _still_spans(sightings, _BRIEF, _MARGIN / 4)
    if (
        len(spans) < min(_ENOUGH, len(brief) / 2)
        and np.diff(brief).sum() > np.ptp(sightings.times) / 2
    ):
        spans = brief
    standing = len(spans)
    if standing < _ENOUGH or np.diff(spans).sum() < 0.3 * np.ptp(sightings.times):
        starts = np.arange(sightings.times[0], sightings.times[-1] - _STRIDE, _STRIDE)
        free = ~((starts[:, None] < spans[:, 1]) & (starts[:, None] + _STRIDE > spans[:, 0])).any(1)
        starts = starts[free & sightings.at(starts)[1] & sightings.at(starts + _STRIDE)[1]]
        rays = sightings.at(np.linspace(starts, starts + _STRIDE, 5).ravel())[0].directions
        bends = np.linalg.norm(np.diff(rays.reshape(5, -1, 3), 2, axis=0), axis=2).max(
            axis=0, initial=0
        )
        starts = starts[bends < _JERK]
        spans = np.vstack([spans, starts[:: len(starts) // _MOST + 1, None] + [0, _STRIDE]])
    waves = {}
    for row, span in enumerate(spans):
        if wave := hearing.wave(*(span + offset)):
            waves[row] = wave
        tick(1 / len(spans))
    rows = np.array(list(waves), int)
    spans, shape = spans[rows], (len(rows), len(hearing.alive))
    looks = sightings.during(spans)
    turning = sightings.during(spans + 0.1).directions - sightings.during(spans - 0.1).directions
    return Stops(
        spans + offset,
        np.reshape([wave.times for wave in waves.values()], shape),
        np.reshape([wave.amplitudes for wave in waves.values()], shape),
        np.array([wave.strength for wave in waves.values()]),
        looks,
        turning / 0.2 * (rows >= standing)[:, None],
        _places(looks),
    )


def _still_spans(sightings: Sightings, shortest: float, margin: float) -> Array:
    times, directions, ranges = sightings.times, sightings.looks.directions, sightings.looks.ranges
    jitter = np.median(np.linalg.norm(np.diff(directions, 2, axis=0), axis=1)) / np.sqrt(6)
    # A detector's jitter must not end a stop, but nor must a slow camera's steps pass for jitter.
    reach, gap = np.clip(3.5 * jitter, _STILL, 3 * _STILL), sightings.gap
    spans: list[tuple[float, float]] = []
    first = 0
    for last in range(1, len(times) + 1):
        if (
            last < len(times)
            and times[last] - times[last - 1] <= gap
            and np.linalg.norm(directions[last] - directions[first:last].mean(axis=0)) < reach
            and not abs(ranges[last] - ranges[first:last].mean()) > 4 * sightings.range_sigma
        ):
            continue
        start, end = times[first] + margin, times[last - 1] - margin
        if end - start >= shortest:
            edges = np.linspace(start, end, int((end - start) / _LONGEST) + 2)[:4]
            spans += zip(edges[:-1], edges[1:], strict=True)
        first = last
    return np.reshape(spans, (-1, 2))[:: len(spans) // _MOST + 1]


def _places(looks: Looks) -> Array:
    points = np.column_stack([looks.directions / _APART, np.nan_to_num(looks.ranges) / 0.2])
    places = np.full(len(points), -1)
    for row, point in enumerate(points):
        if places[row] < 0:
            places[(places < 0) & (np.linalg.norm(points - point, axis=1) < 1)] = row
    return places
