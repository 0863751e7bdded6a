"""Where one sound is if it is a given object's, or nobody's, and how likely each of those is."""

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.association.guesses import INSIDE, KINDS, OUTSIDE, Guesses, unseen
from cmfuot_ros.fusion.association.posterior import moments, shared_errors, weigh
from cmfuot_ros.fusion.association.ranging import OBSERVED, array_range_error
from cmfuot_ros.fusion.refinement.sounds import PHASE_ERROR, Sound, path_slopes, paths
from cmfuot_ros.fusion.space.aperture import Aperture

_FEW = 5  # microphones; a position can take up all the errors of so few
_HIDDEN = 5.0  # times the error that a fit shows
_FITS = 12.0  # χ², which three degrees of freedom exceed once in 140 times


class Whereabouts:
    """A sound, weighed against the guesses `on_rays` of so many rays."""

    def __init__(self, sound: Sound, aperture: Aperture, on_rays: Guesses, count: int) -> None:
        both = zip(on_rays, unseen(sound.x, aperture), strict=True)
        centres, roots, chances, self._kinds = map(np.concatenate, both)
        heard = paths(aperture.mics, sound.x)
        errors = sound.sigma, _drifts(sound, aperture, heard)
        likelihoods, self._squares, self._means, self._covariances = weigh(
            aperture.mics, aperture.radius, heard, *errors, centres, roots
        )
        self._normal = aperture.axes[0] * (aperture.dimensions == 2)
        self._weights = chances * likelihoods
        totals = np.bincount(self._kinds - OUTSIDE, self._weights, count * KINDS - OUTSIDE)
        self.unseen = float(totals[:-OUTSIDE].sum())
        """The sound's likelihood if it has no object."""
        self.by_kind = totals[-OUTSIDE:].reshape(count, KINDS)
        self.seen = self.by_kind.sum(axis=1)
        """(N,) the same if it is each ray's."""

    def given(self, ray: int) -> tuple[Array, Array]:
        """The position and its covariance if the sound is this ray's, or with -1 nobody's."""
        if ray >= 0:
            kept = self._kinds // KINDS == ray
        else:
            kept = self._kinds == INSIDE
            kept = kept if (self._squares[kept] < _FITS).any() else self._kinds == OUTSIDE
        weights = self._weights[kept] + 1e-300
        return moments(
            weights,
            self._kinds[kept],
            self._means[kept],
            self._covariances[kept],
            self._normal * (ray < 0),
        )

    def disagreement(self, ray: int) -> float:
        """How many standard deviations lie between the array and a ray that is taken as exact."""
        exact = (self._kinds == ray * KINDS) | (self._kinds == ray * KINDS + KINDS // 2)
        return float(self._squares[exact].min(initial=100.0).clip(0) ** 0.5)


def _drifts(sound: Sound, aperture: Aperture, heard: Array) -> Array:
    """The errors that the paths share, as orthogonal rows."""
    # With no range to speak of, the wavefront's curvature is what real microphones would feign.
    feigned = PHASE_ERROR / sound.wavenumber * (array_range_error(sound, aperture) > OBSERVED)
    if len(heard) > _FEW:  # the errors that feign it would show as a misfit too
        feigned = min(feigned, _HIDDEN * sound.sigma)
    slopes = path_slopes(aperture.mics, sound.x)
    return shared_errors(slopes, sound.x.copy(), sound.blur.copy(), feigned, sound.stretch * heard)
