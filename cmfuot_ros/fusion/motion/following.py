"""Whether anything moves in a window; and if so, its sounds, as they are at the stamp."""

from dataclasses import replace
from functools import partial

import numpy as np

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.diffuse import equalisers
from cmfuot_ros.acoustics.windows import Onsets
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.association.placing import place
from cmfuot_ros.fusion.criteria.scaled_bins import bin_powers
from cmfuot_ros.fusion.hearing import LOUD, Ear, Heard
from cmfuot_ros.fusion.motion.blends import blend
from cmfuot_ros.fusion.motion.courses import Course, Movement
from cmfuot_ros.fusion.motion.movers import Movers, Slices
from cmfuot_ros.fusion.motion.present import is_street, pointing, ray_odds, sound_at_stamp
from cmfuot_ros.fusion.motion.rooms import followed, guided
from cmfuot_ros.fusion.motion.search import evidence_of, search, verdicts
from cmfuot_ros.fusion.motion.timed_cells import SLICES, TimedCells
from cmfuot_ros.fusion.refinement.sounds import SAME, Sound, paths, phase_gaps
from cmfuot_ros.fusion.reporting import Found
from cmfuot_ros.fusion.results import Plan
from cmfuot_ros.fusion.space.aperture import Aperture

_FEWEST = 48  # sampled cells; a window with fewer is too short or narrow to show motion
_CLEAREST = 3  # sounds
# A source surely moves if it does so steadily through most of the window: one voice that takes
# over from its neighbour gives a t of 5 at the most.
_STEADILY, _THROUGHOUT = 8.0, 0.55 * SLICES
_SMEAR = 0.1  # rad of phase over the window; less leaves a still source as good a model
_TRACE = 1e-3  # of a bin's power; a source that is heard is not silent in it


def hear_motion(
    ear: Ear, covariance: Covariance, onsets: Onsets | None, movement: Movement
) -> tuple[Heard, list[Found] | None]:
    """What is heard; and if any of it was followed, also whose it is."""
    if onsets is None or onsets.sampled is None or len(onsets.sampled.times) < _FEWEST:
        return ear.hear(covariance, onsets), None
    aperture = ear.space.aperture
    cells = partial(TimedCells, aperture, ear.speed, onsets, equalisers(covariance), movement)
    if is_street(aperture) and not (ear.background or ear.first_plan):
        return _in_the_open(cells(), ear, covariance, movement)
    heard = ear.hear(covariance, onsets)
    sounds = [sound for sound in heard.sounds if not sound.echo]
    angle = np.linalg.norm(np.ptp(movement.turned(onsets.sampled.times), axis=0))
    turns = bool(angle > SAME * aperture.angle(ear.space.wavenumber))
    if not sounds or not turns and _all_rest(sounds, aperture, movement):
        return heard, None
    return _among_echoes(cells(), heard, turns, ear, covariance, movement)


def _among_echoes(
    cells: TimedCells,
    heard: Heard,
    turns: bool,
    ear: Ear,
    covariance: Covariance,
    movement: Movement,
) -> tuple[Heard, list[Found] | None]:
    """What the still criteria have `heard`, with those sounds followed that move."""
    lines = ear.space.lines
    expected = [guided(one, lines, movement) for one in movement.expected]
    real = [sound for sound in heard.sounds if not sound.echo]
    seen = {one.course.track for one in movement.expected if one.ray is not None}
    movers, heads, rest = followed(cells, real, expected, seen, ear.threshold)
    sounds, odds, any_moves = [], np.ones((len(heads) + len(rest), len(lines))), False
    clearest = evidence_of(movers).argmax() if heads else None
    for index, (slices, head) in enumerate(zip(movers.slices, heads, strict=True)):
        course = _judged(slices.course(), slices, ear, movement)
        if head and not (turns or course.moving or slices.mover.prior.moving):
            sounds.append(replace(head, course=course))  # the still criteria place it better
            continue
        odds[index], any_moves = _odds(course, ear, movement), True
        margin = head.margin if head else 1.0
        sound = sound_at_stamp(slices, course, margin, odds[index], ear, movement)
        # The pieces of a smear take each other for echoes, but the clearest mover is none.
        sure = head is not None and (not head.needs_object or course.moving and index == clearest)
        sounds.append(replace(sound, needs_object=not sure))
    if not any_moves:
        return heard, None
    faint = np.tile(_TRACE * bin_powers(covariance), (len(rest), 1))
    received, sounds = np.vstack([_spectra(movers, covariance), faint]), sounds + rest
    found = map(Found, sounds, place(sounds, lines, ear.space.aperture, odds), received)
    return heard._replace(sounds=sounds, fit=None, poor=False), list(found)


