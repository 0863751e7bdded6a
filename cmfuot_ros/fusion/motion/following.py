"""Whether anything moves in a window; and if so, its sounds, as they are at the stamp."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.diffuse import equalisers
from cmfuot_ros.acoustics.windows import Onsets
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.association.placing import place
from cmfuot_ros.fusion.criteria.scaled_bins import bin_powers
from cmfuot_ros.fusion.hearing import Ear, Heard
from cmfuot_ros.fusion.motion.courses import Movement, unknown_course
from cmfuot_ros.fusion.motion.movers import Mover, Movers, Slices
from cmfuot_ros.fusion.motion.present import pointing, ray_odds, sound_at_stamp
from cmfuot_ros.fusion.motion.search import search, verdicts
from cmfuot_ros.fusion.motion.timed_cells import SLICES, TimedCells
from cmfuot_ros.fusion.refinement.sounds import SAME, paths, phase_gaps
from cmfuot_ros.fusion.reporting import Found
from cmfuot_ros.fusion.results import Plan

_FEWEST = 48  # sampled cells; a window with fewer is too short or narrow to show motion
_AROUND = 400  # points outside the volume, at most
_PROBED, _PROBING_STEPS = 3, 4
# A source surely moves if it does so steadily through most of the window: one voice that takes
# over from its neighbour gives a t of 5 at the most.
_STEADILY, _THROUGHOUT = 8.0, 0.55 * SLICES
_SMEAR = 0.1  # rad of phase over the window; less leaves a still source as good a model
_TRACE = 1e-3  # of a bin's power; a source that is heard is not silent in it


def hear_motion(
    ear: Ear, covariance: Covariance, onsets: Onsets | None, movement: Movement
) -> tuple[Heard, list[Found] | None]:
    """What is heard; and where anything moves, also whose it is.

    Still sounds are heard better by the covariance, so it goes first unless motion is expected.
    """
    if onsets is None or onsets.sampled is None or len(onsets.sampled.times) < _FEWEST:
        return ear.hear(covariance, onsets), None
    aperture = ear.space.aperture
    cells = cache(
        partial(TimedCells, aperture, ear.speed, onsets, equalisers(covariance), movement)
    )
    turns = _turns(ear, onsets.sampled, movement)
    courses = [one.course for one in movement.expected]
    if not (turns or any(course.moving for course in courses)):
        heard = ear.hear(covariance, onsets)
        if not _any_moves(heard, cells, ear, movement):
            return heard, None

    points = ear.space.with_surroundings(ear.space.wavenumber, _AROUND).cells.points
    movers = search(cells(), courses, points, ear.threshold, ear.wanted)
    return _found(movers, ear, covariance, movement)


def _turns(ear: Ear, sampled: Onsets, movement: Movement) -> bool:
    """Whether the array turns so far in the window that one sound would come out as two."""
    angle = np.linalg.norm(np.ptp(movement.turned(sampled.times), axis=0))
    return bool(angle > SAME * 2 * ear.space.aperture.angle(ear.space.wavenumber))


def _any_moves(heard: Heard, cells: Callable[[], TimedCells], ear: Ear, movement: Movement) -> bool:
    """Whether any of the clearest sounds moves, of those that are not known to stand."""
    aperture = ear.space.aperture
    resting = [one.course.point for one in movement.expected if one.resting]
    sounds = sorted((one for one in heard.sounds if not one.echo), key=lambda one: -one.margin)
    places: list[Array] = []
    new = False
    for sound in sounds:
        others = np.reshape([*resting, *places], (-1, 3))
        gaps = phase_gaps(aperture.mics, sound.x[None], others, sound.wavenumber)[0]
        if len(places) < _PROBED and gaps[len(resting) :].min(initial=np.inf) > 2 * SAME:
            new |= gaps[: len(resting)].min(initial=np.inf) > SAME / 2
            places.append(sound.x)
    if not new:
        return False
    each = tuple(Mover.on(cells(), unknown_course(x, aperture.reach)) for x in places)
    movers = Movers(cells(), each).refined(_PROBING_STEPS)
    return any(_moves(slices, ear, movement) for slices in movers.slices)


def _moves(slices: Slices, ear: Ear, movement: Movement) -> bool:
    """Whether its sound shows that it moves, or the box that it comes from does."""
    mover = slices.mover
    cells, middle = mover.cells, mover.points(np.zeros(1))[0]

    def smear(rate: Array) -> float:
        half = rate * cells.duration / 2 * np.linalg.norm(middle)
        ends = paths(cells.aperture.mics, np.array([middle - half, middle + half]))
        return float(slices.wavenumber * (ends[1] - ends[0]).std())

    if slices.active > _THROUGHOUT and slices.significance > _STEADILY:
        return smear(mover.rate) > _SMEAR
    rates, sigmas = movement.ray_rates, movement.ray_rate_sigmas
    sure = np.linalg.norm(rates, axis=1) > _STEADILY / 2 * sigmas
    rays = np.flatnonzero(sure & (pointing(middle, ear.space.lines) < 1))
    return any(smear(rates[ray]) > SAME for ray in rays)


def _found(
    movers: Movers, ear: Ear, covariance: Covariance, movement: Movement
) -> tuple[Heard, list[Found]]:
    lines, aperture = ear.space.lines, ear.space.aperture
    if not movers.each:
        return Heard([], []), []
    pasts = {one.course.track: one.odds for one in movement.expected}
    sounds, odds = [], []
    for slices, margin, course in zip(movers.slices, *verdicts(movers, ear.threshold), strict=True):
        course = replace(course, moving=_moves(slices, ear, movement))
        odds.append(ray_odds(course, lines, movement) * pasts.get(course.track, 1.0))
        sounds.append(sound_at_stamp(slices, course, margin, odds[-1], ear, movement))
    placed = place(sounds, lines, aperture, np.array(odds))
    received = _spectra(movers, covariance)
    points = np.array([one.position for one in placed])
    masses = received.sum(axis=1) * (points**2).sum(axis=1)
    rays, cost = np.array([one.ray for one in placed]), -float(np.log(movers.totals).sum())
    plan = Plan(aperture.snapped(points) + aperture.centre, rays, masses, cost, 0.0, 0.0)
    return Heard(sounds, [plan]), list(map(Found, sounds, placed, received))


def _spectra(movers: Movers, covariance: Covariance) -> Array:
    """(S, F) each bin's power, shared out as that of the cells about its frequency is."""
    cells, count = movers.cells, len(movers.cells.aperture.mics)
    beams = np.array([one.beam.matches for one in movers.each])
    own = movers.shares[:-1] * ((count * beams - 1) / (count - 1)).clip(0)
    spacing = np.diff(np.unique(cells.frequencies)).min(initial=covariance.frequencies.max())
    offsets = (cells.frequencies[:, None] - covariance.frequencies) / spacing
    weights = cells.powers[:, None] / (1 + offsets**2) ** 4
    return bin_powers(covariance) * np.maximum(own @ weights / weights.sum(axis=0), _TRACE)
