"""Find the movers: the tracks and a scan propose them, and the mixture keeps the real."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.motion.courses import Course, Expected, unknown_course
from cmfuot_ros.fusion.motion.movers import Mover, Movers, Slices
from cmfuot_ros.fusion.motion.timed_cells import SLICES, TimedCells
from cmfuot_ros.fusion.refinement.sounds import SAME, phase_gaps

_STEPS = 6
_BIRTHS = 4  # in a window
_SCANNED, _SCANNED_BINS = 120, 16  # cells, and the bins that they are taken from
_PARTS = 3  # of the window, in each of which even a fast source stays within a beam
_PROPOSED = 6.0  # log-likelihood of a point in the scan, which noise seldom reaches

NEEDED = 14.0  # log-likelihood: noise stays under it, for all the freedom that a course has
_CLEAREST = 4.0  # the most that one cell counts for; a few odd cells are no source
# No source is a point. Beside one, its own cells seem to hold another with this share of its
# evidence; and in a room, so do its echoes from all around.
_SPILL, _ECHO = 0.25, 0.25
_TRUST = 0.05  # a source of long standing needs this share of that, so it outlasts a crossing
_SETTLED, _LONGEST = 3.0, 10.0  # windows of standing: enough for that, and the most
_DOUBT = 0.4  # what it loses in a window in which it would not pass as new
_SILENT = 2.0  # log-likelihood
_STRAYED = np.radians(6)  # from where it was expected
_TWINS = 0.08  # rad of phase, all through the window
_ROAD = np.radians(2.5)  # in azimuth, between a source and its reflection in the ground


def search(
    cells: TimedCells, expected: Sequence[Expected], points: Array, threshold: float, most: int
) -> Movers:
    """Up to `most` movers: those that are `expected`, and new ones from among `points`."""
    fresh = [one.course for one in expected if not one.paused][:most]
    movers = Movers(cells, tuple(Mover.on(cells, course) for course in fresh))
    # One that has fallen silent must go before it can wander off to another's sound.
    while movers.each and (evidence := evidence_of(movers)).min() < _SILENT:
        movers = movers.without(int(evidence.argmin()))
    movers = _pruned(movers.refined(_STEPS), threshold)
    # Those that have paused come second, so that they take no sound from one that has gone on.
    for earlier in [one.course for one in expected if one.paused][: most - len(movers.each)]:
        trial = Movers(cells, (*movers.each, Mover.on(cells, replace(earlier, standing=0))))
        if evidence_of(trial)[-1] > _SILENT:
            trial = _pruned(trial.refined(_STEPS), threshold)
            movers = trial if len(trial.each) > len(movers.each) else movers
    for _ in range(min(_BIRTHS, most - len(movers.each))):
        course = _proposed(movers, points)
        if course is None:
            break
        trial = Movers(cells, (*movers.each, Mover.on(cells, course)))
        trial = _pruned(trial.refined(_STEPS), threshold)
        if len(trial.each) <= len(movers.each):
            break
        movers = trial
    return movers


def _proposed(movers: Movers, points: Array) -> Course | None:
    """The point that adds most to the likelihood, in all of the window or in a part of it."""
    cells = movers.cells
    free = movers.shares[-1] + 1 / (1 + movers.totals / 30)
    parts = np.array_split(np.argsort(cells.wavenumbers, kind="stable"), _SCANNED_BINS)
    richness = np.bincount(cells.bins, free)[cells.bins]
    bins = [cells.bins[part[richness[part].argmax()]] for part in parts if len(part)]
    chosen = np.flatnonzero(np.isin(cells.bins, bins))
    chosen = chosen[np.argsort(-free[chosen] - 0.1 * cells.kinds[chosen])[:_SCANNED]]
    ratios = cells.likelihoods(cells.scan(chosen, points))[0] / movers.totals[chosen, None]
    gains = np.log(0.8 + 0.2 * ratios).clip(max=_CLEAREST)
    members = cells.slices[chosen] * _PARTS // SLICES == np.arange(_PARTS)[:, None]
    members = np.vstack([members, np.ones(len(chosen), bool)])
    totals = members @ gains
    part, best = np.unravel_index(totals.argmax(), totals.shape)
    if totals[part, best] < _PROPOSED:
        return None
    time = np.average(cells.times[chosen], weights=members[part] * gains[:, best].clip(0))
    return unknown_course(cells.at_stamp(points[best], time), cells.aperture.reach)


def verdicts(movers: Movers, threshold: float) -> tuple[list[float], list[Course]]:
    """Each mover's evidence over what it needs, and its course."""
    margins, as_new = _margins(movers, threshold)
    courses = []
    for slices, proven in zip(movers.slices, as_new >= 1, strict=True):
        course, prior = slices.course(), slices.mover.prior
        standing = min(prior.standing + (1 if proven else -_DOUBT), _LONGEST)
        if has_strayed(slices):
            course, standing = replace(course, track=None), 1
        courses.append(replace(course, standing=standing))
    return margins.tolist(), courses


