"""The search volume."""

import numpy as np
from numpy.typing import ArrayLike

from cmfuot_ros.arrays import Array, checked
from cmfuot_ros.errors import InputError
from cmfuot_ros.limits import check_limit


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
        with np.errstate(over="ignore"):
            counts = np.round((self.upper - self.lower) / self.step)
            if counts.min() < 1:
                raise InputError(
                    f"the volume has no cells along {'xyz'[counts.argmin()]}: upper must exceed "
                    f"lower by at least the step, {self.step:g} m"
                )
            check_limit("cells", counts.prod())
        self.shape = (int(counts[0]), int(counts[1]), int(counts[2]))
        self.size = int(counts.prod())

    def centres(self, cells: ArrayLike | None = None) -> Array:
        """The (n, 3) centres of these flat cell indices (z runs fastest), or of all cells."""
        flat = np.arange(self.size) if cells is None else np.asarray(cells, dtype=np.int64)
        return self.lower + (np.stack(np.unravel_index(flat, self.shape), -1) + 0.5) * self.step

    def __repr__(self) -> str:
        return f"Grid({self.lower.tolist()}, {self.upper.tolist()}, {self.step})"
