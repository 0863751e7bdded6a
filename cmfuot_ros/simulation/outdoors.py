"""Sound in the open: sirens, tyres and wind, as microphones that move hear sources that move."""

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.signal import resample_poly

from cmfuot_ros.base.arrays import Array

SPEED = 343.0
ROAD = 0.85  # the share of the pressure that asphalt reflects
_COARSE = 500  # Hz; interpolated from this, a path's length is good to 0.03 mm at 50 m/s²
_OVERSAMPLING = 16
_HARMONICS = 5

Path = Callable[[Array], Array]  # from times (..., 1) to positions (..., 3)


def _sweep(period: float) -> Callable[[Array], Array]:
    return lambda t: 1075 - 375 * np.cos(2 * np.pi * t / period)


SIRENS: dict[str, Callable[[Array], Array]] = {  # the fundamental at each time (Hz)
    "wail": _sweep(4.0),
    "yelp": _sweep(0.3),
    "two-tone": lambda t: np.where(t % 1.2 < 0.6, 960.0, 770.0),
    "low two-tone": lambda t: np.where(t % 1.5 < 0.75, 435.0, 580.0),
}


def siren(kind: str, count: int, rate: int) -> Array:
    """Five harmonics that fall as a sawtooth's, at unit power."""
    phase = 2 * np.pi * np.cumsum(SIRENS[kind](np.arange(count) / rate)) / rate
    orders = np.arange(1, _HARMONICS + 1)
    signal = np.sin(np.outer(phase, orders)) @ (1 / orders)
    return signal / signal.std()


def tyres(rng: np.random.Generator, count: int, rate: int) -> Array:
    """Noise that peaks at 1 kHz, and falls by 6 dB an octave to each side."""
    return _coloured(rng, (count,), rate, lambda f: f / (1e6 + f**2))


def wind(rng: np.random.Generator, count: int, mics: int, rate: int) -> Array:
    """(count, mics), independent at each, and falling by 6 dB an octave from 100 Hz."""
    return _coloured(rng, (mics, count), rate, lambda f: 1 / np.hypot(f, 100)).T


def _coloured(
    rng: np.random.Generator, shape: tuple[int, ...], rate: int, gain: Callable[[Array], Array]
) -> Array:
    spectra = fft.rfft(rng.standard_normal(shape)) * gain(fft.rfftfreq(shape[-1], 1 / rate))
    signal = fft.irfft(spectra, shape[-1])
    return signal / signal.std()


def power_above(sound: Array, frequency: float, rate: int) -> float:
    """The mean square of (n, K) `sound`, over this frequency."""
    spectra = fft.rfft(sound, axis=0)[fft.rfftfreq(len(sound), 1 / rate) >= frequency]
    return float(2 * (np.abs(spectra) ** 2).sum() / sound.size / len(sound))


def heard(mics: Path, source: Path, signal: Array, rate: int, road: float = ROAD) -> Array:
    """(n, K): a signal that repeats, at its retarded time, with its reflection in the plane z = 0.

    `mics` maps times (n, 1) to positions (n, K, 3). The air stands still.
    """
    times = np.arange(len(signal)) / rate
    knots = np.arange(int(times[-1] * _COARSE) + 2) / _COARSE
    fine = resample_poly(signal, _OVERSAMPLING, 1, window=("kaiser", 8), padtype="wrap")
    fine_times = np.arange(len(fine) + 1) / (rate * _OVERSAMPLING)
    fine, ears = np.append(fine, fine[0]), mics(knots[:, None])
    sound = np.zeros((len(signal), ears.shape[1]))
    for gain, mirror in ((1.0, 1), (road, -1))[: 1 + (road > 0)]:
        lengths = np.zeros(ears.shape[:2])
        for _ in range(8):  # each turn divides the error by the speed of sound over the source's
            sent = source((knots[:, None] - lengths / SPEED)[..., None]) * [1, 1, mirror]
            lengths = np.linalg.norm(sent - ears, axis=2)
        for mic, coarse in enumerate(lengths.T):
            length = np.interp(times, knots, coarse)
            when = (times - length / SPEED) % fine_times[-1]
            sound[:, mic] += gain * np.interp(when, fine_times, fine) / length
    return sound