def has_strayed(slices: Slices) -> bool:
    """Whether it has ended up on another sound than was expected."""
    mover = slices.mover
    points = np.array([mover.frame[2], mover.prior.direction]) / mover.state[0, 2]
    gap = phase_gaps(mover.cells.aperture.mics, points, points, slices.wavenumber)[0, 1]
    return bool(gap > SAME and mover.frame[2] @ mover.prior.direction < np.cos(_STRAYED))


def evidence_of(movers: Movers) -> Array:
    """(S,) the log-likelihood that is lost without each."""
    return movers.losses.clip(max=_CLEAREST).sum(axis=1).clip(0)


def evidence_alone(movers: Movers) -> Array:
    """(S,) the same, in the cells that it has to itself."""
    return (movers.losses.clip(0, _CLEAREST) * movers.shares[: len(movers.each)]).sum(axis=1)


def _margins(movers: Movers, threshold: float) -> tuple[Array, Array]:
    """(S,) each: a mover's evidence over what it needs, and over what a new one would."""
    evidence, (gaps, plumb) = evidence_of(movers), _relations(movers)
    trusted = np.array([one.prior.standing >= _SETTLED for one in movers.each])
    outranked = np.where(trusted[:, None] == trusted, evidence[:, None] < evidence, trusted)
    beside = (_SPILL * np.exp(-(gaps**2)) * outranked * evidence).max(axis=1)
    doubled = ((gaps < _TWINS) | plumb & ~trusted[:, None]) & outranked
    for lesser, better in zip(*np.nonzero(outranked), strict=True):
        aliased = movers.cells.aliased(movers.each[lesser].beam, movers.each[better].beam)
        rest = movers.losses[lesser, ~aliased].clip(max=_CLEAREST).sum()
        evidence[lesser] = min(evidence[lesser], max(rest, 0))
    own, needed = evidence * ~doubled.any(axis=1), threshold * NEEDED
    # In a blend, anything helps to explain a source's flaws. So a new one must sound alone.
    alone = np.minimum(own, evidence_alone(movers))
    as_new = alone * ~(plumb & outranked).any(axis=1) / (needed + beside)
    return np.where(trusted, own / (needed + _TRUST * beside), as_new), as_new


def _pruned(movers: Movers, threshold: float) -> Movers:
    while movers.each and (margins := _margins(movers, threshold)[0]).min() < 1:
        movers = movers.without(int(margins.argmin())).refined(2)
    return movers


def _relations(movers: Movers) -> tuple[Array, Array]:
    """(S, S) each: how unlike two movers sound in the mean; and if one stays above the other."""
    cells = movers.cells
    times = cells.duration * np.array([-0.4, 0, 0.4])
    points = np.array([one.points(times) for one in movers.each]).swapaxes(0, 1)
    wavenumbers = np.array([slices.wavenumber for slices in movers.slices])
    wavenumbers = np.minimum(wavenumbers[:, None], wavenumbers)
    gaps = [phase_gaps(cells.aperture.mics, row, row, wavenumbers) for row in points]
    level = points[..., 0] + 1j * points[..., 1]
    turns = np.abs(np.angle(level[:, :, None] / level[:, None]))
    return np.sqrt(np.mean(np.square(gaps), axis=0)), (turns < _ROAD).all(axis=0) & (
        turns.max(axis=0) - turns.min(axis=0) < _ROAD / 2
    )
