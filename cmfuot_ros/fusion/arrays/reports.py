"""One array's report of one sound, with the errors that matter once another array hears it too."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.arrays.rhythms import rhythms
from cmfuot_ros.fusion.hearing import Ear
from cmfuot_ros.fusion.refinement.sounds import PHASE_ERROR, path_slopes, paths
from cmfuot_ros.fusion.reporting import Found
from cmfuot_ros.fusion.space.search_space import SearchSpace

# How far an array is turned from its stated pose, and how often: as a rule, and if it was guessed.
_AIMS, _CHANCES = np.radians([1.0, 4.0]), (0.9, 0.1)
_LEAST_PHASE = 0.01  # rad at a microphone: the best that a matched board keeps
_SPARE_MICS = 7  # with fewer, a fit absorbs the microphones' errors, and its misfit hides them


class Errors(NamedTuple):
    """The paths have the covariance sigma² I + driftsᵀ drifts."""

    sigma: float
    drifts: Array  # (n, K) orthogonal rows
    weight: float  # how often, times the height of that Gaussian


@dataclass(frozen=True, eq=False)
class Report:
    array: int
    space: SearchSpace
    found: Found
    frequencies: Array  # (F,)
    powers: Array  # (F,) at the array, in the part of the band that each bin stands for
    rhythm: Array | None  # see `rhythms`
    clarity: float  # its margin over that of its array's clearest sound

    @cached_property
    def heard(self) -> Array:
        """(K,) the paths."""
        return paths(self.space.aperture.mics, self.found.sound.x)

    @cached_property
    def errors(self) -> list[Errors]:
        """One for each way that the array may be aimed."""
        sound, mics = self.found.sound, self.space.aperture.mics
        sigma = max(sound.sigma, _LEAST_PHASE / sound.wavenumber)
        slopes, along = path_slopes(mics, sound.x), np.outer(sound.x, sound.x)
        shared = slopes @ sound.blur @ slopes.T + sound.stretch**2 * np.outer(*2 * [self.heard])
        # The wavefront's curvature tells ghosts apart, but real microphones feign some of it.
        feigned, bend = PHASE_ERROR / sound.wavenumber, slopes @ sound.x
        if len(mics) >= _SPARE_MICS:
            feigned = min(feigned, 2 * sound.sigma)
        shared += feigned**2 * np.outer(bend, bend) / (bend @ bend + 1e-300)
        turned = slopes @ (np.trace(along) * np.eye(3) - along) @ slopes.T
        errors = []
        for aim, chance in zip(_AIMS, _CHANCES, strict=True):
            values, vectors = np.linalg.eigh(shared + aim**2 * turned)
            values, vectors = values[-4:].clip(0), vectors[:, -4:]
            height = np.prod(1 + values / sigma**2) ** -0.5
            errors.append(Errors(sigma, (vectors * np.sqrt(values)).T.copy(), chance * height))
        total = sum(one.weight for one in errors)
        return [one._replace(weight=one.weight / total) for one in errors]


def reports_of(array: int, window: Window, ear: Ear, found: list[Found]) -> list[Report]:
    """What the array of this number has found in a window."""
    places = np.reshape([one.sound.x for one in found], (-1, 3))
    margins = [max(one.sound.margin, 1e-12) for one in found]
    onsets = rhythms(window, ear.space.aperture.mics, ear.speed, places)
    frequencies, weights = window.covariance.frequencies, window.weights
    return [
        Report(
            array, ear.space, one, frequencies, weights * one.received, rhythm, own / max(margins)
        )
        for one, rhythm, own in zip(found, onsets, margins, strict=True)
    ]
