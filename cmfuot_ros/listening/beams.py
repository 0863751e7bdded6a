"""Mends what masks cannot part, such as two engines, by beams with a null on every other place.

A beam's own error is known from what the direct paths leave unexplained. Where an estimate differs
from the beam by more than that, the estimate is at fault, and is drawn to the beam (James and
Stein's shrinkage). In a room a small board's beams are poor, and so change little.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from cmfuot_ros.acoustics.diffuse import whiteners
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.listening.hermitian import solve, squares

_CAUTION = 2.0  # a wall's echo is no diffuse field, and leaks in more than one would
_DRY = 0.01  # and the more so, the more is left: a beam that lets more through is hardly trusted
_BINS = 21  # over which errors are averaged: 330 Hz
_RIDGE = 1e-4  # keeps two places that sound alike from making the system singular


class Beams:
    """For microphones (K, 3), the first of which the outputs are heard at."""

    def __init__(self, mics: Array, wavenumbers: Array) -> None:
        whitener = whiteners(mics, wavenumbers)
        self._whitener = None if whitener is None else whitener.swapaxes(1, 2).astype(np.complex64)

    def mend(self, sounds: Array, cells: Array, paths: Array) -> Array:
        """Better `sounds` (P, F, T), from `cells` (F, T, K) and the places' `paths` (P, F, K)."""
        count, _, size = paths.shape
        if count >= size:  # the paths explain anything
            return sounds
        at_first, paths = paths[..., :1], paths.swapaxes(0, 1)
        powers = _smooth(squares(cells).mean(axis=(1, 2))) + 1e-30
        if self._whitener is not None:
            cells, paths = cells @ self._whitener, paths @ self._whitener
        identity = np.eye(count, dtype=np.complex64)
        gram = paths.conj() @ paths.swapaxes(1, 2)
        inverse, _ = solve(gram + _RIDGE * gram * identity, identity)  # transposed
        amplitudes = cells @ paths.conj().swapaxes(1, 2) @ inverse
        rest = squares(cells - amplitudes @ paths).sum(axis=2).mean(axis=1) / (size - count)
        rest = _smooth(rest)
        share = float(np.median(rest / powers))  # in the lowest bins, echoes too fit the paths
        doubt = _CAUTION * (1 + (share / size / _DRY) ** 2) * np.maximum(rest, share * powers)
        errors = doubt * np.einsum("fpp->pf", inverse).real * squares(at_first[..., 0])
        gaps = amplitudes.transpose(2, 0, 1) * at_first - sounds
        excess = _smooth(squares(gaps).mean(axis=2) / (errors + 1e-30))
        return sounds + (1 - 1 / np.maximum(excess, 1))[..., None] * gaps


def _smooth(powers: Array) -> Array:
    return np.abs(uniform_filter1d(powers, _BINS))  # a running sum can end a little below 0
