"""Times the direct sound of a stretch, once its echoes have been predicted away.

Floor and ceiling echo from the source's own side, and pull its bearing towards the array's axis by
several percent, however long one listens. But an echo repeats what the microphones had a few
milliseconds before, and the direct sound does not. So a linear prediction from the recent past of
all channels takes the echoes out, even of steady noise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.calibration.arrivals import Correlations

_BAND = (300.0, 10000.0)  # above this, a board's own shape bends the wave
_FRAME = 0.004  # s. An echo that comes within half of it stays
_BEAMS = 8  # mixtures of the channels from whose past the prediction is made
_MOST_TERMS = 128
_FRAMES_A_TERM = 3.5  # with fewer, the prediction learns the direct sound by heart


@dataclass(frozen=True, eq=False)
class Wave:
    times: Array  # (K,) seconds, from no particular moment
    amplitudes: Array  # (K,)
    strength: float  # the channels' correlation


def spectra(samples: Array, rate: int, size: int, band: tuple[float, float]) -> tuple[Array, Array]:
    """The numbers (F,) of the band's bins, and the frames (F, T, K) at each."""
    low, high = max(round(band[0] * size / rate), 1), round(min(band[1] / rate, 0.47) * size)
    cuts = sliding_window_view(samples.T, size, axis=1)[:, :: size // 2]
    frames = fft.rfft(cuts * np.hanning(size + 1)[:-1].astype(np.float32))[..., low:high]
    return np.arange(low, high), np.ascontiguousarray(frames.T)


def is_wide(crossing: float) -> bool:
    """Whether sound takes a good part of a frame to cross the array."""
    return bool(crossing > _FRAME / 4)


def without_echoes(
    samples: Array, rate: int, times: Array, crossing: float
) -> tuple[int, Array, Array]:
    """The frames' size, and as `spectra` what is new in each, in step with a wave at `times`."""
    # Across a wide array a channel may have caught an echo. A longer frame still finds the wave.
    wide = is_wide(crossing)
    size = 2 * round(_FRAME * rate / (1 if wide else 2))
    lags = np.rint((times - times.min()) * rate).astype(int)
    count = len(samples) - lags.max()
    aligned = np.array([samples[lag:, k][:count] for k, lag in enumerate(lags)]).T
    bins, frames = spectra(aligned / aligned.std(), rate, size, _BAND)
    turns = np.exp(2j * np.pi * rate / size * np.outer(bins, times - lags / rate))
    frames *= turns.astype(np.complex64)[:, None]
    new = np.array([_unpredicted(one, _BEAMS // 2 if wide else _BEAMS) for one in frames])
    return size, bins, new


def direct_wave(samples: Array, rate: int, times: Array, crossing: float) -> Wave:
    """The wave in (n, K) `samples` that arrives at about these `times`."""
    size, bins, new = without_echoes(samples, rate, times, crossing)
    # Weights that sum to 0 cancel steady noise behind a voice, and do a steady source no harm.
    sizes = np.linalg.norm(new, axis=2, keepdims=True)
    matrices = (new * (sizes - sizes.mean(axis=1, keepdims=True))).swapaxes(1, 2) @ new.conj()
    powers = np.einsum("fkk->fk", matrices).real
    scales = np.sqrt(powers.clip(0.01 * np.abs(powers).mean(axis=1, keepdims=True)) + 1e-20)
    coherences = matrices / scales[:, :, None] / scales[:, None]
    coherences /= np.abs(coherences).clip(1)
    found = Correlations(coherences, bins, rate / size, 0.45 * size / rate).arrivals(signed=False)

    wave = np.exp(-2j * np.pi * rate / size * np.outer(bins, found.times))
    shared = (wave.conj() * ((coherences @ wave[..., None])[..., 0] - wave)).real
    weights = shared.mean(axis=1).clip(0) ** 2 / scales.mean(axis=1)
    amplitudes = np.abs(weights @ (shared * scales))
    return Wave(times + found.times, amplitudes, float(found.strengths.mean()))


def _unpredicted(frames: Array, beams: int) -> Array:
    """What is new in each of one bin's (T, K) frames, whose channels are in step with the wave."""
    terms = min(round(len(frames) / _FRAMES_A_TERM), _MOST_TERMS)
    beams = max(min(beams, frames.shape[1], terms // 4), 1)
    products = frames.conj().T @ frames
    strongest = np.linalg.eigh(products + products.trace().real)[1][:, -beams:]
    taps = max(terms // beams, 1)
    past = sliding_window_view(np.pad(frames @ strongest, ((taps, 0), (0, 0))), taps, axis=0)
    past = past[:-1].reshape(len(frames), -1)
    adjoint = past.conj().T
    normal = adjoint @ past
    normal += (1e-4 * normal.trace().real / len(normal) + 1e-20) * np.eye(len(normal), dtype="f4")
    return frames - past @ np.linalg.solve(normal, adjoint @ frames)
