"""What the array hears in one window: steady sounds and sudden ones, as one list."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.diffuse import equalisers
from cmfuot_ros.acoustics.windows import MOST_ONSETS, Onsets
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.criteria.covariance_fit import Entries
from cmfuot_ros.fusion.criteria.direct_path import Events
from cmfuot_ros.fusion.criteria.scaled_bins import Bins, bin_powers, prepare, strongest
from cmfuot_ros.fusion.refinement.fit import Fit, noise_alone
from cmfuot_ros.fusion.refinement.proposals import plan_of
from cmfuot_ros.fusion.refinement.search import grown, search
from cmfuot_ros.fusion.refinement.sounds import SAME, Sound, phase_gaps
from cmfuot_ros.fusion.refinement.steady_sounds import is_poor, steady_sounds
from cmfuot_ros.fusion.refinement.sudden_sounds import sudden_sounds
from cmfuot_ros.fusion.refinement.tones import tones
from cmfuot_ros.fusion.results import Plan
from cmfuot_ros.fusion.space.search_space import SearchSpace

_SPARE = 4  # sounds fitted beyond those wanted, since echoes and outside noise are not reported
_IN_LULLS = 3.0  # times the evidence: a lull still rings with the last sound, which is not steady
_SHARE = 1 / 8  # of the lulls' power; with less, a sound is the last echo of a sudden one
_LARGE = 24  # microphones; 16 still take an echo for a talker in every second window
_RIPPLE = 4.0  # the rise that a steady sound's own ripples reach in one cell of 100,000
LOUD = MOST_ONSETS // 2  # onsets; noise makes a few dozen


Background = Callable[[Covariance], Covariance]
"""The noise to ignore, at the frequencies of a covariance."""


class Heard(NamedTuple):
    sounds: list[Sound]
    plans: list[Plan]
    fit: Fit | None = None  # of the window's own covariance, if these are just its sounds
    poor: bool = False  # whether the steady sound fits the array poorly
    loud: bool = False  # whether something rose well over the noise


class Ear(NamedTuple):
    """Hears windows in one search space."""

    space: SearchSpace
    speed: float
    threshold: float
    wanted: int  # sources
    background: Background | None = None
    first_plan: Callable[[Fit, Covariance], Entries | None] | None = None  # in place of our own
    in_lulls: float = _IN_LULLS

    def hear(self, covariance: Covariance, onsets: Onsets | None = None) -> Heard:
        """CMF finds what is steady, in the lulls if there are any. The onsets give the rest."""
        lulls = onsets.steady if onsets and not self.is_large else None
        if lulls:
            strict = self._replace(threshold=self.in_lulls * self.threshold)
            steady = strict._steady(lulls.covariance, lulls=True)
        else:
            steady = self._steady(covariance, lulls=False)
            onsets = onsets and onsets.only(onsets.rises > _RIPPLE)
        if onsets is None or not len(onsets.times):
            return steady

        mics = self.space.aperture.mics
        events = Events(mics, self.speed, onsets, equalisers(covariance))
        power, most = float(bin_powers(covariance).sum()), self.wanted + _SPARE
        sudden, plans = sudden_sounds(events, self.space, power, self.threshold, most)
        loud = len(onsets.times) > LOUD
        if not lulls:  # then the covariance places a sound better than its few onsets do
            sudden = self._besides(sudden, [sound for sound in steady.sounds if not sound.echo])
        sure = [sound for sound in steady.sounds if not sound.needs_object]
        sudden = [one for one in sudden if not one.needs_object or self._besides([one], sure)]
        if not sudden:
            return steady._replace(loud=loud)
        others = self._besides(steady.sounds, sudden)
        return Heard(others + sudden, steady.plans + plans, None, steady.poor, loud)

    def bins(self, covariance: Covariance, indices: Array) -> Bins:
        """These bins, ready for fitting."""
        noise = self.background(covariance) if self.background else None
        aperture, powers = self.space.aperture, bin_powers(covariance)
        return prepare(aperture, self.speed, covariance, powers, noise, indices)

    def noise(self, covariance: Covariance) -> Fit:
        """The fit with no source, at the bins that place sources. Some bin must have power."""
        chosen = strongest(covariance, bin_powers(covariance))
        return noise_alone(self.space.aperture, self.bins(covariance, chosen))

    @property
    def is_large(self) -> bool:
        """Whether a covariance parts voices from each other and their echoes, as it does noises."""
        return len(self.space.aperture.mics) > _LARGE

    @property
    def most_steady(self) -> int:
        """A covariance cannot tell more sounds apart than it has microphones."""
        return min(self.wanted + _SPARE, len(self.space.aperture.mics) - 1)

    def _steady(self, covariance: Covariance, lulls: bool) -> Heard:
        if not bin_powers(covariance).any():
            return Heard([], [])
        fit = self.noise(covariance)
        first = self.first_plan(fit, covariance) if self.first_plan else None
        if first and len(first.points):
            fit = grown(fit, first, self.threshold, self.most_steady)
        fit, rounds = search(fit, self.space, self.threshold, self.most_steady)
        centre = self.space.aperture.centre
        plans = [plan_of(one, fit.bins.scales, centre) for one in [first, *rounds] if one]
        sounds = steady_sounds(fit, self.threshold)
        if lulls:
            sounds = [one for one, share in zip(sounds, fit.shares, strict=True) if share > _SHARE]
        known = [sound for sound in sounds if not sound.needs_object]
        more = self._besides(tones(fit, self.space, self.threshold), known)
        sounds = self._besides(sounds, more) + more
        return Heard(
            sounds, plans, None if lulls or more else fit, is_poor(fit) and not (lulls or more)
        )

    def _besides(self, sounds: list[Sound], others: list[Sound]) -> list[Sound]:
        """Those of `sounds` that are none of the `others`."""
        if not (sounds and others):
            return sounds
        places, wavenumbers = (
            np.array([s.x for s in others]),
            np.array([s.wavenumber for s in others]),
        )
        x = np.array([sound.x for sound in sounds])
        gaps = phase_gaps(self.space.aperture.mics, x, places, wavenumbers).min(axis=1)
        return [sound for sound, gap in zip(sounds, gaps, strict=True) if gap > SAME]
