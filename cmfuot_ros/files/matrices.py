"""Numeric arrays in MATLAB and NumPy files. Sizes are checked first, and nothing is unpickled."""

from __future__ import annotations

import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy.io import loadmat, whosmat

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError

MOST_NUMBERS = 100_000_000  # in one array
_COMPRESSED, _NUMBERS = 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}  # MATLAB's types of element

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
            _check_types(file.read_bytes())
            arrays = loadmat(file, variable_names=list(shapes))
            return {name: arrays[name] for name in shapes}
        with np.load(file, allow_pickle=False) as archive:
            return {name: archive[name] for name in shapes}


def _check_types(content: bytes) -> None:
    """SciPy crashes the process on numbers of an unknown type, so they are looked for first."""
    order = {b"IM": "<", b"MI": ">"}.get(content[126:128])
    for kind, body in _elements(content[128:], order) if order else ():  # version 4 has no tags
        if kind == _COMPRESSED:
            body = zlib.decompressobj().decompress(body, 16 * MOST_NUMBERS + 4096)[8:]
        kinds = [kind for kind, _ in _elements(body, order)]
        flags = struct.unpack_from(f"{order}I", body, 8)[0]
        if 6 <= flags & 0xFF <= 15:  # a numeric array: flags, shape, name, then one or two parts
            parts = 2 if flags & 0x800 else 1
            if len(kinds) != 3 + parts or not _NUMBERS.issuperset(kinds[3:]):
                raise ValueError("an array's numbers are of no known type")


def _elements(content: bytes, order: str | None) -> Iterator[tuple[int, bytes]]:
    """The type and content of each element of a version 5 file."""
    at = 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if kind >> 16:  # a small one lies within its tag
            kind, size = kind & 0xFFFF, 0
        yield kind, content[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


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
