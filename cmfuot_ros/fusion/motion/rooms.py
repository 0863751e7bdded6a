"""Movers among echoes. The still criteria tell what is no echo, and each of those is followed."""

from dataclasses import replace

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.motion.courses import Course, unknown_course
from cmfuot_ros.fusion.motion.movers import Mover, Movers
from cmfuot_ros.fusion.motion.timed_cells import TimedCells
from cmfuot_ros.fusion.refinement.sounds import SAME, Sound, phase_gaps

_STEPS = 4
_MOMENTS = np.linspace(-0.6, 0.5, 9)  # of the window; onsets begin a little before it
_MOST = 6  # sounds that are followed, the clearest first
_TWINS = 0.12  # rad of phase


def followed(
    cells: TimedCells, sounds: list[Sound], expected: list[Course]
) -> tuple[Movers, list[Sound], list[Sound]]:
    """The movers of `sounds`, the sound that each began as, and the sounds that are not followed.

    A sound on the way of a clearer one is that one at another moment, unless a track expects it.
    """
    times, free = _MOMENTS * cells.duration, list(expected)
    movers, heads, rest = Movers(cells), [], []
    for sound in sorted(sounds, key=lambda one: (one.needs_object, -one.margin)):
        taken = min((_gap(cells, sound, one.points(times)) for one in movers.each), default=np.inf)
        gaps = [_gap(cells, sound, course.points(times)) for course in free]
        nearest = min(gaps, default=np.inf)
        if taken < SAME and not nearest < taken / 2:
            continue
        if len(heads) == _MOST:
            rest.append(sound)
            continue
        if nearest < 1.5 * SAME:
            nearness = 1 / float(np.linalg.norm(sound.x))
            new = Mover.on(cells, replace(free.pop(int(np.argmin(gaps))), nearness=nearness))
        else:
            new = _first_guess(cells, sound, movers.totals)
        trial = Movers(cells, (*movers.each, new)).refined(_STEPS)
        if not _has_joined_another(trial, sound):
            movers, heads = trial, [*heads, sound]
    return movers, heads, rest


def _gap(cells: TimedCells, sound: Sound, way: Array) -> float:
    """How unlike a sound is the nearest of a way's points, as the turning array heard them."""
    way = cells.as_heard(way, _MOMENTS * cells.duration)
    way *= np.linalg.norm(sound.x) / np.linalg.norm(way, axis=1, keepdims=True)
    return float(phase_gaps(cells.aperture.mics, sound.x[None], way, sound.wavenumber).min())


def _first_guess(cells: TimedCells, sound: Sound, totals: Array) -> Mover:
    """A still sound has no time, and an array that turns heard it in another place at each."""
    times = [-0.35, 0.0, 0.35] if cells.turns else [0.0]
    points = (cells.at_stamp(sound.x, time * cells.duration) for time in times)
    guesses = [Mover.on(cells, unknown_course(x, cells.aperture.reach)) for x in points]
    return max(guesses, key=lambda guess: np.log1p(0.3 * guess.likelihoods / totals).sum())


def _has_joined_another(movers: Movers, sound: Sound) -> bool:
    """Whether the last has ended up on the course of one before it."""
    times, mics = np.array([-0.3, 0.3]) * movers.cells.duration, movers.cells.aperture.mics
    points = np.array([one.points(times) for one in movers.each]).swapaxes(0, 1)
    gaps = [phase_gaps(mics, row[-1:], row[:-1], sound.wavenumber)[0] for row in points]
    return bool((np.max(gaps, axis=0) < _TWINS).any())
