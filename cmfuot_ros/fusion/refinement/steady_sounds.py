"""The sounds of a fitted covariance: how far each may be off, and which may be echoes."""

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.refinement.echoes import REVERBERANT, echoes
from cmfuot_ros.fusion.refinement.fit import Fit
from cmfuot_ros.fusion.refinement.sounds import PHASE_ERROR, Sound, path_slopes

# What a real array adds to the fit's own errors. A fit with no misfit shows that it adds none.
_PHASE = 0.5  # rad at each microphone, for a roughness of 1
# An echo within the beam shifts the phases together, so more microphones do not average that out.
_PULL = 0.45  # rad, for a roughness of 1 and a sound that is only just heard
_CENTRE = 0.05  # of the range: a loudspeaker or a body is no point, and has a directivity
_STRETCH = 0.015  # of all paths: the speed of sound over 9 °C
_REAL = 1 / 3  # the roughness at which the last three count in full
_BEYOND = 0.1  # of the volume's distance: about the error of a range in a room
_UNRANGED = 2.0  # the depth of focus, in inverse distances of the volume, that gives twice that
_THRESHOLD = 4.0  # the margin at which errors have twice the Fisher information's variance
_FAINTEST = 1e-3  # of a bin's power, in the bin where a source stands out most
# A fit is poor if its excess misfit is over this, and well over the loudest source's share. Wrong
# geometries give 0.6 to 0.9, and measured rooms about 0.4 beside a share of 0.6.
_MISFIT = 0.4
_SINGLE = 0.97  # of every bin in one vector; any room gives less
_WHOLE = 0.8  # the least share that one source then has, on a real array
_DOMINANT = 0.3  # the share that an unseen source needs in a poor fit


def steady_sounds(fit: Fit, threshold: float) -> list[Sound]:
    """A sound for each source of the fit."""
    if not len(fit):
        return []
    powers = fit.levels[:, :-2] + 1e-12
    wavenumbers = np.sqrt(fit.bins.wavenumbers**2 @ powers / powers.sum(axis=0))
    variances, blurs = _in_paths(fit)
    real = min(fit.roughness / _REAL, 1)
    growth = 1 + _THRESHOLD * (1 - real) / np.maximum(fit.margins, 1)
    variances, blurs = growth * variances, growth[:, None, None] * blurs
    phase = min(max(_PHASE * fit.roughness, 1e-4), PHASE_ERROR)
    blurs += (_CENTRE * real) ** 2 * fit.x[:, :, None] * fit.x[:, None]
    pulls = (_PULL * real) ** 2 * fit.roughness / np.maximum(fit.margins, 1)
    sigmas = np.sqrt(variances + (phase**2 + pulls * len(fit.aperture.mics)) / wavenumbers**2)
    sure, possible = _verdicts(fit, threshold)
    return [
        Sound(
            fit.x[s],
            float(sigmas[s]),
            float(wavenumbers[s]),
            float(fit.margins[s] / threshold),
            blurs[s],
            _STRETCH * real,
            needs_object=not sure[s],
            echo=not (sure[s] or possible[s]),
        )
        for s in range(len(fit))
    ]


def is_poor(fit: Fit) -> bool:
    """A wrong geometry leaves a misfit; or with few microphones, makes several sounds of one."""
    count, matrices = len(fit.aperture.mics), fit.bins.matrices
    if count <= 2 * len(fit) and fit.roughness >= REVERBERANT and fit.shares.max() < _WHOLE:
        single = np.linalg.norm(matrices, axis=(1, 2)).min() > _SINGLE * count
        if single and fit.bins.snapshots > 4 * count:
            return True
    return fit.excess > _MISFIT and fit.excess > fit.shares.max(initial=0) + 0.15


def _verdicts(fit: Fit, threshold: float) -> tuple[Array, Array]:
    """(S,) each: whether a sound is real with no camera, and whether if an object is its own."""
    audible = fit.levels[:, :-2].max(axis=0) >= _FAINTEST
    unseen = fit.on(np.full(len(fit), -1))
    sure = audible & ~echoes(unseen) & (unseen.margins >= threshold)
    if fit.roughness >= REVERBERANT:  # what is ranged beyond the volume is mostly a wall's image
        aperture = fit.aperture
        exits = [aperture.chord(np.zeros(3), x, _BEYOND * aperture.reach)[1] for x in fit.x]
        unranged = aperture.focus(fit.bins.wavenumbers.max()) * aperture.reach > _UNRANGED
        sure &= unranged | (np.array(exits) > 1) | (fit.shares == fit.shares.max())
    if is_poor(fit):
        sure &= fit.shares > _DOMINANT
    return sure, audible if sure.all() else audible & ~echoes(fit.on(np.arange(len(fit))))


def _in_paths(fit: Fit) -> tuple[Array, Array]:
    """Each position's covariance, as a variance (S,) of every path and the rest (S, 3, 3).

    The direction that the array resolves best tells that variance.
    """
    slopes = path_slopes(fit.aperture.mics, fit.x)
    values, axes = np.linalg.eigh(slopes.swapaxes(1, 2) @ slopes)
    roots = np.sqrt(values.clip(1e-12 * values[:, 2:]))[:, None]
    inner = (axes * roots).swapaxes(1, 2) @ fit.blocks @ (axes * roots)
    variances = inner[:, 2, 2]
    sizes, turns = np.linalg.eigh(inner)
    rest = axes / roots @ turns
    return variances, rest * (sizes - variances[:, None]).clip(0)[:, None] @ rest.swapaxes(1, 2)
