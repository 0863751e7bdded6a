"""Cells in which two sources sound at once, as two cars' tyres do in all.

Taken for one source's, such cells would pull the two together, or make a third between them.
"""

from typing import NamedTuple

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel
from cmfuot_ros.fusion.motion.timed_cells import MOST_COUNTED, Beam, TimedCells

_RATIOS = np.array([0.4, 2.5])  # of each source's power over the rest's, at one microphone


class Blend(NamedTuple):
    likelihoods: Array  # (N,) of each cell, against noise
    pulls: Array  # (2, N, 3) the slopes of their logarithms, in each source's place
    sharpness: Array  # (2, N) their curvatures, in units of `TimedCells.curvatures`


def blend(cells: TimedCells, one: Beam, other: Beam) -> Blend:
    count = min(len(cells.aperture.mics), MOST_COUNTED)
    beams = (one.outputs, other.outputs), (one.steering, other.steering), (one.paths, other.paths)
    likelihoods, *rest = _blend(*cells.arrays, *beams, count, count * _RATIOS)
    return Blend(likelihoods * ~cells.aliased(one, other), *rest)


@kernel
def _blend(
    real: Array,
    imag: Array,
    wavenumbers: Array,
    frames: Array,
    outputs: tuple[Array, Array],
    steering: tuple[Array, Array],
    paths: tuple[Array, Array],
    count: int,
    gains: Array,
) -> tuple[Array, Array, Array]:
    """The complex angular central Gaussian of shape Q⁻¹ + κ (g gᴴ + h hᴴ), mixed over `gains` κ."""
    N, K = real.shape
    likelihoods, pulls, sharpness = np.zeros(N), np.zeros((2, N, 3)), np.zeros((2, N))
    g, h = steering
    for n in range(N):
        overlap = np.complex64(0)
        for k in range(K):
            overlap += np.conj(g[0, n, k]) * h[1, n, k]
        c, d, shared = outputs[0][n], outputs[1][n], overlap.real**2 + overlap.imag**2
        best = slope = together = 0.0
        a = b = 0j  # the two amplitudes, at the likeliest gain
        for gain in gains:
            own = 1 + 1 / gain
            determinant = own * own - shared
            x, y = (
                (own * c - overlap * d) / determinant,
                (own * d - np.conj(overlap) * c) / determinant,
            )
            rest = max(1 - (np.conj(c) * x + np.conj(d) * y).real, 1e-3)
            likelihood = rest**-count / (gain * gain * determinant * len(gains))
            likelihoods[n] += likelihood
            if likelihood > best:
                best, slope, together, a, b = likelihood, count / rest, 1 / determinant, x, y
        for side in range(2):
            u, v, path = (g, h, paths[0]) if side == 0 else (h, g, paths[1])
            mine, its, back = (a, b, np.conj(overlap)) if side == 0 else (b, a, overlap)
            # The gradient in the steering is p x + q Q u + r Q v, with nothing along u itself.
            p = np.complex64(slope * np.conj(mine))
            r = np.complex64(together * back - p * its)
            q = np.float32(-(p * outputs[side][n] + r * np.conj(back)).real)
            first = second = third = np.float32(0)
            for k in range(K):
                w = p * complex(real[n, k], imag[n, k]) + q * u[1, n, k] + r * v[1, n, k]
                pull = w.real * u[0, n, k].imag - w.imag * u[0, n, k].real
                first += pull * path[frames[n], 2, k]
                second += pull * path[frames[n], 3, k]
                third += pull * path[frames[n], 4, k]
            scale = 2 * wavenumbers[n]
            pulls[side, n, 0], pulls[side, n, 1] = scale * first, scale * second
            pulls[side, n, 2] = scale * third
            sharpness[side, n] = slope * (mine.real**2 + mine.imag**2) * (1 - 0.7 * shared)
    return likelihoods, pulls, sharpness
