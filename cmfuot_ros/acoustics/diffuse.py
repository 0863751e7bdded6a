"""Reverberation as a diffuse field: sound from all directions alike."""

import numpy as np
from scipy.spatial.distance import cdist

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.base.arrays import Array

# Uncorrelated sound beside the diffuse field. Microphones whose phases differ by 0.2 to 0.3 rad
# leave this much, and whitening for less would only amplify their differences.
_MISMATCH = 0.1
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
    return np.median(powers / np.median(powers, axis=1, keepdims=True), axis=0) ** -0.5


def whiteners(mics: Array, wavenumbers: Array) -> Array | None:
    """(F, K, K) real matrices after which reverberation is white; None for a large array."""
    if len(mics) > _MOST_WHITENED:
        return None
    values, vectors = np.linalg.eigh(coherences(mics, wavenumbers))
    return (vectors / np.sqrt(values + _MISMATCH)[:, None]).swapaxes(1, 2).astype(np.float32)
