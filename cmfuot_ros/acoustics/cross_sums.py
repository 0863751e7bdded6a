"""A recording's sums of x xᴴ at every bin, in bounded memory however large the array is."""

import tempfile
import weakref

import numpy as np

from cmfuot_ros.acoustics.stft import cross_spectra
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError

_MOST_BYTES = 2**29
_AT_ONCE = 2**22  # elements of a product


class CrossSums:
    """Which bins matter is known only at the end. If the sums of all are too large, as for
    hundreds of microphones, the spectra wait in a temporary file, and only those are summed."""

    def __init__(self, bins: int, channels: int) -> None:
        self._bins, self._channels = bins, channels
        self._batches: list[int] = []  # frames in each
        self._sums: Array | None = None
        if 16 * bins * channels**2 <= _MOST_BYTES:
            self._sums = np.zeros((bins, channels, channels), complex)
        else:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)

    def add(self, spectra: Array) -> None:
        """Take (T, B, K) spectra."""
        if self._sums is not None:
            step = max(_AT_ONCE // self._channels**2, 1)
            for start in range(0, self._bins, step):
                self._sums[start : start + step] += cross_spectra(spectra[:, start : start + step])
            return
        try:
            self._file.write(np.ascontiguousarray(spectra.swapaxes(0, 1), np.complex64).data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"the spectra of {self._channels} microphones do not fit in "
                f"{tempfile.gettempdir()} ({error.strerror}): set TMPDIR to a larger place, narrow "
                "the band or shorten the recording"
            ) from None
        self._batches.append(len(spectra))

    def at(self, bins: Array) -> Array:
        """The (F, K, K) sums at these indices."""
        if self._sums is not None:
            return self._sums[bins]
        sums = np.zeros((len(bins), self._channels, self._channels), complex)
        start = 0
        for frames in self._batches:
            size = 8 * frames * self._channels
            for matrix, index in zip(sums, bins.tolist(), strict=True):
                self._file.seek(start + index * size)
                spectra = np.frombuffer(self._file.read(size), np.complex64).reshape(frames, -1)
                matrix += spectra.T @ spectra.conj()
            start += self._bins * size
        return sums
