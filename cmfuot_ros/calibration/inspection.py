"""Tests a recording, a stream or a covariance for faults of its channels, a stretch at a time."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from cmfuot_ros.acoustics.alignment import Aligner, at_actual_rate
from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.recording import whole_window
from cmfuot_ros.acoustics.stft import automatic_size
from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.acoustics.windows import AudioBlock, Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.calibration.advice import channel_findings, overload_finding
from cmfuot_ros.calibration.arrivals import Correlations, long_lags
from cmfuot_ros.calibration.causes import Verdict, judge
from cmfuot_ros.calibration.overload import RIM, wrapped_channels
from cmfuot_ros.settings import Settings

_MICS = range(3, 129)  # the cost grows with their square
_BAND = (300.0, 7500.0)  # all of a voice, whatever band locates it: a wide one has no rival peaks
_STRETCHES = (0.45, 0.45, 1.0)  # s. The first are short, so that a second of sound has two
_VERDICTS = 6
_RESTS = (1.0, 16.0)  # between stretches (s). It doubles while nothing changes
_PATIENCE = 4.0  # the longest rest until sound has given a verdict (s)
_OVERLOAD = 5.0  # is reported for this long (s)
_FEWEST_BINS = 8
_COMPARED = 8192  # samples


class Inspector:
    """Judges stretches of one stream: one after another while in doubt, and else seldom."""

    def __init__(self, array: MicArray, settings: Settings, rate: int) -> None:
        self._channels = np.array(settings.array.channels or array.channels)
        self._mics, self._settings, self._rate = array.positions, settings, rate
        self._size = automatic_size(rate, array.aperture / settings.speed)
        self._verdicts: deque[Verdict] = deque(maxlen=_VERDICTS)
        self._findings: list[Finding] = []
        self._stretch: list[Array] = []
        self._loud: list[Array] = []
        self._overload: tuple[float, Finding] | None = None
        self._stretches = 0
        self._now = self._next = self._rest = 0.0

    def push(self, samples: Array) -> None:
        """Take (n, channels) samples."""
        step = self._rate // 20
        for start in range(0, len(samples), step):
            part = samples[start : start + step]
            self._now += len(part) / self._rate
            if part.max() > RIM:
                self._loud.append(part[:, self._channels])
            if self._loud and sum(map(len, self._loud)) >= _STRETCHES[0] * self._rate:
                self._judge_loud()
            if self._now > self._next and len(self._mics) in _MICS:
                self._stretch.append(part[:, self._channels])
                wanted = _STRETCHES[min(self._stretches, len(_STRETCHES) - 1)]
                if sum(map(len, self._stretch)) >= wanted * self._rate:
                    self._judge_stretch()

    def finish(self) -> None:
        """No more sound will come."""
        if self._loud:
            self._judge_loud()

    def findings(self) -> list[Finding]:
        if self._overload and self._now < self._overload[0] + _OVERLOAD:
            return [self._overload[1]]
        return self._findings

    def _judge_loud(self) -> None:
        wrapped = wrapped_channels(np.concatenate(self._loud))
        self._loud.clear()
        if wrapped.any():
            self._overload = self._now, overload_finding(self._channels[wrapped].tolist())

    def _judge_stretch(self) -> None:
        samples = np.concatenate(self._stretch)
        self._stretch.clear()
        self._stretches += 1
        self.finish()
        verdict = self._verdict(samples)
        if verdict:
            self._verdicts.append(verdict)
            channels = self._channels.tolist()
            self._findings = channel_findings(self._verdicts, channels, self._settings, self._rate)
        # News is followed up at once. What stays unexplained is given up after a full round.
        news = verdict is not None and verdict.healthy == bool(self._findings)
        hopeless = len(self._verdicts) == _VERDICTS and not any(v.healthy for v in self._verdicts)
        if self._stretches < 4 and not verdict or news and (self._findings or not hopeless):
            self._rest = 0.0
        else:
            longest = _RESTS[1] if len(self._verdicts) > 1 else _PATIENCE
            self._rest = min(max(2 * self._rest, _RESTS[0]), longest)
        self._next = self._now + self._rest

    def _verdict(self, samples: Array) -> Verdict | None:
        rate, settings, size = self._rate, self._settings, self._size
        samples = np.where(np.abs(samples) < 1e10, samples, np.float32(0))
        samples = Aligner(settings.array, tuple(range(len(self._mics))), rate).push(samples)
        used = _own(samples)
        samples = samples[:, used]
        band = min(_BAND[0], rate / 8), max(_BAND[1], settings.band[1])
        if used.sum() < _MICS.start or len(samples) < 8 * size:
            return None

        def shifted_by(lags: Array) -> Verdict | None:
            count = len(samples) - np.ptp(lags)
            columns = [samples[lag:, k][:count] for k, lag in enumerate(lags - lags.min())]
            correlations = Correlations.of_sound(np.transpose(columns), rate, size, band)
            if not correlations.broadband:
                return None
            arrivals = correlations.arrivals()
            arrivals = replace(arrivals, times=arrivals.times + lags / rate)
            return judge(arrivals, self._mics[used], self._channels[used], settings.speed)

        verdict = shifted_by(np.zeros(used.sum(), int))
        if verdict is None or not verdict.healthy or len(verdict.channels) < used.sum():
            lags = long_lags(samples)  # a driver that slips by a block puts it beyond any frame
            if np.ptp(lags) > size // 4:
                return shifted_by(np.where(np.abs(lags) > size // 8, lags, 0)) or verdict
        return verdict


def _own(samples: Array) -> Array:
    """The channels that are neither silent nor copies, whose arrivals would be another's."""
    steps = np.diff(samples[:_COMPARED], axis=0).astype(float)
    products = steps.T @ steps
    sizes = np.sqrt(np.diag(products))
    copies = (np.abs(products) > (1 - 1e-6) * np.outer(sizes, sizes)).sum(axis=1) > 1
    return samples.any(axis=0) & ~copies


