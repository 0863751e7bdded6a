"""Recordings in HDF5 files: Acoular's, and those of the AIAA's array benchmarks."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.audio.samples import RATE, Samples
from cmfuot_ros.files.text import reading
from cmfuot_ros.settings.limits import LIMITS

_MAGIC = b"\x89HDF\r\n\x1a\n"
# Each layout's samples, and their attribute that holds the rate.
_LAYOUTS = {"time_data": "sample_freq", "MicrophoneData/microphoneDataPa": "sampleRateHz"}


def is_hdf5(file: Path) -> bool:
    with file.open("rb") as stream:
        return stream.read(len(_MAGIC)) == _MAGIC or file.suffix.lower() in (".h5", ".hdf5")


def open_hdf5(file: Path) -> Samples:
    with _dataset(file) as (data, name):
        if _LAYOUTS[name] not in data.attrs:
            raise InputError(f"/{name} has no attribute {_LAYOUTS[name]}, its sample rate")
        rates = np.ravel(data.attrs[_LAYOUTS[name]]).tolist()
        rate = RATE.parse(_LAYOUTS[name], rates[0] if len(rates) == 1 else rates)
        if data.ndim not in (1, 2) or data.dtype.kind not in "fi":
            raise InputError(
                f"/{name} must be real numbers, samples by channels, not {data.shape} of "
                f"{data.dtype}"
            )
        length, channels = (*data.shape, 1)[:2]
        if not 0 < channels <= 4 * LIMITS["microphones"] or channels > length > 0:
            raise InputError(
                f"/{name} has {length} rows and {channels} columns: it needs a row for each "
                "sample, and a column for each channel"
            )
        if length and not data.id.get_storage_size():
            raise InputError(f"nothing was written to /{name}")
        scale = np.float32(1 if data.dtype.kind == "f" else -1 / np.iinfo(data.dtype).min)

    def read(start: int, count: int) -> Array:
        with reading(file), _dataset(file) as (data, _), np.errstate(over="ignore"):
            return data[start : start + count].astype(np.float32).reshape(-1, channels) * scale

    return Samples(round(rate), channels, length, read)


@contextmanager
def _dataset(file: Path) -> Iterator[tuple[Any, str]]:
    import h5py  # which takes a tenth of a second

    try:
        with h5py.File(file, "r", locking=False) as content:
            name = next((name for name in _LAYOUTS if name in content), None)
            if name is None or not isinstance(data := content[name], h5py.Dataset):
                raise InputError(
                    "there is no dataset /time_data, as in Acoular's files; it has "
                    f"{', '.join(map(str, content)) or 'nothing':.200}"
                )
            if data.file != content or data.external or data.is_virtual:
                raise InputError(f"/{name} is kept in other files: name the file that holds it")
            yield data, name
    except (OSError, KeyError, RuntimeError, TypeError) as error:  # all of these are h5py's
        raise InputError(
            f"this is not a whole HDF5 file, or its compression is not gzip or LZF: {error}"
        ) from None
