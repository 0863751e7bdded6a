"""The search volume."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.settings import Settings
from cmfuot_ros.settings.limits import cell_counts


class Grid:
    """A box of cubic cells, whose centres are `lower + (i + 1/2) * step`.

    Args:
        lower, upper: (3,) opposite corners, in metres.
        step: a cell's side, in metres. An axis has `round((upper - lower) / step)` cells.
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike, step: float) -> None:
        self.lower = checked("the volume's lower corner", lower, (3,))
        self.upper = checked("the volume's upper corner", upper, (3,))
        self.step = float(checked("the grid's step", step, ()))
        if self.step <= 0:
            raise InputError(f"the grid's step must be positive, not {self.step:g}")
        self.shape = cell_counts(self.lower, self.upper, self.step)
        self.size = math.prod(self.shape)

    def centres(self, cells: ArrayLike | None = None) -> Array:
        """The (n, 3) centres of these flat cell indices (z runs fastest), or of all cells."""
        flat = np.arange(self.size) if cells is None else np.asarray(cells, dtype=np.int64)
        return self.lower + (np.stack(np.unravel_index(flat, self.shape), -1) + 0.5) * self.step

    def __repr__(self) -> str:
        return f"Grid({self.lower.tolist()}, {self.upper.tolist()}, {self.step})"


def search_grid(settings: Settings) -> Grid:
    return Grid(settings.search.lower, settings.search.upper, settings.search.step)