class InspectedStream(CovarianceStream):
    """A `CovarianceStream` whose findings also name the faults that its sound shows."""

    _inspector: Inspector | None = None
    _format: tuple[int, int] | None = None

    def push(self, block: AudioBlock) -> list[Window]:
        windows = super().push(block)
        if not len(block.samples):
            return windows
        rate = at_actual_rate(block, self._settings).rate
        if self._inspector is None or self._format != (rate, block.samples.shape[1]):
            self._inspector = Inspector(self._array, self._settings, rate)
            self._format = rate, block.samples.shape[1]
        self._inspector.push(block.samples)
        return windows

    def reset(self) -> None:
        super().reset()
        self._inspector = None

    def findings(self) -> list[Finding]:
        found = self._inspector.findings() if self._inspector else []
        if self._pace.wrong_rate:  # which stretches every arrival, and is named already
            found = [one for one in found if one.subject in ("overload", "polarity")]
        return [*super().findings(), *found]


def inspected_window(
    blocks: Iterable[AudioBlock], array: MicArray, settings: Settings
) -> tuple[Window, list[Finding]]:
    """`whole_window`, whose findings also name the faults that the sound shows."""
    inspectors: list[Inspector] = []
    found: dict[str, Finding] = {}

    def inspected() -> Iterator[AudioBlock]:
        for block in blocks:
            yield block  # first, so that a format which cannot serve is refused
            if not inspectors:
                inspectors.append(Inspector(array, settings, at_actual_rate(block, settings).rate))
            inspectors[0].push(block.samples)
            found.update(
                {f.subject: f for f in inspectors[0].findings() if f.subject == "overload"}
            )

    window, findings = whole_window(inspected(), array, settings)
    inspectors[0].finish()
    return window, [*findings, *(found.values() or inspectors[0].findings())]


def covariance_findings(window: Window, array: MicArray, settings: Settings) -> list[Finding]:
    """The faults that a covariance shows, if it has enough frequencies to tell lags apart."""
    if len(window.mics) not in _MICS or len(window.covariance.frequencies) < _FEWEST_BINS:
        return []
    correlations = Correlations.of_covariance(window.covariance)
    if not correlations.broadband:
        return []
    verdict = judge(correlations.arrivals(), window.mics, window.channels, settings.speed)
    return channel_findings([verdict], array.channels, settings, None, least=1) if verdict else []
