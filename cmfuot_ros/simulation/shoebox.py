"""A room's echoes, by image sources, and its background noise.

pyroomacoustics does this for the benchmarks. The demo must run without it, since it has no ROS
package and must be compiled on most robots.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.signal import butter, resample_poly, sosfilt
from scipy.spatial.distance import cdist

from cmfuot_ros.base.arrays import Array

_SPEED = 343.0
_OVERSAMPLING = 8  # with linear interpolation, delays are then good to a hundredth of a sample
_ROUGHNESS = 0.03  # how far uneven walls move an image (m); a perfect lattice of them chirps
# Paths that run along the room's length meet few walls, so that a bare box rings this much longer
# than Eyring's formula says.
_SLOWER = 1.25
_LOWEST = 60.0  # Hz; reflections of one sign pile up below it


@dataclass(frozen=True, eq=False)
class Shoebox:
    lower: Array  # its corners
    upper: Array
    t60: float  # the time in which sound decays by 60 dB (s)

    def response(self, rng: np.random.Generator, source: Array, mics: Array, rate: int) -> Array:
        """(n, K): what `mics` hear of an impulse that has unit pressure at 1 m."""
        size, reach = self.upper - self.lower, _SPEED * self.t60
        orders = [np.arange(-(most := int(reach / side) + 1), most + 1) for side in size]
        cells = np.stack(np.meshgrid(*orders), axis=-1).reshape(-1, 3)
        inside = source - self.lower
        images = self.lower + cells * size + np.where(cells % 2, size - inside, inside)
        walls = np.abs(cells).sum(axis=1)
        images += rng.normal(0, _ROUGHNESS, images.shape) * (walls > 0)[:, None]
        free_path = 2 / (1 / size).sum()
        gains = 1e-3 ** (_SLOWER * walls * free_path / reach)

        count = round(self.t60 * rate) * _OVERSAMPLING
        fine = np.zeros((count, len(mics)))
        for column, distances in enumerate(cdist(mics, images)):
            whole, part = np.divmod(distances / _SPEED * rate * _OVERSAMPLING, 1)
            for step, share in enumerate((1 - part, part)):
                taps = np.bincount(whole.astype(int) + step, share * gains / distances, count)
                fine[:, column] += taps[:count]
        coarse = resample_poly(fine, 1, _OVERSAMPLING) * _OVERSAMPLING
        return sosfilt(butter(2, _LOWEST, "highpass", fs=rate, output="sos"), coarse, axis=0)


def through(response: Array, signal: Array) -> Array:
    """(n, K): a signal that repeats, as heard through a response that is no longer than it."""
    spectra = fft.rfft(response, len(signal), axis=0) * fft.rfft(signal)[:, None]
    return fft.irfft(spectra, len(signal), axis=0)


def diffuse_noise(rng: np.random.Generator, mics: Array, count: int, rate: int) -> Array:
    """(count, K) of unit power: pink, and from all directions alike."""
    frequencies = fft.rfftfreq(count, 1 / rate)
    spectra = fft.rfft(rng.standard_normal((count, len(mics))), axis=0)
    spectra /= np.sqrt(frequencies.clip(_LOWEST))[:, None]
    for band in np.array_split(np.arange(len(frequencies)), 200):
        coherence = np.sinc(2 * frequencies[band].mean() / _SPEED * cdist(mics, mics))
        spectra[band] = spectra[band] @ np.linalg.cholesky(coherence + 1e-3 * np.eye(len(mics))).T
    noise = fft.irfft(spectra, count, axis=0)
    return noise / noise.std()
