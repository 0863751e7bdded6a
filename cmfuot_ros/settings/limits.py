"""Limits on the size of input, well above real use. Past one, we refuse at once."""

import numpy as np
from numpy.typing import ArrayLike

from cmfuot_ros.base.errors import InputError

FAR = (-1e7, 1e7)  # the range of a coordinate (m)
LIMITS = {
    "cells": 200_000_000,
    "microphones": 1024,
    "frequencies": 8192,
    "detections": 1000,
    "levels of nesting": 32,
}


def check_limit(what: str, count: float) -> None:
    """Refuse `count` of `what`, a key of `LIMITS`, if it is too many."""
    if count > LIMITS[what]:
        raise InputError(f"{count:,.0f} {what} are too many: the limit is {LIMITS[what]:,}")


def cell_counts(lower: ArrayLike, upper: ArrayLike, step: float) -> tuple[int, int, int]:
    """A volume's cells along each axis. Refuses one that has none, or too many."""
    with np.errstate(over="ignore"):
        counts = np.round(np.subtract(upper, lower) / step)
        if counts.min() < 1:
            raise InputError(
                f"the volume has no cells along {'xyz'[counts.argmin()]}: upper must exceed "
                f"lower by at least the step, {step:g} m"
            )
        check_limit("cells", counts.prod())
    return int(counts[0]), int(counts[1]), int(counts[2])
