"""Many small Hermitian systems at once, where LAPACK's cost for each call would be most of it."""

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel


def solve(matrices: Array, vectors: Array) -> tuple[Array, Array]:
    """A⁻¹x (..., T, K) and log det A (...), for positive A (..., K, K) and x (..., T, K)."""
    batch, size = matrices.shape[:-2], matrices.shape[-1]
    solutions = np.empty((*batch, *vectors.shape[-2:]), np.complex64)
    solutions[:] = vectors
    logs = np.empty(batch, np.float32)
    flat = np.ascontiguousarray(matrices, np.complex64).reshape(-1, size, size)
    _solve(flat, solutions.reshape(len(flat), -1, size), logs.reshape(-1))
    return solutions, logs


def scatter(vectors: Array, weights: Array) -> Array:
    """The weighted sums of x xᴴ (..., K, K), for x (..., T, K) and weights (..., T)."""
    return (vectors * weights[..., None]).swapaxes(-1, -2) @ vectors.conj()


def squares(values: Array) -> Array:
    return values.real**2 + values.imag**2


def with_unit_diagonal(matrices: Array) -> Array:
    """Each matrix, scaled so that its diagonal's mean is 1."""
    return matrices * (matrices.shape[-1] / np.einsum("...ii->...", matrices).real)[..., None, None]


@kernel
def _solve(matrices: Array, vectors: Array, logs: Array) -> None:
    """In place, by Cholesky's factors."""
    size = matrices.shape[1]
    lower, inverses = np.empty((size, size), np.complex128), np.empty(size)
    for n in range(len(matrices)):
        log = 0.0
        for i in range(size):
            for j in range(i + 1):
                total = np.complex128(matrices[n, i, j])
                for k in range(j):
                    total -= lower[i, k] * lower[j, k].conjugate()
                if j < i:
                    lower[i, j] = total * inverses[j]
                else:  # rounding must not make a pivot negative
                    pivot = max(total.real, 1e-7 * matrices[n, i, i].real, 1e-30)
                    inverses[i] = 1 / np.sqrt(pivot)
                    log += np.log(pivot)
        logs[n] = log
        for t in range(vectors.shape[1]):
            for i in range(size):
                total = np.complex128(vectors[n, t, i])
                for k in range(i):
                    total -= lower[i, k] * vectors[n, t, k]
                vectors[n, t, i] = total * inverses[i]
            for i in range(size - 1, -1, -1):
                total = np.complex128(vectors[n, t, i])
                for k in range(i + 1, size):
                    total -= lower[k, i].conjugate() * vectors[n, t, k]
                vectors[n, t, i] = total * inverses[i]
