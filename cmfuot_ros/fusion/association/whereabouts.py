"""Where one sound is if it is a given object's, or nobody's, and how likely each of those is."""

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.association.guesses import INSIDE, KINDS, OUTSIDE, Guesses, unseen
from cmfuot_ros.fusion.association.posterior import moments, weigh
from cmfuot_ros.fusion.association.ranging import OBSERVED, array_range_error
from cmfuot_ros.fusion.refinement.sounds import PHASE_ERROR, Sound, path_slopes, paths
from cmfuot_ros.fusion.space.aperture import Aperture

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
    slopes = path_slopes(aperture.mics, sound.x)
    columns = np.column_stack([slopes, heard])
    sizes = np.zeros((4, 4))
    sizes[:3, :3], sizes[3, 3] = sound.blur, sound.stretch**2
    if array_range_error(sound, aperture) > OBSERVED:
        # Then the wavefront's curvature is no more than real microphones would feign.
        bend = slopes @ sound.x
        size = (PHASE_ERROR / sound.wavenumber) ** 2 / (bend @ bend + 1e-300)
        sizes[:3, :3] += size * np.outer(sound.x, sound.x)
    basis, triangle = np.linalg.qr(columns)
    values, vectors = np.linalg.eigh(triangle @ sizes @ triangle.T)
    return np.ascontiguousarray((basis @ vectors * np.sqrt(values.clip(0))).T)
