"""Where a steady tone comes from, in a room.

At one frequency the echoes are as coherent as the direct sound, and no averaging parts them.
So the covariance holds a single vector, like one onset, and no fit of it is trusted. But that the
tone has a source is certain, and it only remains to weigh the places where that may be.
"""

import numpy as np
from scipy.ndimage import median_filter

from cmfuot_ros.acoustics.windows import Onsets
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.criteria.direct_path import Events
from cmfuot_ros.fusion.refinement.fit import TRUSTED, Fit
from cmfuot_ros.fusion.refinement.mixture import Mixture, refined
from cmfuot_ros.fusion.refinement.sounds import SAME, Sound, phase_gaps
from cmfuot_ros.fusion.space.search_space import SearchSpace

_PURE = 0.9  # of a bin's power in one vector, and over that of the bins about it
_NEIGHBOURS = 7  # bins, of which a tone fills at most three
_LEAST_SNAPSHOTS = 16  # with fewer, any sound may look pure
_ON_OBJECT = 0.85  # the chance that a source is a detected object, as in `matching`
_ODDS = 2.0  # of its place against all others, for a tone to be reported


def tones(fit: Fit, space: SearchSpace, threshold: float) -> list[Sound]:
    """A sound for each tone that the fit leaves unexplained, if one place stands out."""
    bins = fit.bins
    if fit.trust.min() >= TRUSTED or bins.snapshots < _LEAST_SNAPSHOTS:
        return []
    order = np.argsort(bins.wavenumbers)
    floors = median_filter(bins.scales[order], _NEIGHBOURS, mode="mirror")[np.argsort(order)]
    lines = np.flatnonzero((fit.trust < TRUSTED) & ((1 - _PURE) * bins.scales > floors))
    pure = lines[np.linalg.norm(bins.matrices[lines], axis=(1, 2)) > _PURE * len(fit.aperture.mics)]
    if not len(pure):
        return []
    aperture, _, cells, *_ = space.all_around()
    seen = cells.columns >= 0
    sizes = np.bincount(cells.columns + 1)
    priors = np.where(seen, _ON_OBJECT / max(len(space.lines), 1), 1 - _ON_OBJECT)
    priors /= sizes[cells.columns + 1]
    sounds: list[Sound] = []
    for index in pure[np.argsort(-bins.scales[pure])].tolist():
        wavenumber, one = float(bins.wavenumbers[index]), np.ones(1)
        vector = np.linalg.eigh(bins.matrices[index])[1][None, :, -1]
        # At a speed of 2π, a frequency is its wavenumber.
        onset = Onsets(one, wavenumber * one, one, one, vector, None)
        events = Events(aperture.mics, 2 * np.pi, onset, np.ones(len(aperture.mics)))
        sound = _likeliest(events, space, cells.points, priors, threshold)
        places = np.reshape([other.x for other in sounds], (-1, 3))
        if sound and (phase_gaps(aperture.mics, sound.x[None], places, wavenumber) > SAME).all():
            sounds.append(sound)
    return sounds


def _likeliest(
    events: Events, space: SearchSpace, points: Array, priors: Array, threshold: float
) -> Sound | None:
    mics, wavenumber = events.mics, events.wavenumber
    scores = events.scores(points)
    chances = priors * np.exp(scores[0] - scores.max())
    best = int(chances.argmax())
    here = phase_gaps(mics, points[best, None], points, wavenumber)[0] < 1  # its main lobe
    margin = chances[here].sum() / (chances[~here].sum() + 1e-30) / (_ODDS * threshold)
    if margin < 1:
        return None
    start = Mixture(points[best, None], scores[:, best, None], scores.max(1), np.zeros(1), 0.0)
    x = refined(start, events, space.aperture, wavenumber).x
    match = float(events.matches(x)[0, 0])
    sigma = np.sqrt(max(1 - match, 1e-4) / (2 * match)) / wavenumber
    return Sound(x[0], float(sigma), wavenumber, 1 + float(np.log(margin)))
