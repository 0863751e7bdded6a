"""Numeric arrays in MATLAB and NumPy files. Sizes are checked first, and nothing is unpickled."""

from __future__ import annotations

import math
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy.io import loadmat, whosmat

from cmfuot_ros.arrays import Array
from cmfuot_ros.errors import InputError

MOST_NUMBERS = 100_000_000  # in one array

Shapes = dict[str, tuple[int, ...]]


def array_shapes(file: Path) -> Shapes:
    """The shape of each numeric array in a .mat or .npz file, from the headers alone."""
    with _decoding(file):
        if _is_matlab(file):
            numeric = ("double", "single", "int", "uint")
            return {name: shape for name, shape, kind in whosmat(file) if kind.startswith(numeric)}
        shapes = {}
        with zipfile.ZipFile(file) as archive:
            for name in archive.namelist():
                if not name.endswith(".npy"):
                    continue
                with archive.open(name) as member:
                    if np.lib.format.read_magic(member) == (1, 0):
                        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
                    else:
                        shape, _, dtype = np.lib.format.read_array_header_2_0(member)
                if dtype.kind in "iufc":
                    shapes[name.removesuffix(".npy")] = shape
        return shapes


def read_arrays(file: Path, names: Collection[str]) -> dict[str, Array]:
    """Those of `names` that the file holds as numeric arrays."""
    shapes = {name: shape for name, shape in array_shapes(file).items() if name in names}
    for name, shape in shapes.items():
        if math.prod(shape) > MOST_NUMBERS:
            raise InputError(f"{name} has shape {shape}: the limit is {MOST_NUMBERS:,} numbers")
    with _decoding(file):
        if _is_matlab(file):
            arrays = loadmat(file, variable_names=list(shapes))
            return {name: arrays[name] for name in shapes}
        with np.load(file, allow_pickle=False) as archive:
            return {name: archive[name] for name in shapes}


def _is_matlab(file: Path) -> bool:
    return file.suffix.lower() == ".mat"


@contextmanager
def _decoding(file: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:  # the readers have no one exception for a damaged file
        if "v7.3" in str(error):
            raise InputError("MATLAB's version 7.3 is not read: save with -v7") from None
        kind = "MATLAB" if _is_matlab(file) else "NumPy .npz"
        raise InputError(f"this is not a whole {kind} file: {error}") from None
