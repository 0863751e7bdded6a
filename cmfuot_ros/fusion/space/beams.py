"""Steering and beam power for many points, as float32 vector code.

Coordinates are relative to the array's centre. Points run along the last axis, with real and
imaginary parts apart, so that every inner loop vectorises.
"""

import numpy as np

from cmfuot_ros.acoustics.steering import NEAREST
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel

f32 = np.float32
_BLOCK = 128  # points at a time: their steering stays in the first-level cache


@kernel
def _paths(mics: Array, points: Array) -> tuple[Array, Array, Array]:
    """Path differences (K, W), amplitudes (K, W) of unit norm, and ‖g‖² (W,)."""
    count = len(points)
    x, y, z = np.empty(count, f32), np.empty(count, f32), np.empty(count, f32)
    r, norms = np.empty(count, f32), np.zeros(count, f32)
    for w in range(count):
        x[w], y[w], z[w] = points[w, 0], points[w, 1], points[w, 2]
        r[w] = np.sqrt(x[w] * x[w] + y[w] * y[w] + z[w] * z[w])
    delays, amplitudes = np.empty((len(mics), count), f32), np.empty((len(mics), count), f32)
    for k in range(len(mics)):
        a, b, c = f32(mics[k, 0]), f32(mics[k, 1]), f32(mics[k, 2])
        delay, amplitude = delays[k], amplitudes[k]
        for w in range(count):
            dx, dy, dz = x[w] - a, y[w] - b, z[w] - c
            d = np.sqrt(dx * dx + dy * dy + dz * dz)
            # d - r, in a form that keeps its digits in float32 however far the point is
            squares = a * a + b * b + c * c - f32(2) * (a * x[w] + b * y[w] + c * z[w])
            delay[w] = squares / (d + r[w] + f32(1e-12))
            amplitude[w] = f32(1) / max(d, f32(NEAREST))
        for w in range(count):
            norms[w] += amplitude[w] * amplitude[w]
    for w in range(count):
        r[w] = f32(1) / np.sqrt(norms[w])
    for k in range(len(mics)):
        for w in range(count):
            amplitudes[k, w] *= r[w]
    return delays, amplitudes, norms


@kernel
def _phasors(delays: Array, amplitudes: Array, wavenumber: float, out: Array) -> None:
    """out (2, K, W) = amplitudes * exp(-j wavenumber delays). libm's sine would not vectorise."""
    delay, amplitude, re, im = delays.ravel(), amplitudes.ravel(), out[0].ravel(), out[1].ravel()
    cycles = f32(-wavenumber / (2 * np.pi))
    for i in range(len(delay)):
        turns = cycles * delay[i]
        h = f32(np.pi) * (turns - np.floor(turns + f32(0.5)))  # half the angle, within ±π/2
        q = h * h
        s = f32(1 / 362880) - q * f32(1 / 39916800)
        s = h * (f32(1) - q * (f32(1 / 6) - q * (f32(1 / 120) - q * (f32(1 / 5040) - q * s))))
        c = f32(1 / 40320) - q * (f32(1 / 3628800) - q * f32(1 / 479001600))
        c = f32(1) - q * (f32(1 / 2) - q * (f32(1 / 24) - q * (f32(1 / 720) - q * c)))
        re[i] = amplitude[i] * (c * c - s * s)
        im[i] = amplitude[i] * f32(2) * s * c


@kernel
def unit_steering(mics: Array, points: Array, wavenumbers: Array) -> tuple[Array, Array]:
    """u = g / ‖g‖ as (F, 2, K, W), up to each point's common phase, and ‖g‖² (W,)."""
    delays, amplitudes, norms = _paths(mics, points)
    u = np.empty((len(wavenumbers), 2, len(mics), len(points)), f32)
    for f in range(len(wavenumbers)):
        _phasors(delays, amplitudes, wavenumbers[f], u[f])
    return u, norms.astype(np.float64)


@kernel
def _quadratic_form(matrix: Array, u: Array, out: Array) -> None:
    """out = uᴴ matrix u, from the lower triangle, two columns at a time."""
    re, im = u[0], u[1]
    for i in range(len(matrix)):
        ur, ui = re[i], im[i]
        for j in range(0, i + 1, 2):
            last = min(j + 1, i)
            first = matrix[i, j] * (1 if j == i else 2)
            second = matrix[i, last] * (0 if j == i else 1 if last == i else 2)
            a, b, c, d = f32(first.real), f32(first.imag), f32(second.real), f32(second.imag)
            vr, vi, wr, wi = re[j], im[j], re[last], im[last]
            for w in range(len(out)):
                out[w] += ur[w] * (a * vr[w] - b * vi[w] + c * wr[w] - d * wi[w]) + ui[w] * (
                    a * vi[w] + b * vr[w] + c * wi[w] + d * wr[w]
                )


@kernel
def beam_powers(
    mics: Array, points: Array, wavenumbers: Array, matrices: Array
) -> tuple[Array, Array]:
    """uᴴ R u as (F, W) for Hermitian `matrices` R near 1 in size, and ‖g‖² (W,)."""
    powers = np.zeros((len(wavenumbers), len(points)), f32)
    norms = np.empty(len(points))
    for start in range(0, len(points), _BLOCK):
        stop = min(start + _BLOCK, len(points))
        delays, amplitudes, block_norms = _paths(mics, points[start:stop])
        for w in range(start, stop):
            norms[w] = block_norms[w - start]
        u = np.empty((2, len(mics), stop - start), f32)
        for f in range(len(wavenumbers)):
            _phasors(delays, amplitudes, wavenumbers[f], u)
            _quadratic_form(matrices[f], u, powers[f][start:stop])
    return powers, norms
