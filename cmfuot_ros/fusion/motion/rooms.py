"""Movers among echoes. The still criteria tell what is no echo, and each of those is followed."""

from dataclasses import replace

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.motion.courses import Course, Expected, Movement, across, unknown_course
from cmfuot_ros.fusion.motion.movers import Mover, Movers
from cmfuot_ros.fusion.motion.search import NEEDED, evidence_alone, evidence_of, has_strayed
from cmfuot_ros.fusion.motion.timed_cells import TimedCells
from cmfuot_ros.fusion.refinement.sounds import SAME, Sound, phase_gaps
from cmfuot_ros.fusion.space.sightlines import Sightlines

_STEPS = 4
_MOMENTS = np.linspace(-0.6, 0.5, 9)  # of the window; onsets begin a little before it
_MOST = 6  # sounds that are followed, the clearest first
_TWINS = 0.08  # rad of phase
# A moving source that the still criteria have missed needs this share of the clearest's evidence,
# which an echo seldom has.
_MISSED = 0.12
_BESIDE = 0.2  # of the range: a camera this near the array sees a source turn as the array hears it
_LAG = 0.25  # of a box's rate, by which a walker's has changed since its images were taken


def guided(expected: Expected, lines: Sightlines, movement: Movement) -> Course:
    """A track's course, on the bearing and at the rate of its box if that is in view."""
    course, ray = expected.course, expected.ray
    if ray is None or np.isinf(sigma := movement.ray_rate_sigmas[ray]):
        return course
    distance = lines.ranges[ray] or 1 / course.nearness
    sight = lines.origins[ray] + distance * lines.directions[ray]
    if np.linalg.norm(lines.origins[ray]) > _BESIDE * distance:
        return course
    level = np.hypot(*course.direction[:2]) / (np.hypot(*sight[:2]) + 1e-9)
    direction = np.append(level * sight[:2], course.direction[2])  # a mouth is not the box's middle
    rate = across(direction) @ movement.ray_rates[ray]
    spread = (sigma**2 + _LAG**2 * rate @ rate) * across(direction)
    return replace(course, direction=direction, rate=rate, rate_spread=spread)


def followed(
    cells: TimedCells,
    sounds: list[Sound],
    expected: list[Course],
    seen: set[int | None],
    threshold: float,
) -> tuple[Movers, list[Sound | None], list[Sound]]:
    """The movers, the sound that each began as if any, and the sounds that are not followed.

    A track that is `seen` to move is looked for even if it has no sound.
    """
    sounds = sorted(sounds, key=lambda one: (one.needs_object, -one.margin))
    times, free = _MOMENTS * cells.duration, list(expected)
    heads: dict[Course, Sound | None] = {}
    unexpected = []
    for sound in sounds:
        gaps = [_gap(cells, sound, course.points(times)) for course in free]
        if min(gaps, default=np.inf) < 1.5 * SAME and len(heads) < _MOST:
            nearness = 1 / float(np.linalg.norm(sound.x))
            heads[replace(free.pop(int(np.argmin(gaps))), nearness=nearness)] = sound
        else:
            unexpected.append(sound)
    missed = [course for course in free if course.moving and course.track in seen]
    heads |= dict.fromkeys(missed[: _MOST - len(heads)])
    movers = Movers(cells, tuple(Mover.on(cells, course) for course in heads)).refined(_STEPS)

    rest = []
    for sound in unexpected:
        # One on the way of a clearer sound is that sound at another moment.
        if any(_gap(cells, sound, one.points(times)) < SAME for one in movers.each):
            continue
        if len(movers.each) == _MOST:
            rest.append(sound)
            continue
        new = _first_guess(cells, sound, movers.totals)
        movers, heads[new.prior] = Movers(cells, (*movers.each, new)).refined(_STEPS), sound
    while (weakest := _unfounded(movers, heads, threshold)) is not None:
        gone, movers = heads[movers.each[weakest].prior], movers.without(weakest).refined(2)
        for one in movers.each:  # its sound was another's, then
            if gone and not heads[one.prior] and _gap(cells, gone, one.points(times)) < SAME:
                heads[one.prior], gone = gone, None
    return movers, [heads[one.prior] for one in movers.each], rest


def _unfounded(movers: Movers, heads: dict[Course, Sound | None], threshold: float) -> int | None:
    """The weakest of those that have too little sound of their own."""
    if not movers.each:
        return None
    evidence, alone, cells = evidence_of(movers), evidence_alone(movers), movers.cells
    times = _MOMENTS * cells.duration
    ways = np.array([one.points(times) for one in movers.each])
    for index in np.argsort(evidence).tolist():
        slices, head = movers.slices[index], heads[movers.each[index].prior]
        others = ways[evidence > evidence[index]]
        gaps = [
            phase_gaps(cells.aperture.mics, ways[index], way, slices.wavenumber).diagonal()[1:-1]
            for way in others
        ]
        weak = evidence[index] < threshold * NEEDED + _MISSED * evidence.max()
        if head is None:
            doubtful = weak or has_strayed(slices)
        else:
            doubtful = weak and any(_gap(cells, head, way) < SAME for way in others)
            # The still criteria put a third source between two that they smear.
            doubtful |= weak and len(others) > 1 and alone[index] < threshold * NEEDED
        if doubtful or any(gap.max() < _TWINS for gap in gaps):
            return int(index)
    return None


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
