"""Find the sources: the plan proposes them, and the likelihood places them and keeps the real."""

import numpy as np

from cmfuot_ros.fusion.criteria.covariance_fit import Entries
from cmfuot_ros.fusion.refinement.echoes import REVERBERANT, echoes
from cmfuot_ros.fusion.refinement.fit import MOSTLY, SPILL, TRUSTED, Fit, fitted, needed, pruned
from cmfuot_ros.fusion.refinement.proposals import grouped, propose
from cmfuot_ros.fusion.space.search_space import SearchSpace
from cmfuot_ros.fusion.space.sightlines import Cells

_ROUNDS = 8
_ONE_SOUND, _FEW_SOUNDS = 0.35, 0.1  # the excess misfit that they make if they are left out
_NARROW = 0.25  # of a sound's power in one bin; it then fills too few to average side lobes out
_SETTLED = 0.1  # of a source's evidence; a round that gains less has only stirred the fit
_FAVOUR = (
    3  # an object's first sound may rank this many times lower than others, and still be tried
)
_MOST_BEAMS = 200_000  # directions around the array times bins
_TRACE = 0.02  # the roughness that the snapshots' scatter alone seldom exceeds
_APART = 0.2  # of the depth of focus; sources that lie further apart are found one by one
_AT_ONCE = 6  # sources tried in a round, unless the eigenvalues show more


def search(fit: Fit, space: SearchSpace, threshold: float, most: int) -> tuple[Fit, list[Entries]]:
    """Add up to `most` sources to `fit`, round after round; also returns each round's plan."""
    plans: list[Entries] = []
    lines, around = space.lines, False
    for _ in range(_ROUNDS):
        entries = propose(fit, space.cells, lines, threshold)
        trial = grown(fit, entries, threshold, most) if entries else fit
        better = _is_better(trial, fit)
        if entries and (better or not plans):
            plans.append(entries)
        fit = trial if better else fit
        if len(fit) >= most or not better and (around or not _may_come_from_outside(fit)):
            break
        if not better:
            highest, count = fit.bins.wavenumbers.max(), _MOST_BEAMS // len(fit.levels)
            space, around = space.with_surroundings(highest, count), True
    if 0 < len(fit) < most and fit.roughness >= REVERBERANT and fit.trust.min() >= TRUSTED:
        entries = propose(fit, _of_silent_objects(fit, space), lines, threshold)
        trial = grown(fit, entries, threshold, most) if entries else fit
        if entries and len(trial) > len(fit):
            fit, plans = trial, [*plans, entries]
    return _split(fit, threshold, most), plans


def _of_silent_objects(fit: Fit, space: SearchSpace) -> Cells:
    """In a room, the echoes of loud sources outbid a weak one. These cells get a round alone."""
    clear = ~echoes(fit.on(np.full(len(fit), -1)))
    kept = ~np.isin(space.cells.columns, [-1, *fit.rays[clear]])
    return Cells(*(part[kept] for part in space.cells))


def _may_come_from_outside(fit: Fit) -> bool:
    """A sound outside the volume hides those inside, and its side lobes pass for unseen ones."""
    if fit.roughness < REVERBERANT / 2:
        return False
    if fit.excess > (_ONE_SOUND if fit.shares.sum() > MOSTLY else _FEW_SOUNDS):
        return True
    # Side lobes move with the frequency, so only those of a narrow band add up.
    powers = fit.levels[:, :-2]
    narrow = powers.max(axis=0, initial=0) > _NARROW * powers.sum(axis=0)
    return bool((narrow & ~fit.leads & ~echoes(fit)).any())


def _is_better(trial: Fit, fit: Fit) -> bool:
    """A round that only adds echoes is not worth its time."""
    if trial is fit:
        return False
    if len(trial) <= len(fit):
        return bool(fit.trust @ (fit.costs - trial.costs) > _SETTLED * needed(len(fit.costs), True))
    return (~echoes(trial)).sum() > (~echoes(fit)).sum() or trial.excess < 0.5 * fit.excess


def grown(fit: Fit, entries: Entries, threshold: float, most: int) -> Fit:
    """`fit` with those of the plan's sources that the data bear out."""
    groups, room = grouped(fit, entries), most - len(fit)
    if len(groups) > _AT_ONCE:
        room = min(room, max(_AT_ONCE, fit.bins.rank - len(fit) + 2))
    if len(groups) > room:  # echoes must not crowd out an object that has no source yet
        firsts = {entries.columns[group[0]]: group for group in reversed(groups)}
        free = [group for ray, group in firsts.items() if ray not in (-1, *fit.rays)]
        rank = {group[0]: place / _FAVOUR ** (group in free) for place, group in enumerate(groups)}
        groups = sorted(groups, key=lambda group: rank[group[0]])[:room]
    return pruned(added(fit, entries, groups), threshold)


def added(fit: Fit, entries: Entries, groups: list[list[int]]) -> Fit:
    """`fit` with a source for each group of entries, on its first entry's ray."""
    members = np.zeros((len(groups), len(entries.points)))
    for source, group in enumerate(groups):
        members[source, group] = 1
    squares = (entries.points**2).sum(axis=1)
    powers = entries.masses / (squares + fit.aperture.radius**2) @ members.T
    # The mean in direction and inverse range, which is what the array measures.
    weights = members * entries.strengths.sum(axis=0)
    nearness = weights / np.maximum(np.sqrt(squares), fit.aperture.nearest)
    x = nearness @ entries.points + [0.0, 0.0, 1e-12]
    x *= (weights.sum(axis=1) / nearness.sum(axis=1) / np.sqrt((x * x).sum(axis=1)))[:, None]

    # A bin's levels sum to about 1, so the new sources take their power from what was there.
    powers /= np.maximum(powers.sum(axis=1, keepdims=True) / 0.9, 1)
    left = fit.levels * (1 - powers.sum(axis=1, keepdims=True))
    levels = np.concatenate([left[:, :-2], powers, left[:, -2:]], axis=1)
    rays = np.append(fit.rays, entries.columns[[group[0] for group in groups]])
    return fitted(fit.aperture, fit.bins, np.concatenate([fit.x, x]), levels, rays)


def _split(fit: Fit, threshold: float, most: int) -> Fit:
    """Two sources in line with the array pass for one between them, and leave only a trace.

    So where there is a misfit, and no echoes to blame for it, the loudest is tried as two.
    """
    if not (0 < len(fit) < most and _TRACE < fit.roughness < REVERBERANT):
        return fit
    loudest = int(fit.shares.argmax())
    sources = [*np.flatnonzero(fit.shares > SPILL * fit.shares[loudest]), loudest]  # less its trace
    x = fit.x[sources]
    levels = fit.levels[:, [*sources, -2, -1]]
    pair = np.flatnonzero(np.array(sources) == loudest)
    apart = _APART * fit.aperture.focus(fit.bins.wavenumbers.max()) * np.linalg.norm(x[-1])
    x[pair] /= 1 + min(apart, 0.5) * np.array([[1], [-1]])
    levels[:, pair] /= 2
    trial = fitted(fit.aperture, fit.bins, x, levels, fit.rays[sources])
    gain = fit.trust @ (fit.costs - trial.costs)
    gain *= trial.on(np.arange(len(trial))).margins.min() >= threshold
    return trial if gain > threshold * needed(len(fit.costs), True) else fit
