"""Find the sources of the onsets: the plan proposes them, and a mixture keeps the real."""

from dataclasses import replace

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.criteria.direct_path import DirectPath, Events, likelihoods
from cmfuot_ros.fusion.refinement.echoes import over_or_under
from cmfuot_ros.fusion.refinement.mixture import Mixture, pruned, refined
from cmfuot_ros.fusion.refinement.sounds import Sound, phase_gaps
from cmfuot_ros.fusion.results import Plan
from cmfuot_ros.fusion.space.aperture import Aperture
from cmfuot_ros.fusion.space.search_space import SearchSpace
from cmfuot_ros.fusion.transport.planning import clusters, plan_round

_ROUNDS = 3
_NEEDED = 1.5  # log-likelihood: about what one clear event gives, and noise's onsets do not
_UNREFINED = 0.3  # the share of that which a source must have while it is still on its cell
# How much of its score an event loses at its source: as a rule, and beside a loud early echo.
_USUAL_BIAS, _WORST_BIAS = 0.08, 0.35
_SPILL = 0.01  # of a source's evidence goes to its early echoes, which gather as weak sources do
_RESOLVED = 0.12  # the same for one loud echo, if the array is large enough to tell it apart
_ALIKE, _TWINS = 0.3, 0.12  # phase gaps (rad): of one source's cells, and of its refined copies
_LEAST = 0.05  # events in the plan's cluster; its toll leaves a weak source only a part of them
_UNIT = 0.02  # events for a unit of mass: on a large array, the toll stops a plan far sooner
# A sound's errors, if half of its onsets' power is not direct.
_SCATTER, _PULL = 0.5, 0.25  # rad at a microphone: of one onset, and common to all from the walls
_STRETCH = 0.4  # of the paths: to a small array, reverberation seems to come from its broadside


def sudden_sounds(
    events: Events, space: SearchSpace, power: float, threshold: float, most: int
) -> tuple[list[Sound], list[Plan]]:
    """Up to `most` sounds, the clearest first, and the plans, which share out `power`."""
    aperture, lines, cells, *_ = space.all_around()
    scores = events.scores(cells.points)
    best = np.maximum(scores.max(axis=1), 0)
    table = likelihoods(scores, best, _USUAL_BIAS)
    mixture = Mixture(np.zeros((0, 3)), scores[:, :0], best, table.mean(axis=1), _USUAL_BIAS)
    needed, plans = _NEEDED * threshold, []
    for _ in range(_ROUNDS):
        term = DirectPath(table, mixture.likelihoods @ mixture.masses)
        plan = plan_round(term, cells, lines.weights)
        if plan is None:
            break
        counts, points = plan.masses[0] * term.units[plan.cells], cells.points[plan.cells]
        groups = clusters(counts, _gaps(events, points) < _ALIKE)
        heavy = [
            group for group in groups if (counts + _UNIT * plan.masses[0])[group].sum() > _LEAST
        ]
        new = [plan.cells[group[0]] for group in heavy]
        new = new[: most - len(mixture.x)]
        trial = _grown(mixture, cells.points[new], scores[:, new], events, aperture, needed)
        if len(trial.x) <= len(mixture.x):
            break
        gained = max(trial.masses[:-1].sum() - mixture.masses[:-1].sum(), _LEAST) / len(events)
        mixture, masses = trial, power * gained * counts / counts.sum() * (points**2).sum(axis=1)
        columns = cells.columns[plan.cells]
        plans.append(Plan(points + aperture.centre, columns, masses, *plan[-3:]))
    return _sounds(mixture, events, aperture, needed), plans


def _grown(
    mixture: Mixture, x: Array, scores: Array, events: Events, aperture: Aperture, needed: float
) -> Mixture:
    """`mixture` with those of the sources at x that the events bear out."""
    x, scores = np.concatenate([mixture.x, x]), np.column_stack([mixture.scores, scores])
    trial = replace(mixture, x=x, scores=scores)
    trial, _ = pruned(trial, _UNREFINED * needed, _gaps(events, x) < _TWINS)
    if len(trial.x) <= len(mixture.x):
        return mixture
    trial = refined(trial, events, aperture, events.wavenumber)
    return pruned(trial, needed, _gaps(events, trial.x) < _TWINS)[0]


def _gaps(events: Events, points: Array) -> Array:
    return phase_gaps(events.mics, points, points, events.wavenumber)


def _smallness(wavenumbers: Array | float, aperture: Aperture) -> Array:
    """From 1 for an array that is far smaller than the wavelength, to 0 for a large one."""
    return np.asarray(1 / (1 + (wavenumbers * aperture.radius / 2) ** 2))


def _sounds(mixture: Mixture, events: Events, aperture: Aperture, needed: float) -> list[Sound]:
    if not len(mixture.x):
        return []
    evidence = mixture.evidence
    margins = evidence / (needed + _SPILL * (evidence.sum() - evidence))
    resolved = _RESOLVED * (1 - _smallness(events.wavenumber, aperture)) ** 2
    sure = evidence > needed + resolved * (evidence.sum() - evidence)
    sure &= ~over_or_under(events.mics, mixture.x, evidence, events.wavenumber)
    kept = np.flatnonzero(sure)
    sure[kept] = False
    sure[kept[pruned(replace(mixture.keeping(kept), bias=_WORST_BIAS), needed)[1]]] = True
    matches, squares = events.matches(mixture.x).astype(float), events.wavenumbers[events.bins] ** 2
    weights = (mixture.shares[:, :-1] * events.worths[:, None])[events.owners] * matches**2 + 1e-12
    counts = weights.sum(axis=0)
    direct = (weights * matches).sum(axis=0) / counts
    indirect = np.maximum(1 - direct, 1e-4) / direct
    wavenumbers = np.sqrt(squares @ weights / counts)
    sigmas = np.sqrt(indirect * (_SCATTER**2 / counts + _PULL**2)) / wavenumbers
    stretches = _STRETCH * np.sqrt(np.minimum(indirect, 1)) * _smallness(wavenumbers, aperture)
    return [
        Sound(
            mixture.x[s],
            float(sigmas[s]),
            float(wavenumbers[s]),
            float(margins[s]),
            stretch=float(stretches[s]),
            needs_object=not sure[s],
            echo=bool(margins[s] < 1),
        )
        for s in np.argsort(-evidence).tolist()
    ]
