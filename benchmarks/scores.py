"""How well each stage of the method does on a set of trials, beside the Cramér-Rao bound."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.cached_cmf import cmf_cloud
from benchmarks.trials import MISSED, Trial, holds, match, rms_cm
from cmfuot_ros import Localizer
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.baselines.bound import cramer_rao
from cmfuot_ros.baselines.methods import cluster
from cmfuot_ros.simulation import standard

CMF, PAPER, REFINED = "CMF, array alone", "CMF-UOT, the paper's estimate", "CMF-UOT, refined"
BOUNDS = ("Bound, array alone", "Bound, array and camera")


@dataclass(frozen=True)
class Scores:
    rms: dict[str, float]  # in cm, over every source. The rest is of the refined estimate.
    lost: float  # the share of sources that are missed or over MISSED off
    rest: float  # the RMS error of the others, in cm
    efficiency: float  # `rest` over the same sources' bound
    covered: float  # the share of found sources whose 95% ellipsoid holds the truth
    extra: int  # sources reported beyond the true number, in all the trials


def score(trials: list[Trial], snr_db: float, tick: Callable[[], object]) -> Scores:
    """The trials share an array and an SNR. `tick` is called after each."""
    refined = Localizer(trials[0].mics, standard.GRID)
    unrefined = Localizer(trials[0].mics, standard.GRID, refine=False)
    errors: dict[str, list[float]] = defaultdict(list)
    inside, extra = [], 0
    for trial in trials:
        sources = refined.locate(trial.covariance, trial.rays).sources
        misses, chosen = match(trial.sources, np.array([source.position for source in sources]))
        for truth, index in zip(trial.sources[chosen >= 0], chosen[chosen >= 0], strict=True):
            inside.append(holds(sources[index].position, sources[index].covariance, truth))
        extra += max(len(sources) - len(trial.sources), 0)
        errors[REFINED].extend(misses)
        errors[PAPER].extend(errors_of(trial, unrefined))
        errors[CMF].extend(_cmf_errors(trial))
        for name, camera in zip(BOUNDS, (None, standard.CAMERA), strict=True):
            errors[name].extend(_bound(trial, snr_db, camera))
        tick()
    near = np.array(errors[REFINED]) <= MISSED
    rest, bound = (rms_cm(np.array(errors[name])[near]) for name in (REFINED, BOUNDS[1]))
    rms = {name: rms_cm(np.array(values)) for name, values in errors.items()}
    return Scores(rms, 1 - near.mean(), rest, rest / bound, float(np.mean(inside)), extra)


def errors_of(trial: Trial, localizer: Localizer) -> Array:
    sources = localizer.locate(trial.covariance, trial.rays).sources
    return match(trial.sources, np.array([source.position for source in sources]))[0]


def _cmf_errors(trial: Trial) -> Array:
    """CMF is told how many sources there are, and each is the centroid of a lobe of its cloud."""
    points, powers = cmf_cloud(trial)
    frequencies, count = trial.covariance.frequencies, len(trial.sources)
    lobes = cluster(trial.mics, points, powers[:, None], frequencies, 343.0, count)
    return match(trial.sources, np.array([position for position, _ in lobes]))[0]


def _bound(trial: Trial, snr_db: float, camera: Array | None) -> Array:
    powers = np.ones(len(trial.sources))
    noise = standard.noise_power(trial.mics, trial.sources, powers, snr_db)
    signal = powers, noise, standard.FREQUENCY, standard.SNAPSHOTS
    bound = cramer_rao(
        trial.mics, trial.sources, *signal, camera=camera, ray_sigma=standard.RAY_SIGMA
    )
    return np.sqrt(np.einsum("sii->s", bound))
