"""Covariances of whole recordings, in memory that does not grow with their length."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cmfuot_ros.acoustics.alignment import at_actual_rate
from cmfuot_ros.acoustics.analysis import channel_finding, make_window
from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.cross_sums import CrossSums
from cmfuot_ros.acoustics.health import find_faults
from cmfuot_ros.acoustics.layout import Layout
from cmfuot_ros.acoustics.stft import Tally
from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.acoustics.windows import AudioBlock, Window
from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.settings import Settings

_FEW_FRAMES = 20
_MOMENT = 2.0  # s: a sentence, which holds onsets enough of each who talks, and fits in memory
_BATCH = 64  # frames to a matrix product


def whole_window(
    blocks: Iterable[AudioBlock], array: MicArray, settings: Settings
) -> tuple[Window, list[Finding]]:
    """One window over all of a recording, and the state of its array, channels and band."""
    layout, start, tally, sums = _summed(blocks, array, settings, "the recording")
    faults = find_faults(tally, sums.at, array.positions, layout.gains)
    channels = channel_finding(layout.array, tally, faults, settings.array.drop_bad_channels)
    if channels.level == "error":
        raise InputError(channels.message)
    stamp = start + layout.span(tally.frames) * SECOND // (2 * layout.rate)
    window, band = make_window(layout, tally, sums.at, faults, stamp)
    findings = [*layout.findings(), channels, band]
    if tally.frames < _FEW_FRAMES:
        text = (
            f"the recording is short: {window.duration:.2f} s make only {tally.frames} snapshots, "
            "so weak sources may be missed"
        )
        findings.append(Finding("recording", "warning", text))
    return window, findings


def through_time(
    window: Window, blocks: Callable[[], Iterable[AudioBlock]], array: MicArray, settings: Settings
) -> Window:
    """The `whole_window` of a recording, with its moments, which are read anew when asked for."""
    # They overlap by half or more, and the last ends with the recording.
    duration = min(_MOMENT, window.duration)
    steps = math.ceil(2 * (window.duration - duration) / duration)
    rate = steps / (window.duration - duration) * (1 + 1e-6) if steps else 2 / duration
    short = replace(settings.window, duration=duration, rate=rate)

    def moments() -> Iterator[Window]:
        stream = CovarianceStream(array, replace(settings, window=short))
        for block in blocks():
            for moment in stream.push(block):
                if np.array_equal(moment.channels, window.channels):
                    yield moment

    return replace(window, moments=moments)


def window_of_samples(
    samples: ArrayLike, rate: int, mics: Array, settings: Settings
) -> tuple[Window, list[Finding]]:
    """A recording that is at hand as (n, K) samples, through time."""
    sound = checked("samples", samples, (None, len(mics))).astype(np.float32)
    if not (checked("rate", rate, ()) > 0 and rate == int(rate)):
        raise InputError(f"rate must be a whole number of hertz, not {rate}")
    array, blocks = (
        MicArray(mics, tuple(range(len(mics))), "the array"),
        [AudioBlock(sound, int(rate), 0)],
    )
    window, findings = whole_window(blocks, array, settings)
    return through_time(window, lambda: blocks, array, settings), findings


class Background:
    """The covariance of a recording of the robot's own noise, at every bin."""

    def __init__(self, blocks: Iterable[AudioBlock], array: MicArray, settings: Settings) -> None:
        everything = replace(settings, band=(0.0, np.inf))  # the band can be set while running
        self._layout, _, tally, self._sums = _summed(blocks, array, everything, "the background")
        gains = self._layout.gains
        self._scales = np.outer(gains, gains) / tally.frames
        self._snapshots = tally.snapshots(np.arange(len(gains)))

    def matching(self, window: Window, part: Covariance | None = None) -> Covariance:
        """The background at the microphones of `window`, and its frequencies or those of a `part`.

        The localizer fits its level, so the two need not have bins of one width.
        """
        layout, frequencies = self._layout, (part or window.covariance).frequencies
        known = layout.array.channels
        if missing := sorted(set(window.channels.tolist()) - set(known)):
            raise InputError(f"the background was not recorded with channels {missing}")
        if window.calibrated != (layout.settings.array.sensitivity_dbfs is not None):
            raise InputError("the background and the sound need the same array.sensitivity_dbfs")
        if frequencies.max() > layout.rate / 2:
            raise InputError(
                f"the background is sampled at {layout.rate} Hz, so it holds nothing at "
                f"{frequencies.max():.0f} Hz: record it at the sound's own rate"
            )
        mics = [known.index(channel) for channel in window.channels]
        bins = np.rint(frequencies / layout.spacing).astype(int) - layout.bins.start
        matrices = self._sums.at(bins.clip(0, len(layout.bins) - 1)) * self._scales
        return Covariance(matrices[:, mics][:, :, mics], frequencies, self._snapshots)


def _summed(
    blocks: Iterable[AudioBlock], array: MicArray, settings: Settings, what: str
) -> tuple[Layout, int, Tally, CrossSums]:
    """A recording's layout, first stamp and tally, and its sums of x xᴴ."""
    layout = tally = None
    batch: list[Array] = []
    samples = 0
    for block in (at_actual_rate(given, settings) for given in blocks):
        if layout is None:
            layout, start = Layout(array, settings, block), block.stamp
            aligner, framer = layout.aligner(), layout.framer()
            sums = CrossSums(len(layout.bins), len(array.channels))
        if not layout.fits(block):
            raise InputError(f"{what} changes its sample rate or channels part of the way through")
        samples += len(block.samples)
        if frames := framer.push(aligner.push(block.samples)):
            tally = Tally.of(frames) if tally is None else tally.plus(Tally.of(frames))
            if sum(map(len, batch)) >= _BATCH:
                sums.add(np.concatenate(batch))
                batch.clear()
            batch.append(frames.spectra)
    if layout is None:
        raise InputError(f"{what} is empty")
    if tally is None:
        raise InputError(
            f"{what} is too short: it has {samples} samples, and one frame takes {layout.size}"
        )
    sums.add(np.concatenate(batch))
    return layout, start, tally, sums
