"""Where a source is, given the reports of one array after another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.arrays.reports import Report
from cmfuot_ros.fusion.association.guesses import (
    INSIDE,
    KINDS,
    OUTSIDE,
    Guesses,
    on_rays,
    unseen,
)
from cmfuot_ros.fusion.association.matching import UNSEEN_ODDS
from cmfuot_ros.fusion.association.posterior import moments, weigh
from cmfuot_ros.fusion.refinement.sounds import paths
from cmfuot_ros.fusion.space.aperture import frame_about

_MOST_PIECES = 100
_SLIGHT = 1e-6  # of the heaviest piece
_BEYOND = 0.2  # the chance that a sound comes from outside the volume
_GROWTH, _WIDTH = 0.3, 0.1  # of their distance: the spacing and the width of the guesses there
_FARTHEST = 10.0  # times the volume's distance


@dataclass(frozen=True, eq=False)
class Belief:
    """A mixture of P Gaussians in the search frame. The weights hold the likelihood so far."""

    means: Array
    covariances: Array
    weights: Array
    kinds: Array  # as in `Guesses`

    @staticmethod
    def of(report: Report) -> Belief:
        """From one report: on any ray, or anywhere in the directions that fit it."""
        aperture, lines = report.space.aperture, report.space.lines
        seen, free = on_rays(lines, aperture), unseen(report.found.sound.x, aperture)
        free = Guesses(*(part[free.kinds == INSIDE] for part in free))
        centres, roots, chances, kinds = map(
            np.concatenate, zip(seen, free, _beyond(report), strict=True)
        )
        odds = np.append(lines.weights * len(lines) / max(lines.weights.sum(), 1e-300), UNSEEN_ODDS)
        chances = chances * (odds / odds.sum())[kinds // KINDS]
        return _updated(report, centres + aperture.centre, roots, chances, kinds)

    def given(self, report: Report) -> Belief:
        """With another array's report of the same sound."""
        values, axes = np.linalg.eigh(self.covariances)
        roots = (axes * np.sqrt(values.clip(0))[:, None]).swapaxes(1, 2)
        return _updated(report, self.means, roots, self.weights, self.kinds)

    @property
    def evidence(self) -> float:
        """The likelihood of its reports, each up to a factor of its own."""
        return float(self.weights.sum())

    def by_ray(self, count: int) -> Array:
        """(count + 1,) the shares of the evidence: on each ray, and last on none."""
        totals = np.bincount(self.kinds // KINDS % (count + 1), self.weights, count + 1)
        return totals / self.evidence

    def place(self, origin: Array, ray: int | None = None) -> tuple[Array, Array]:
        """The position and its covariance: if it is this ray's, with -1 nobody's, or anyhow."""
        kept = np.ones(len(self.kinds), bool) if ray is None else self.kinds // KINDS == ray
        position, covariance = moments(
            self.weights[kept] / self.weights[kept].sum(),
            self.kinds[kept].clip(INSIDE),
            self.means[kept] - origin,
            self.covariances[kept],
            np.zeros(3),
        )
        return position + origin, 0.5 * (covariance + covariance.T)


def _updated(report: Report, centres: Array, roots: Array, chances: Array, kinds: Array) -> Belief:
    aperture, parts = report.space.aperture, []
    array = aperture.mics + aperture.centre, aperture.radius, report.heard
    for sigma, drifts, weight in report.errors:
        likelihoods, squares, means, covariances = weigh(
            *array, sigma, drifts, centres, np.ascontiguousarray(roots)
        )
        # From a guess far off the bearing, Gauss-Newton may end on a place that does not fit.
        misses = paths(array[0], means) - report.heard
        shared = (misses @ drifts.T) ** 2 / (sigma**2 + (drifts**2).sum(axis=1))
        misfits = ((misses**2).sum(axis=1) - shared.sum(axis=1)) / sigma**2
        likelihoods *= np.exp(-0.5 * (misfits - squares).clip(0))
        parts.append((means, covariances, weight * likelihoods * chances, kinds))
    means, covariances, weights, kinds = map(np.concatenate, zip(*parts, strict=True))
    kept = np.argsort(-weights)[:_MOST_PIECES]
    kept = kept[weights[kept] > _SLIGHT * weights.max(initial=0)]
    return Belief(means[kept], covariances[kept], weights[kept], kinds[kept])


def _beyond(report: Report) -> Guesses:
    """Guesses in a report's direction, outside the volume, where two arrays may also agree."""
    aperture, x = report.space.aperture, report.found.sound.x
    unit = x / np.linalg.norm(x)
    logs = np.arange(np.log(2 * aperture.nearest), np.log(_FARTHEST * aperture.reach), _GROWTH)
    near, far = aperture.chord(np.zeros(3), unit)
    distances = np.exp(logs[(np.exp(logs) < near) | (np.exp(logs) > far)])
    roots = distances[:, None, None] * np.c_[[_WIDTH, _WIDTH, 0.6 * _GROWTH]] * frame_about(unit)
    chances = np.full(len(distances), _BEYOND * _WIDTH**2 / 2 / len(logs))  # 2π width² of 4π
    return Guesses(distances[:, None] * unit, roots, chances, np.full(len(distances), OUTSIDE))
