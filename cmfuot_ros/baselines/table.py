"""Steering vectors over a whole grid, in bounded memory."""

import numpy as np
from scipy.spatial.distance import cdist

from cmfuot_ros.acoustics.steering import NEAREST, steering
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.space.grid import Grid

_KEPT_ENTRIES = 2**24  # 128 MB; the cells beyond are computed again at each scan
_BLOCK_ENTRIES = 2**15  # fits the processor's cache


class SteeringTable:
    """The steering vectors of a grid's cells at one frequency."""

    def __init__(self, mics: Array, grid: Grid, frequency: float, speed: float) -> None:
        self.mics, self.grid, self.frequency, self.speed = mics, grid, frequency, speed
        self._block = max(1, _BLOCK_ENTRIES // len(mics))
        kept = np.arange(min(grid.size, _KEPT_ENTRIES // len(mics)))
        self._kept = np.empty((len(kept), len(mics)), np.complex64)
        for start in range(0, len(kept), self._block):
            block = slice(start, start + self._block)
            self._kept[block] = self._unit_rows(kept[block])

    def exact(self, cells: Array) -> Array:
        """The (K, n) steering vectors of these cells, in double precision."""
        return steering(self.mics, self.grid.centres(cells), self.frequency, self.speed)

    def scan(self, matrix: Array, cells: Array) -> Array:
        """gᴴ matrix g / ‖g‖² at these cells, which are in rising order, in single precision."""
        size = np.abs(matrix).max() or 1.0
        transposed = (matrix.T / size).astype(np.complex64)
        values = np.empty(len(cells))
        for start in range(0, len(cells), self._block):
            block = cells[start : start + self._block]
            kept = block[-1] < len(self._kept)
            g = self._kept.take(block, axis=0) if kept else self._unit_rows(block)
            values[start : start + self._block] = np.einsum(
                "mk,mk->m", g.view(np.float32), (g @ transposed).view(np.float32)
            )
        return size * values

    def _unit_rows(self, cells: Array) -> Array:
        distances = np.maximum(cdist(self.grid.centres(cells), self.mics), NEAREST)
        # Whole turns go before the precision does.
        turns = distances * (self.frequency / self.speed)
        phases = (turns - np.rint(turns)).astype(np.float32) * np.float32(-2 * np.pi)
        gains = 1 / distances.astype(np.float32)
        gains /= np.linalg.norm(gains, axis=1, keepdims=True)
        rows = np.empty(distances.shape, np.complex64)
        rows.real, rows.imag = gains * np.cos(phases), gains * np.sin(phases)
        return rows
