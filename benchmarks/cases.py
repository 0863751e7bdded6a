"""The problems that the peers are timed on: the standard scene, grown in one way at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.trials import Trial, draw_trial
from cmfuot_ros import Grid
from cmfuot_ros.settings import Settings
from cmfuot_ros.simulation import sound, standard
from cmfuot_ros.simulation.scenes import heard

_RATE = 48000


@dataclass(frozen=True)
class Case:
    name: str
    draw: Callable[[int], Trial]
    step: float = standard.GRID.step

    @property
    def grid(self) -> Grid:
        return Grid(standard.GRID.lower, standard.GRID.upper, self.step)


def _many_detections(run: int) -> Trial:
    """The four sources among 36 silent objects."""
    trial, rng = draw_trial(run), np.random.default_rng(run)
    silent = rng.uniform(standard.GRID.lower, standard.GRID.upper, (36, 3))
    return replace(trial, rays=standard.draw_rays(rng, np.vstack([trial.sources, silent])))


def _many_frequencies(run: int) -> Trial:
    trial, rng = draw_trial(run), np.random.default_rng(run)
    band = tuple(np.linspace(2000, 6000, 10))
    return replace(trial, covariance=standard.draw_covariance(rng, trial.sources, frequencies=band))


def _many_microphones(run: int) -> Trial:
    """Scattered over the standard array's own rectangle."""
    corners = standard.MICS.min(axis=0), standard.MICS.max(axis=0)
    mics = np.random.default_rng(128).uniform(*corners, (128, 3))
    trial, rng = draw_trial(run), np.random.default_rng(run)
    covariance = standard.draw_covariance(rng, trial.sources, mics=mics)
    return replace(trial, mics=mics, covariance=covariance)


def _demo_frame(run: int) -> Trial:
    """One window of the demo's sound, through the covariance node's own analysis."""
    settings = Settings(band=(2000.0, 6000.0))
    samples = sound.standard_sound(settings.window.duration, _RATE, run)
    window = heard(samples, _RATE, standard.MICS, settings)
    rays = standard.draw_rays(np.random.default_rng(run))
    return Trial(window.mics, standard.SOURCES, window.covariance, rays)


STANDARD = Case("standard scene", draw_trial)
GROWN = (
    Case("10 × cells", draw_trial, standard.GRID.step / 10 ** (1 / 3)),
    Case("10 × detections", _many_detections),
    Case("10 × frequencies", _many_frequencies),
    Case("128 microphones", _many_microphones),
)
DEMO = Case("the demo's wideband frame", _demo_frame)
COARSE = Case("5 cm cells", draw_trial, 0.05)
