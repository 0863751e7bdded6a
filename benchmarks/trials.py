"""Seeded draws of the standard scene, and how an estimate of one is scored."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from cmfuot_ros import Covariance, Rays
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.pipeline.shapes import RADIUS_95
from cmfuot_ros.simulation import standard

# A source that is further than this from its estimate counts as missed (m).
MISSED = 0.1


@dataclass(frozen=True, eq=False)
class Trial:
    mics: Array
    sources: Array
    covariance: Covariance
    rays: Rays


def draw_trial(run: int, snr_db: int = 10, distance: int = 3) -> Trial:
    """The standard scene with its sources moved, and its array in the plane x = -distance."""
    rng = np.random.default_rng([run, snr_db + 100, distance])
    mics, sources = standard.mics_at(distance), standard.moved_sources(rng)
    covariance = standard.draw_covariance(rng, sources, snr_db, mics=mics)
    return Trial(mics, sources, covariance, standard.draw_rays(rng, sources))


def match(truth: Array, estimates: Array) -> tuple[Array, Array]:
    """Pair them one to one: each true source's error and estimate; 1 m and -1 if it has none."""
    errors, chosen = np.ones(len(truth)), np.full(len(truth), -1)
    distances = cdist(truth, np.reshape(estimates, (-1, 3)))
    rows, columns = linear_sum_assignment(distances)
    errors[rows], chosen[rows] = distances[rows, columns], columns
    return errors, chosen


def holds(position: Array, covariance: Array, truth: Array) -> bool:
    """Whether an estimate's 95% ellipsoid holds the truth."""
    miss = position - truth
    return bool(miss @ np.linalg.solve(covariance, miss) < RADIUS_95**2)


def rms_cm(errors: Array) -> float:
    """The root mean square of errors in metres, in centimetres; NaN if there are none."""
    return 100 * float(np.sqrt(np.mean(np.square(errors)))) if np.size(errors) else np.nan
