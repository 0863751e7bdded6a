"""Takes out what the settings say is wrong with the audio: polarities, delays and its rate."""

from dataclasses import replace

import numpy as np

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.settings import ArraySettings, Settings

_REACH = 16  # samples to each side of an interpolation, which is then flat to 0.43 of the rate
_WHOLE = 0.01  # a delay this near to a whole number of samples is one: 2° at the Nyquist frequency


def channel_timing(settings: ArraySettings, count: int) -> tuple[Array, Array]:
    """Each microphone's sign, and how late its channel is in seconds."""
    for key, values, neutral in (
        ("polarity", settings.polarity, 1),
        ("delays", settings.delays, 0),
    ):
        if len(values) not in (0, count):
            raise InputError(
                f"array.{key} has {len(values)} values for {count} microphones: "
                f"give one for each, with {neutral} for no change"
            )
    if 0 in settings.polarity:
        raise InputError("each of array.polarity must be 1, or -1 for an inverted microphone")
    return np.array(settings.polarity or [1] * count), np.array(settings.delays or [0.0] * count)


def at_actual_rate(block: AudioBlock, settings: Settings) -> AudioBlock:
    """The block with input.actual_rate, if that is set."""
    rate = settings.input.actual_rate
    return replace(block, rate=rate) if rate else block


def aligned_matrices(matrices: Array, frequencies: Array, settings: ArraySettings) -> Array:
    """The (F, K, K) covariances that aligned audio would have had, but for lost coherence."""
    signs, delays = channel_timing(settings, matrices.shape[1])
    if not (settings.polarity or settings.delays):
        return matrices
    turns = signs * np.exp(2j * np.pi * np.outer(frequencies, delays))
    return matrices * turns[:, :, None] * turns.conj()[:, None]


class Aligner:
    """Aligns the `channels` of one unbroken stream.

    The nth sample that comes out is of the same moment as the nth that went in on a channel with
    no delay, so stamps hold. It comes out once the latest channel has caught up with it.
    """

    def __init__(self, settings: ArraySettings, channels: tuple[int, ...], rate: int) -> None:
        signs, delays = channel_timing(settings, len(channels))
        self._filters: list[tuple[int, int, Array]] = []  # a channel, its first tap's lag, taps
        for channel, sign, late in zip(channels, signs, delays * rate, strict=True):
            whole = round(late)
            if abs(late - whole) > _WHOLE:
                lags = np.arange(-_REACH, _REACH + 1) - (late - whole)
                taps = np.sinc(lags) * np.cos(np.pi * lags / (2 * _REACH + 1)) ** 2
                self._filters.append((channel, whole - _REACH, sign * taps))
            elif whole or sign < 0:
                self._filters.append((channel, whole, np.array([sign])))
        self._past = max([0, *(-lag for _, lag, _ in self._filters)])
        self._future = max([0, *(lag + len(taps) - 1 for _, lag, taps in self._filters)])
        self._held: Array | None = None

    def push(self, samples: Array) -> Array:
        """The aligned samples that these (n, channels) complete, with all their channels."""
        if not self._filters:
            return samples
        if self._held is None:
            self._held = np.zeros((self._past, samples.shape[1]), np.float32)
        sound = np.concatenate([self._held, samples])
        count = max(len(sound) - self._past - self._future, 0)
        self._held = sound[count:]
        aligned = sound[self._past :][:count].copy()
        for channel, lag, taps in self._filters if count else ():
            reached = sound[self._past + lag :, channel][: count + len(taps) - 1]
            aligned[:, channel] = np.correlate(reached, taps.astype(np.float32))
        return aligned
