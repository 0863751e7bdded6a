"""The offset between the sound's clock and a camera's, from when each has the source move."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.calibration.walk.adjustment import CLOCK, Fit
from cmfuot_ros.calibration.walk.hearing import Hearing
from cmfuot_ros.calibration.walk.sightings import Sightings
from cmfuot_ros.calibration.walk.stops import Stops

_PIECE = 0.2  # s
_MOST = 400
_CLEARLY = 0.3  # a walk that repeats itself fits other offsets nearly as well as none
_WIDE = np.arange(-50, 51) * 0.1  # the offsets that are tried (s),
_NARROW = np.arange(-16, 17) * 0.025  # and then those about the best


@dataclass(frozen=True, eq=False)
class Trail:
    """The arrivals of short pieces of the whole walk."""

    middles: Array  # (N,)
    times: Array  # (N, K)

    @classmethod
    def of(cls, hearing: Hearing, tick: Callable[[float], object]) -> Trail:
        first, last = hearing.recording.times[[0, -1]]
        length = max(_PIECE, 5 * hearing.size / hearing.rate)
        # Not in step with the camera, or every change of place would be timed equally wrong.
        starts = np.arange(first, last - length, 1.07 * max(length, (last - first) / _MOST))
        found = {}
        for start in starts:
            if (times := hearing.rough(start, start + length)) is not None:
                found[start + length / 2] = times - np.median(times)
            tick(1 / len(starts))
        shape = len(found), len(hearing.alive)
        return cls(np.array(list(found)), np.reshape(list(found.values()), shape))


def rough_offset(trail: Trail, seen: Sightings) -> float:
    """The offset at which the arrivals best predict the rays. It needs no pose and no geometry."""
    if len(trail.middles) < 30:
        return 0.0
    changes = trail.times - np.median(trail.times, axis=0)
    sizes = np.linalg.norm(changes, axis=1)
    usual = sizes <= 3 * np.median(sizes)
    main = np.linalg.svd(changes[usual], full_matrices=False)[0][:, :3]
    design, losses = np.column_stack([main, np.ones(len(main))]), []
    most = max(seen.at(trail.middles[usual] - offset)[1].sum() for offset in _WIDE)
    for offset in _WIDE:
        looks, known = seen.at(trail.middles[usual] - offset)
        weights = known * 1.0
        for _ in range(4):
            scaled = design * weights[:, None]
            rays = design @ np.linalg.lstsq(scaled.T @ design, scaled.T @ looks.directions, None)[0]
            squares = np.square(rays - looks.directions).sum(axis=1) / np.radians(2) ** 2
            weights = known / (1 + squares)
        losses.append(np.log1p(squares[known]).mean() if known.sum() > 0.7 * most else np.inf)
    best = int(np.argmin(losses))
    return float(_WIDE[best]) if losses[best] < losses[len(_WIDE) // 2] - _CLEARLY else 0.0


def fine_offset(trail: Trail, fit: Fit, rough: float) -> tuple[float, float]:
    """The offset near `rough` at which the fit's rays miss least, and its standard deviation."""
    count = len(trail.middles)
    if count < 10:
        return rough, np.inf
    travel = np.median(np.linalg.norm(fit.points - fit.mics.mean(axis=0), axis=1)) / fit.speed
    rough += fit.shared[CLOCK]
    spans, usual_strength = np.zeros((count, 2)), np.full(count, np.median(fit.stops.strengths))
    misses = np.full((len(_NARROW), count), np.nan)
    for row, offset in enumerate(rough + _NARROW):
        looks, known = fit.sightings.at(trail.middles - travel - offset)
        pieces = Stops(
            spans,
            trail.times,
            trail.times,
            usual_strength,
            looks,
            np.zeros((count, 3)),
            np.arange(count),
        )
        misses[row, known] = np.linalg.norm(fit.misses(pieces, 2)[known], axis=1)
    misses = misses[:, np.isfinite(misses).any(axis=0)]
    if misses.shape[1] < 10:
        return rough, np.inf
    least = np.nanmin(misses, axis=0)
    misses = np.where(np.isnan(misses), least, misses)
    usual = max(np.median(misses, axis=1).min(), np.radians(0.2))
    losses = 3 * np.log1p((misses / (2 * usual)) ** 2)
    # Neighbouring pieces err alike, so they are drawn again in runs.
    runs = np.add.reduceat(losses, np.arange(0, losses.shape[1], 8), axis=1)
    draws = np.random.default_rng(0).poisson(1.0, (runs.shape[1], 100))
    totals = np.column_stack([runs.sum(axis=1), runs @ draws])
    chances = np.exp(-(totals - totals.min(axis=0)) / 4)
    chances /= chances.sum(axis=0)
    means = _NARROW @ chances
    variance = means[1:].var() + (_NARROW - means[0]) ** 2 @ chances[:, 0] + 0.025**2 / 12
    beyond = chances[[0, -1], 0].max() > 0.01
    return float(rough + means[0]), np.inf if beyond else float(np.sqrt(variance))
