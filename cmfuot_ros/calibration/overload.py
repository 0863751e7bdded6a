"""Overload that wraps round: a sample past full scale comes back at the other end."""

import numpy as np
from scipy import fft

from cmfuot_ros.base.arrays import Array

RIM = 0.98  # of full scale. Sound that never passes this has not wrapped
_FEWEST = 12  # samples on the rim; a recording that was normalised to its peak has one or two
_FRAME = 256


def wrapped_channels(samples: Array) -> Array:
    """Which of the (n, K) channels wrap.

    Wrapped samples fill the range right up to full scale, thinning out or level, and leap across
    it. Clipped ones pile up at the end, as a sine's do, and tones have no broadband splatter.
    """
    sizes = np.abs(samples)
    rim = ((sizes > RIM) & (sizes <= 1)).sum(axis=0)
    expected = ((sizes > 0.8) & (sizes <= RIM)).sum(axis=0) * (1 - RIM) / (RIM - 0.8)
    leaps = (np.abs(np.diff(samples, axis=0)) > 1.5).sum(axis=0)
    level = (rim > 0.25 * expected) & (rim < 1.3 * expected + 3 * np.sqrt(expected))
    wrapped = level & (leaps > 0.5 * rim) & (sizes.max(axis=0, initial=0) <= 1)
    if len(samples) < _FRAME or rim[wrapped].sum() < _FEWEST * np.sqrt(max(wrapped.sum(), 1)):
        return np.zeros(samples.shape[1], bool)
    cuts = samples[: len(samples) // _FRAME * _FRAME].reshape(-1, _FRAME, samples.shape[1])
    powers = (np.abs(fft.rfft(cuts * np.hanning(_FRAME)[:, None], axis=1)) ** 2).mean(axis=0)
    return wrapped & (np.quantile(powers, 0.25, axis=0) > 0.01 * powers.mean(axis=0))
