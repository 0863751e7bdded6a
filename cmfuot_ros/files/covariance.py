"""Covariances that were computed elsewhere, in .npz and .mat files."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cmfuot_ros.acoustics.alignment import aligned_matrices
from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.layout import channel_gains
from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.files.matrices import Shapes, array_shapes, read_arrays
from cmfuot_ros.files.text import reading
from cmfuot_ros.settings import Settings
from cmfuot_ros.settings.limits import check_limit


@dataclass(frozen=True)
class CovarianceFile:
    """A covariance, and what else its file says."""

    covariance: Covariance
    has_microphones: bool = False
    speed_of_sound: float | None = None


def load_covariance(path: str | Path, snapshots: int | None = None) -> CovarianceFile:
    """Read a .npz or .mat file. `snapshots` replaces the file's own count."""
    with reading(path) as file:
        if file.suffix.lower() not in (".npz", ".mat"):
            raise InputError("a covariance must be a .npz or a .mat file")
        shapes = array_shapes(file)
        read = _from_matlab if file.suffix.lower() == ".mat" else _from_numpy
        return read(file, shapes, snapshots)


def covariance_window(
    covariance: Covariance, array: MicArray, settings: Settings
) -> tuple[Window, list[Finding]]:
    """What `whole_window` gives for audio: the array's live channels, in the band, with gains."""
    frequencies, rows = covariance.frequencies, covariance.matrices.shape[1]
    channels = np.array(array.channels)
    in_order = np.array_equal(channels, np.arange(len(channels)))
    if channels.max() >= rows or (
        in_order and len(channels) < rows and not settings.array.channels
    ):
        raise InputError(
            f"the covariance has {rows} channels, but {array.name} has {len(channels)} microphones "
            f"on channels up to {channels.max()}: check array.geometry and array.channels"
        )
    low, high = settings.band
    bins = np.flatnonzero((low <= frequencies) & (frequencies <= high))
    if not len(bins):
        raise InputError(
            f"the band, {low:g} to {high:g} Hz, holds none of the covariance's frequencies, "
            f"{frequencies.min():g} to {frequencies.max():g} Hz"
        )
    gains = channel_gains(settings.array, len(channels))
    matrices = covariance.matrices[np.ix_(bins, channels, channels)] * np.outer(gains, gains)
    matrices = aligned_matrices(matrices, frequencies[bins], settings.array)
    powers = np.einsum("fkk->k", matrices).real
    live = (powers >= 1e-4 * np.median(powers)) | (not settings.array.drop_bad_channels)
    findings = [array.finding()]
    if not powers.any():
        findings.append(Finding("channels", "warning", "the covariance is all zeros"))
    elif not live.all():
        text = f"dead channels are left out: {', '.join(map(str, channels[~live]))}"
        findings.append(Finding("channels", "warning", text))
    kept = Covariance(matrices[:, live][:, :, live], frequencies[bins], covariance.snapshots)
    calibrated = settings.array.sensitivity_dbfs is not None
    mics, weights = array.positions[live], np.ones(len(bins))
    return Window(0, "", 0.0, mics, channels[live], kept, weights, calibrated), findings


def _from_numpy(file: Path, shapes: Shapes, snapshots: int | None) -> CovarianceFile:
    _check_shapes(shapes, "matrices", "frequencies", microphone_axis=-1)
    arrays = read_arrays(file, ("matrices", "frequencies", "snapshots"))
    if snapshots is None and "snapshots" in arrays:
        snapshots = _single("snapshots", arrays["snapshots"])
    matrices = arrays["matrices"]
    matrices = matrices[None] if matrices.ndim == 2 else matrices
    return CovarianceFile(_covariance(matrices, arrays["frequencies"], snapshots))


def _from_matlab(file: Path, shapes: Shapes, snapshots: int | None) -> CovarianceFile:
    _check_shapes(shapes, "Data", "F", microphone_axis=0)
    arrays = read_arrays(file, ("Data", "F", "k", "snapshots"))
    if snapshots is None and "snapshots" in arrays:
        snapshots = _single("snapshots", arrays["snapshots"])
    if snapshots is None and shapes.get("data", (0,))[0] == shapes["Data"][0]:
        snapshots = shapes["data"][1]
    matrices = np.moveaxis(np.atleast_3d(arrays["Data"]), 2, 0)  # MATLAB stacks pages last
    covariance = _covariance(matrices, arrays["F"], snapshots)
    speed = None
    if "k" in arrays:
        wavenumber = float(checked("k", arrays["k"].ravel(), (arrays["F"].size,))[-1])
        if wavenumber <= 0:
            raise InputError("k, the wavenumber, must be positive")
        speed = 2 * math.pi * float(covariance.frequencies[-1]) / wavenumber
    return CovarianceFile(covariance, "Pmic" in shapes, speed)


def _check_shapes(shapes: Shapes, matrices: str, frequencies: str, microphone_axis: int) -> None:
    for name in (matrices, frequencies):
        if name not in shapes:
            raise InputError(
                f"there is no array of numbers called {name}; it has {', '.join(shapes) or 'none'}"
            )
    if len(shapes[matrices]) not in (2, 3):
        raise InputError(f"{matrices} must be square matrices, not of shape {shapes[matrices]}")
    check_limit("microphones", shapes[matrices][microphone_axis])
    check_limit("frequencies", math.prod(shapes[frequencies]))


def _single(name: str, values: Array) -> Any:
    if values.size != 1:
        raise InputError(f"{name} must be one number, not {values.size}")
    return values.item()


def _covariance(matrices: Array, frequencies: Array, snapshots: int | None) -> Covariance:
    if snapshots is None:
        raise InputError(
            "it does not say how many FFT frames were averaged: give snapshots in the scene file"
        )
    frequencies = frequencies.ravel()
    if len(frequencies) == len(matrices) > 1 and frequencies[0] == 0:  # a whole spectrum
        matrices, frequencies = matrices[1:], frequencies[1:]
    covariance = Covariance(matrices, frequencies, snapshots)
    if not np.iscomplexobj(matrices) and np.triu(matrices, 1).any():
        raise InputError("the matrices are real, so they have no phase: save them as complex")
    return covariance