def _in_the_open(
    cells: TimedCells, ear: Ear, covariance: Covariance, movement: Movement
) -> tuple[Heard, list[Found]]:
    """With no echo but the ground's, the cells alone tell what is real."""
    lines, aperture = ear.space.lines, ear.space.aperture
    points = ear.space.all_around().cells.points
    movers = search(cells, movement.expected, points, ear.threshold, ear.wanted + 1)
    if not movers.each:
        return Heard([], [], loud=(~cells.sampled).sum() > LOUD), []
    sounds, odds = [], []
    for slices, margin, course in zip(movers.slices, *verdicts(movers, ear.threshold), strict=True):
        course = _judged(course, slices, ear, movement)
        odds.append(_odds(course, ear, movement))
        sounds.append(sound_at_stamp(slices, course, margin, odds[-1], ear, movement))
    # What is weaker than another and points out of the volume is most likely its image or lobe.
    clearest = max(sound.margin for sound in sounds)
    sounds = [
        replace(one, needs_object=one.margin < clearest and _points_outside(one, aperture))
        for one in sounds
    ]
    placed = place(sounds, lines, aperture, np.array(odds))
    received = _spectra(movers, covariance)
    places = np.array([one.position for one in placed])
    masses = received.sum(axis=1) * (places**2).sum(axis=1)
    rays, cost = np.array([one.ray for one in placed]), -float(np.log(movers.totals).sum())
    plan = Plan(aperture.snapped(places) + aperture.centre, rays, masses, cost, 0.0, 0.0)
    return Heard(sounds, [plan]), list(map(Found, sounds, placed, received))


def _points_outside(sound: Sound, aperture: Aperture) -> bool:
    """Unless its mirror image, which a flat array hears alike, points inside."""
    normal = aperture.axes[0] * (aperture.dimensions == 2)
    chords = (
        aperture.chord(np.zeros(3), x) for x in (sound.x, sound.x - 2 * (sound.x @ normal) * normal)
    )
    return not aperture.is_line and all(near > far for near, far in chords)


def warm_up_motion(aperture: Aperture) -> None:
    """Compile the kernels."""
    one, count = np.ones(1), len(aperture.mics)
    cell = Onsets(0 * one, 1000 * one, one, one, np.ones((1, count), complex), None)
    still = Movement(np.zeros((3, 3)), np.zeros(3), np.zeros((0, 3)), np.zeros(0), [])
    cells = TimedCells(aperture, 343.0, replace(cell, sampled=cell), np.ones(count), still)
    beam = cells.beam(np.eye(3), np.zeros((2, 3)))
    blend(cells, beam, beam)


def _odds(course: Course, ear: Ear, movement: Movement) -> Array:
    """(N,) for each ray being its own, by their motion and by its track's past."""
    pasts = (one.odds for one in movement.expected if one.course.track == course.track)
    return ray_odds(course, ear.space.lines, movement) * next(pasts, 1.0)


def _all_rest(sounds: list[Sound], aperture: Aperture, movement: Movement) -> bool:
    """Whether the clearest sounds are all of tracks that stand still."""
    resting = np.reshape([one.course.point for one in movement.expected if one.resting], (-1, 3))
    return all(
        phase_gaps(aperture.mics, one.x[None], resting, one.wavenumber).min(initial=np.inf)
        < SAME / 2
        for rank, one in enumerate(sorted(sounds, key=lambda one: -one.margin)[:_CLEAREST])
        if not (rank and one.needs_object)
    )


def _judged(course: Course, slices: Slices, ear: Ear, movement: Movement) -> Course:
    """It is `moving` if its sound shows that, or the box that it comes from does."""
    mover = slices.mover
    cells, middle = mover.cells, mover.points(np.zeros(1))[0]

    def smear(rate: Array) -> float:
        half = rate * cells.duration / 2 * np.linalg.norm(middle)
        ends = paths(cells.aperture.mics, np.array([middle - half, middle + half]))
        return float(slices.wavenumber * (ends[1] - ends[0]).std())

    if slices.active > _THROUGHOUT and slices.significance > _STEADILY:
        return replace(course, moving=smear(mover.rate) > _SMEAR)
    rates, sigmas = movement.ray_rates, movement.ray_rate_sigmas
    sure = np.linalg.norm(rates, axis=1) > _STEADILY / 2 * sigmas
    rays = np.flatnonzero(sure & (pointing(middle, ear.space.lines) < 1))
    return replace(course, moving=any(smear(rates[ray]) > SAME for ray in rays))


def _spectra(movers: Movers, covariance: Covariance) -> Array:
    """(S, F) each bin's power, shared out as that of the cells about its frequency is."""
    cells = movers.cells
    spacing = np.diff(np.unique(cells.frequencies)).min(initial=covariance.frequencies.max())
    offsets = (cells.frequencies[:, None] - covariance.frequencies) / spacing
    weights = cells.powers[:, None] / (1 + offsets**2) ** 4
    return bin_powers(covariance) * np.maximum(
        movers.powers @ weights / weights.sum(axis=0), _TRACE
    )
