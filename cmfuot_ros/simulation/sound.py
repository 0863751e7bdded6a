"""Signals, and what microphones hear of them in free field.

A signal is the pressure at 1 m from its source. Signals are taken to repeat: what is delayed past
the end comes back at the start, so a result can be looped without a click.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from cmfuot_ros.acoustics.steering import NEAREST
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.simulation import standard

RMS = 0.1  # of each signal unless another is asked for: -20 dBFS at 1 m
_OVERSAMPLING = 16  # enough for linear interpolation to stay 45 dB down at the Nyquist frequency


def noise(
    rng: np.random.Generator,
    duration: float,
    rate: int,
    band: tuple[float, float] | None = None,
    rms: float = RMS,
) -> Array:
    """Gaussian noise: white, or flat over `band` (Hz)."""
    count = round(duration * rate)
    signal = rng.standard_normal(count)
    if band is not None:
        frequencies = fft.rfftfreq(count, 1 / rate)
        inside = (band[0] <= frequencies) & (frequencies <= band[1])
        signal = fft.irfft(fft.rfft(signal) * inside, count)
    return signal * rms / np.sqrt(np.mean(signal**2))


def tone(frequency: float, duration: float, rate: int, rms: float = RMS) -> Array:
    """A sine."""
    times = np.arange(round(duration * rate)) / rate
    return np.sqrt(2) * rms * np.sin(2 * np.pi * frequency * times)


def clap(
    rng: np.random.Generator, start: float, duration: float, rate: int, rms: float = RMS
) -> Array:
    """Silence, but for 20 ms of noise of this `rms` from `start` (s)."""
    burst = noise(rng, 0.02, rate, rms=rms)
    signal = np.zeros(round(duration * rate))
    signal[round(start * rate) :][: len(burst)] = burst
    return signal


def free_field(
    mics: Array, sources: ArrayLike, signals: ArrayLike, rate: int, speed: float = 343.0
) -> Array:
    """The (n, K) sound at `mics` (K, 3) of `sources` (S, 3) that play `signals` (S, n)."""
    played = np.atleast_2d(signals)
    count = played.shape[1]
    spectra = fft.rfft(played)
    wavenumbers = 2 * np.pi * fft.rfftfreq(count, 1 / rate) / speed
    sound = np.empty((count, len(mics)))
    for index, mic in enumerate(mics):
        offsets = np.reshape(sources, (-1, 3)) - mic
        distances = np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), NEAREST)
        heard = spectra * np.exp(-1j * distances * wavenumbers) / distances
        sound[:, index] = fft.irfft(heard.sum(axis=0), count)
    return sound


def moving_field(
    mics: Array,
    paths: Sequence[Callable[[Array], Array]],
    signals: ArrayLike,
    rate: int,
    speed: float = 343.0,
) -> Array:
    """As `free_field`, for sources that move far slower than sound.

    Each path maps times (n, 1) to positions (n, 3) in the frame of `mics`, so it also holds the
    array's own motion.
    """
    played = np.atleast_2d(signals)
    count = played.shape[1]
    times = np.arange(count) / rate
    sound = np.zeros((count, len(mics)))
    for path, signal in zip(paths, played, strict=True):
        fine = fft.irfft(fft.rfft(signal), count * _OVERSAMPLING) * _OVERSAMPLING
        positions = path(times[:, None])
        for index, mic in enumerate(mics):
            distances = np.maximum(np.linalg.norm(positions - mic, axis=-1), NEAREST)
            whole, part = np.divmod((times - distances / speed) * rate * _OVERSAMPLING, 1)
            before, after = (fine.take(whole.astype(int) + i, mode="wrap") for i in (0, 1))
            sound[:, index] += (before + part * (after - before)) / distances
    return sound


def with_noise(rng: np.random.Generator, sound: Array, snr_db: float) -> Array:
    """`sound` as float32, with each microphone's own white noise `snr_db` below its mean power."""
    rms = np.sqrt(np.mean(sound**2) / 10 ** (snr_db / 10))
    return (sound + rms * rng.standard_normal(sound.shape)).astype(np.float32)


def standard_sound(duration: float, rate: int = 48000, seed: int = 0) -> Array:
    """The (n, 32) float32 sound of the standard scene: white noise from each source, at 10 dB."""
    rng = np.random.default_rng(seed)
    signals = [noise(rng, duration, rate) for _ in standard.SOURCES]
    return with_noise(rng, free_field(standard.MICS, standard.SOURCES, signals, rate), 10.0)
