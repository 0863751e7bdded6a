"""Measured sound with a virtual camera. `data` is the folder that CMFUOT_TEST_DATA names."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
from scipy.io import loadmat
from scipy.signal import fftconvolve
from scipy.spatial.transform import Rotation

from cmfuot_ros import Covariance
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.simulation import sound
from cmfuot_ros.simulation.scenes import KnownScene, heard, settings_for, virtual_view, window_of

ARRAY128_FILES = "data_sfw.mat", "damasdemo.mat"
_ABOVE = np.array([0.0, 0.0, 0.06])


def array128(data: Path, name: str, seed: int = 0, runs: int = 20) -> Iterator[KnownScene]:
    """Four loudspeakers, heard by random subsets of 32 of the 128 microphones."""
    file = loadmat(data / "array128" / name)
    truth = _table(data / "array128/truth.csv")
    settings = settings_for((-2, -1, 3.5), (0.6, 0, 5.7), 0.02, (1000, 6000))
    settings = replace(settings, speed_of_sound=344.0)
    rng = np.random.default_rng(seed)
    for _ in range(runs):
        subset = rng.choice(128, 32, replace=False)
        covariance = Covariance([file["Data"][np.ix_(subset, subset)]], file["F"].ravel(), 196)
        view = virtual_view(rng, (3.2, -1.5, 4.3), truth)
        yield KnownScene(window_of(covariance, file["Pmic"][subset]), (view,), settings, truth)


def r3vival7(data: Path, seed: int = 0) -> Iterator[tuple[KnownScene, KnownScene]]:
    """2 s of noise through each measured response of a 96 mm array, seen in two ways.

    First from 6 cm above the array, with a silent object 25° to each side; the loudspeaker is
    detection 0. Then from where the loudspeaker would be if turned 60° about the array.
    """
    folder = data / "r3vival7"
    mics = _table(folder / "mics.csv")
    settings = settings_for((-4, -4, -1), (4, 4, 1), 0.05, (1000, 7000))
    rng = np.random.default_rng(seed)
    for row in _rows(folder / "truth.csv"):
        responses, rate = soundfile.read(folder / row["file"])
        noise = sound.noise(rng, 2.0, rate)
        samples = fftconvolve(noise[:, None], responses, axes=0)[: len(noise)]
        window = heard(0.5 * samples / np.abs(samples).max(), rate, mics, settings)
        truth = np.array([[float(row[axis]) for axis in "xyz"]])
        objects = np.concatenate([truth, _turned(truth, 25), _turned(truth, -25)])
        above, aside = (
            virtual_view(rng, _ABOVE, objects),
            virtual_view(rng, _turned(truth, 60)[0], truth),
        )
        yield (
            KnownScene(window, (above,), settings, truth),
            KnownScene(window, (aside,), settings, truth),
        )


def respeaker4(data: Path, seed: int = 0, seconds: float = 1.0) -> Iterator[KnownScene]:
    """Each second of the recordings of a 46 mm square, with a camera on the board.

    The sources are the first detections. Two silent objects stand 60° in azimuth to their sides.
    """
    folder = data / "respeaker4"
    mics, rows = _table(folder / "mics.csv"), _rows(folder / "truth.csv")
    settings = settings_for((-3, -3, 0), (3, 3, 2.5), 0.05, (300, 4000))
    rng = np.random.default_rng(seed)
    for name in dict.fromkeys(row["file"] for row in rows):
        truth = np.array([_polar(row) for row in rows if row["file"] == name])
        objects = np.concatenate([truth, _turned(truth[:1], -60), _turned(truth[-1:], 60)])
        samples, rate = soundfile.read(folder / name)
        count = round(seconds * rate)
        for start in range(0, len(samples) - count + 1, count):
            window = heard(samples[start : start + count], rate, mics, settings)
            # The objects span more than one lens does, so each is seen straight on.
            views = tuple(virtual_view(rng, np.zeros(3), one[None]) for one in objects)
            yield KnownScene(window, views, settings, truth)


def _polar(row: dict[str, str]) -> Array:
    angles = float(row["azimuth_deg"]), -float(row["elevation_deg"])
    return Rotation.from_euler("ZY", angles, degrees=True).apply([float(row["distance_m"]), 0, 0])


def _turned(points: Array, degrees: float) -> Array:
    return Rotation.from_euler("z", degrees, degrees=True).apply(points)


def _table(path: Path) -> Array:
    return np.loadtxt(path, delimiter=",", skiprows=1)


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))
