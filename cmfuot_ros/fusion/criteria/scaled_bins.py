"""A covariance made ready for fitting: each bin at unit power, with a shape for its noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cmfuot_ros.acoustics.bin_choice import strongest_of_parts
from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.diffuse import modes
from cmfuot_ros.acoustics.layout import MOST_ELEMENTS
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.space.aperture import Aperture

_MOST = 32  # more bins than this add time, and hardly any accuracy

# No array is calibrated well enough to null a source by more than about 40 dB, and a window leaks
# the loudest bin into all others. So this much white noise is added to each bin.
_OWN_LOADING = 1e-4
_LEAK_LOADING = 3e-5
_GAP = 5.0  # between two eigenvalues


@dataclass(frozen=True, eq=False)
class Bins:
    indices: Array  # (F,) among the covariance's
    wavenumbers: Array  # (F,)
    scales: Array  # (F,) the power at the mean microphone, which the matrices were divided by
    matrices: Array  # (F, K, K) at the microphones
    rotated: Array  # the same in `bases`
    bases: Array  # (F, K, K) whose rows diagonalise the coloured noise; (F, 0, 0) if it is white
    colours: Array  # (F, K) that noise's eigenvalues, of mean 1; zeros if it is white
    snapshots: float

    @cached_property
    def rank(self) -> int:
        """How many sources a clear gap in the eigenvalues shows; 0 with none, as in rooms."""
        most = int(min(self.matrices.shape[1], self.snapshots)) // 4
        few = self.matrices[:: -(-len(self.matrices) // 4)]
        values = np.linalg.eigvalsh(few)[:, ::-1][:, : most + 1]
        _, gaps = np.nonzero(values[:, :-1] > _GAP * values[:, 1:])
        return int(gaps.max(initial=-1)) + 1


def most_bins(mics: int) -> int:
    """How many bins to fit at once, so that any array stays within a few GB."""
    return min(_MOST, max(MOST_ELEMENTS // mics**2, 1))


def bin_powers(covariance: Covariance) -> Array:
    """(F,) the power at the mean microphone."""
    return np.maximum(covariance.matrices.trace(0, 1, 2).real, 0) / covariance.matrices.shape[1]


def strongest(covariance: Covariance, powers: Array) -> Array:
    """The bins that place the sources: the strongest of each part of the band, unless silent."""
    heard, most = np.flatnonzero(powers > 0), most_bins(covariance.matrices.shape[1])
    if len(heard) <= most:
        return heard
    return strongest_of_parts(powers, heard[np.argsort(covariance.frequencies[heard])], most)[0]


def prepare(
    aperture: Aperture,
    speed: float,
    covariance: Covariance,
    powers: Array,
    background: Covariance | None,
    indices: Array,
) -> Bins:
    """These bins, whose noise is white plus the `background`, or else a diffuse field."""
    count, size = len(indices), len(aperture.mics)
    wavenumbers = 2 * np.pi / speed * covariance.frequencies[indices]
    loading = _OWN_LOADING * powers[indices] + _LEAK_LOADING * powers.max()
    scales = powers[indices] + loading
    matrices = covariance.matrices[indices] / scales[:, None, None]
    matrices.reshape(count, -1)[:, :: size + 1] += (loading / scales)[:, None]

    colours, bases = np.zeros((count, size)), np.empty((count, 0, 0), complex)
    if background is not None:
        colours, vectors = np.linalg.eigh(background.matrices[indices])
        colours, bases = colours.clip(0), vectors.conj().swapaxes(1, 2)
    elif aperture.hears_diffuse(float(wavenumbers.min())):
        colours, bases = modes(aperture.mics, wavenumbers)
    bases, rotated = np.ascontiguousarray(bases, complex), matrices
    if bases.size:
        colours = colours * size / (colours.sum(axis=1, keepdims=True) + np.finfo(float).tiny)
        rotated = bases @ matrices @ bases.conj().swapaxes(1, 2)
    snapshots = float(covariance.snapshots)
    return Bins(indices, wavenumbers, scales, matrices, rotated, bases, colours, snapshots)
