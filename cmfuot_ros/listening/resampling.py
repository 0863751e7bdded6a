"""A mono stream at another sample rate."""

import av
import numpy as np

from cmfuot_ros.base.arrays import Array


class Resampler:
    """For one unbroken stream. What comes out starts at the same moment as what went in."""

    def __init__(self, rate: int, new_rate: int) -> None:
        self._rate = rate
        self._filter = av.AudioResampler("flt", "mono", new_rate) if rate != new_rate else None

    def push(self, samples: Array, last: bool = False) -> Array:
        """A few samples are held back, until the `last` ones."""
        if self._filter is None:
            return samples
        frames = []
        if len(samples):
            frame = av.AudioFrame.from_ndarray(np.array(samples[None], np.float32), "flt", "mono")
            frame.sample_rate = self._rate
            frames += self._filter.resample(frame)
        if last:
            frames += self._filter.resample(None)
        return np.concatenate([np.empty(0, np.float32), *(one.to_ndarray()[0] for one in frames)])
