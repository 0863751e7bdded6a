"""Array types, and the check that users' numbers go through."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cmfuot_ros.base.errors import InputError

Array = NDArray[Any]


def checked(
    name: str, value: ArrayLike, shape: tuple[int | None, ...], dtype: type = float
) -> Array:
    """Return a finite, read-only copy of `value` with this shape, where None is any length."""
    try:
        given = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must have shape {_shown(shape)}, but its rows differ") from None
    if given.dtype.kind not in ("iufc" if dtype is complex else "iuf"):
        raise InputError(f"{name} must hold {'' if dtype is complex else 'real '}numbers")
    if given.shape == (0,) and shape[:1] in ((None,), (0,)):
        given = given.reshape([size or 0 for size in shape])
    if given.shape != shape and (
        given.ndim != len(shape)
        or any(size not in (None, found) for size, found in zip(shape, given.shape, strict=True))
    ):
        raise InputError(f"{name} must have shape {_shown(shape)}, not {given.shape}")
    array: Array = np.array(given, dtype=dtype, order="C")
    if given.dtype.kind in "fc" and not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    array.flags.writeable = False
    return array


def _shown(shape: tuple[int | None, ...]) -> str:
    return "(" + ", ".join("n" if size is None else str(size) for size in shape) + ")"


def median(values: Array, axis: int = 0) -> Array:
    """NumPy's for finite numbers, in a fifth of its time on a small array."""
    ordered, count = np.sort(values, axis), values.shape[axis]
    return (ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2
