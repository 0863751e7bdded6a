"""When the carried source's direct sound reaches each channel. No geometry is trusted for this."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cmfuot_ros.acoustics.stft import automatic_size
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.calibration.arrivals import Arrivals, Correlations, long_lags
from cmfuot_ros.calibration.walk.direct_sound import Wave, direct_wave

BAND = (300.0, 7500.0)  # for finding a wave: all of a voice
_PROBES, _PROBE = 24, 0.5  # stretches that decide polarity, and their length (s)
_CLEAR = 0.8  # the most that the median channel's rival peak may have of its best
_CHANCE = 17.0  # standard deviations of a correlation. Lining up mere noise gives up to 15
_DEAD = 0.3  # a channel with this share of the others' correlation hears something else


@dataclass(frozen=True, eq=False)
class Recording:
    """The microphones' channels."""

    samples: Array  # (n, K)
    rate: int
    marks: Array  # the numbers of some samples,
    times: Array  # and when they were taken (s)

    def between(self, start: float, end: float) -> Array:
        first, last = np.interp([start, end], self.times, self.marks).astype(int)
        return self.samples[first:last]


class Hearing:
    """Finds which channels are `alive`, their `signs` and any slips of whole blocks at once.

    All else that it gives is for the living channels alone.
    """

    def __init__(self, recording: Recording, crossing: float) -> None:
        self.recording, self.rate = recording, recording.rate
        self.size, self.crossing = automatic_size(self.rate, crossing), crossing
        count = recording.samples.shape[1]
        self.alive, self.signs = np.arange(count), np.ones(count, np.float32)
        self._lags = np.zeros(count, int)
        starts = np.linspace(recording.times[0], recording.times[-1] - _PROBE, _PROBES)
        probes = [cut for t in starts if (cut := self.stretch(t, t + _PROBE)) is not None]
        if probes:
            lags = np.median([long_lags(probe) for probe in probes[::3]], axis=0).astype(int)
            self._lags = np.where(np.abs(lags) > self.size // 4, lags, 0)
        found = [one for t in starts if (one := self._arrivals(t, t + _PROBE, signed=True))]
        if not found:
            raise InputError(
                "no source is heard: the microphones share no broadband sound. Play noise or talk "
                "all through the walk, and record the board's raw channels"
            )
        strengths = np.median([one.strengths for one in found], axis=0)
        self.alive = np.flatnonzero(strengths > _DEAD * np.median(strengths))
        signs = np.array([one.signs[self.alive] for one in found], float)
        # Each stretch knows the signs only against each other.
        votes = np.linalg.svd(signs, full_matrices=False)[2][0]
        votes *= np.sign(np.sign(votes).sum() or votes[0])
        self.signs = np.where(votes < 0, -1, 1).astype(np.float32)
        self._lags = self._lags[self.alive]

    def stretch(self, start: float, end: float) -> Array | None:
        """(n, K) with signs and slips undone; None if it is too short or silent."""
        samples = self.recording.between(start, end)
        count = len(samples) - np.ptp(self._lags)
        if count < 4 * self.size or not samples.any():
            return None
        shifts = self._lags - self._lags.min()
        channels = np.array(
            [samples[s:, k][:count] for s, k in zip(shifts, self.alive, strict=True)]
        )
        return (channels * self.signs[:, None]).T

    def rough(self, start: float, end: float) -> Array | None:
        """The times (K,) of the strongest wave, if one stands out."""
        found = self._arrivals(start, end)
        return None if found is None else found.times + self.slips

    def wave(self, start: float, end: float) -> Wave | None:
        """The same, with its echoes' pull taken out."""
        found, samples = self._arrivals(start, end), self.stretch(start, end)
        if found is None or samples is None:
            return None
        if np.ptp(found.times) * self.rate > len(samples) / 2:
            return None
        wave = direct_wave(samples, self.rate, found.times, self.crossing)
        return replace(wave, times=wave.times + self.slips, strength=float(found.strengths.mean()))

    @property
    def slips(self) -> Array:
        """How late each channel is, in so far as `stretch` has undone it (s)."""
        return self._lags / self.rate

    def _arrivals(self, start: float, end: float, signed: bool = False) -> Arrivals | None:
        if (samples := self.stretch(start, end)) is None:
            return None
        correlations = Correlations.of_sound(samples, self.rate, self.size, BAND)
        if not correlations.broadband:
            return None
        found = correlations.arrivals(signed)
        cells = len(samples) / self.rate * (min(BAND[1], self.rate / 2) - BAND[0])
        sigmas = found.strengths.mean() * np.sqrt(cells * (samples.shape[1] - 1))
        return found if np.median(found.rivals) < _CLEAR and sigmas > _CHANCE else None
