"""Reverberation as a diffuse field: sound from all directions alike."""

from functools import lru_cache

import numpy as np
from scipy.spatial.distance import cdist

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.base.arrays import Array, median

# Uncorrelated sound beside the diffuse field. Microphones whose phases differ by 0.2 to 0.3 rad
# leave this much, and whitening for less would only amplify their differences.
_MISMATCH = 0.1
_ROUNDING = 0.005  # of a wavenumber: less than the speed of sound is known to
_MOST_KEPT = 2**21  # numbers, of one array's modes
_MOST_WHITENED = 24  # microphones; more have gain enough without, and whitening costs their square


def coherences(mics: Array, wavenumbers: Array) -> Array:
    """(F, K, K) between the microphones."""
    return np.sinc(wavenumbers[:, None, None] * cdist(mics, mics) / np.pi)


def equalisers(covariance: Covariance) -> Array:
    """(K,) the gains after which all microphones hear alike, as they should in a room."""
    powers = np.einsum("fkk->fk", covariance.matrices).real
    powers = powers[(powers > 0).all(axis=1)]
    if not len(powers) or powers.shape[1] > _MOST_WHITENED:
        return np.ones(powers.shape[1])
    return median(powers / median(powers, axis=1)[:, None], axis=0) ** -0.5


def whiteners(mics: Array, wavenumbers: Array) -> Array | None:
    """(F, K, K) real matrices after which reverberation is white; None for a large array."""
    if len(mics) > _MOST_WHITENED:
        return None
    values, rows = modes(mics, wavenumbers)
    return (rows / np.sqrt(values + _MISMATCH)[..., None]).astype(np.float32)


def modes(mics: Array, wavenumbers: Array) -> tuple[Array, Array]:
    """The eigenvalues (F, K) of the `coherences`, and their vectors as rows (F, K, K)."""
    known = _known_modes(mics.astype(float).tobytes())
    keys = np.rint(np.log(wavenumbers + 1e-9) / _ROUNDING).astype(int).tolist()
    if new := list(set(keys) - known.keys()):
        values, vectors = np.linalg.eigh(coherences(mics, np.exp(_ROUNDING * np.array(new))))
        both = np.concatenate([values[:, None].clip(0), vectors.swapaxes(1, 2)], axis=1)
        known.update(zip(new, both, strict=True))
    found = np.array([known[key] for key in keys])
    if len(known) * len(mics) ** 2 > _MOST_KEPT:
        known.clear()
    return found[:, 0], found[:, 1:]


@lru_cache(maxsize=4)
def _known_modes(mics: bytes) -> dict[int, Array]:
    """An array's modes so far. Finding them anew would take a tenth of each window's time."""
    return {}
