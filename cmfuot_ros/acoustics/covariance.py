"""The array's spatial covariance."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.settings.limits import check_limit


class Covariance:
    """The mean of x xᴴ over `snapshots` forward FFTs, at each of F frequencies.

    Args:
        matrices: (F, K, K) Hermitian matrices, for K microphones.
        frequencies: (F,) in hertz.
        snapshots: how many FFT frames were averaged.
    """

    def __init__(self, matrices: ArrayLike, frequencies: ArrayLike, snapshots: int) -> None:
        self.frequencies = checked("frequencies", frequencies, (None,))
        count = len(self.frequencies)
        check_limit("frequencies", count)
        if count == 0 or self.frequencies.min() <= 0:
            raise InputError("a covariance needs at least one frequency, and all above 0 Hz")
        self.matrices = checked("matrices", matrices, (count, None, None), complex)
        _, rows, columns = self.matrices.shape
        if rows != columns or rows == 0:
            raise InputError(f"matrices must be square, not {rows} x {columns}")
        check_limit("microphones", rows)
        if not (isinstance(snapshots, Real) and 1 <= snapshots < 2**53 and snapshots % 1 == 0):
            raise InputError(f"snapshots must be a whole number of at least 1, not {snapshots!r}")
        self.snapshots: int = int(snapshots)

        skew = np.conjugate(self.matrices.swapaxes(1, 2), order="C")
        skew -= self.matrices
        size = _largest(self.matrices)
        if (_largest(skew) > 1e-4 * size).any():
            raise InputError("matrices must be Hermitian: each the mean of x times x's conjugate")
        if (np.einsum("fkk->fk", self.matrices).real < -1e-6 * size[:, None]).any():
            raise InputError("matrices have a negative power on their diagonal")

    def __repr__(self) -> str:
        count, microphones, _ = self.matrices.shape
        return (
            f"<Covariance: {microphones} microphones, {count} frequencies, "
            f"{self.snapshots} snapshots>"
        )


def unchecked(matrices: Array, frequencies: Array, snapshots: int) -> Covariance:
    """A covariance of our own making. Checking it would cost as much as computing it."""
    covariance = Covariance.__new__(Covariance)
    covariance.matrices, covariance.frequencies = matrices.astype(complex), frequencies
    covariance.snapshots = max(snapshots, 1)
    return covariance


def _largest(matrices: Array) -> Array:
    """The largest real or imaginary part of each matrix, in size."""
    parts = matrices.view(float).reshape(len(matrices), -1)
    return np.maximum(parts.max(axis=1), -parts.min(axis=1))
