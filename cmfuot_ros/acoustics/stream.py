"""Blocks of audio in, sliding windows out: a covariance and onsets each."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cmfuot_ros.acoustics.alignment import at_actual_rate
from cmfuot_ros.acoustics.analysis import channel_finding, make_window
from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.clock import Pace, SampleClock
from cmfuot_ros.acoustics.health import Hysteresis, find_faults
from cmfuot_ros.acoustics.layout import Layout
from cmfuot_ros.acoustics.onsets import OnsetFinder
from cmfuot_ros.acoustics.stft import Frames, Tally, cross_spectra
from cmfuot_ros.acoustics.windows import AudioBlock, Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.settings import Settings

_RECOVERY = 1.0  # a faulty channel is taken back once it has been healthy for this long (s)
_REMEMBERED = 5.0  # a break in the audio is reported for this long (s)
_BATCH = 8192  # samples to transform at once: fewer cost calls, and more leave the cache


class CovarianceStream:
    """Makes `window.rate` covariances a second, each of the last `window.duration` of sound."""

    def __init__(self, array: MicArray, settings: Settings) -> None:
        self._array = array
        self._settings = settings
        self._run: _Run | None = None
        self._last: AudioBlock | None = None
        self._break = ""
        self._pace = Pace()

    def push(self, block: AudioBlock) -> list[Window]:
        """The windows that this block completes.

        Raises `InputError` if its format cannot serve the array or the band. While too few
        channels are healthy there are no windows, and `findings` holds an error.
        """
        if not len(block.samples):
            return []
        block = self._last = at_actual_rate(block, self._settings)
        stamp = block.stamp + round(self._settings.input.time_offset * SECOND)
        if self._run and not self._run.layout.fits(block):
            self._run, self._break, self._pace = None, "its format changed", Pace()
        elif self._run and (jump := self._run.clock.jump(stamp) / SECOND):
            self._run = None
            self._break = (
                f"a gap of {jump:.2f} s" if jump > 0 else f"its stamps went back by {-jump:.2f} s"
            )
        if self._run is None:
            self._run = _Run(Layout(self._array, self._settings, block), stamp)
        self._pace.add(stamp, len(block.samples) * SECOND // block.rate)
        return list(self._run.push(block.samples, stamp))

    def configure(self, settings: Settings) -> None:
        """Take new settings. If they change the analysis, the window fills anew.

        Raises `InputError`, and changes nothing, if they cannot serve the audio that comes.
        """
        if self._last:
            Layout(self._array, settings, self._last)
        keys = ("band", "speed", "array", "window")
        if any(settings.get(key) != self._settings.get(key) for key in keys):
            self.reset()
        self._settings = settings

    def reset(self) -> None:
        """Forget all sound so far."""
        self._run, self._break, self._pace = None, "", Pace()

    def findings(self) -> list[Finding]:
        """The state of the array, the stream, its channels and the band."""
        run = self._run
        if run is None:
            return [self._array.finding()]
        heard = run.clock.samples / run.layout.rate
        restart = self._break and heard < _REMEMBERED and f"the audio was restarted: {self._break}"
        if state := self._pace.finding(run.layout.rate):
            if restart and not self._pace.wrong_rate:
                state = replace(state, message=f"{restart}; {state.message}")
        elif restart:
            state = Finding("stream", "warning", restart)
        elif not run.findings:
            text = (
                f"only {heard:.2f} s of audio has come, which is too short for "
                f"window.duration, {self._settings.window.duration:g} s"
            )
            state = Finding("stream", "warning", text)
        else:
            text = f"{run.layout.rate} Hz, in frames of {run.layout.size} samples"
            state = Finding("stream", "ok", text)
        return [*run.layout.findings(), state, *run.findings]


class _Run:
    """An unbroken stretch of audio in one format, with a ring of its latest frames."""

    def __init__(self, layout: Layout, stamp: int) -> None:
        self.layout = layout
        self.clock = SampleClock(layout.rate, stamp)
        self.findings: list[Finding] = []
        window = layout.settings.window
        self._aligner, self._framer = layout.aligner(), layout.framer()
        # Windows that share most of their sound would only repeat the verdict on the channels.
        self._check_every = math.ceil(min(window.duration / 2, 0.5) * window.rate)
        self._hysteresis = Hysteresis(math.ceil(_RECOVERY * window.rate / self._check_every))
        self._faults: dict[int, str] = {}
        self._ring: Frames | None = None
        self._frames = self._windows = 0
        self._stamp = stamp

        # All in frames. Windows that should touch must leave no frame out, or a clap could be lost.
        self._step = max(layout.rate / window.rate / layout.hop, 1)
        self._first = max((window.duration * layout.rate - layout.size) / layout.hop + 1, 1)
        if window.duration * window.rate >= 1:
            self._first = max(self._first, math.ceil(self._step))
        self._length = int(self._first)
        self._onsets = OnsetFinder(layout, self._length)

    def push(self, samples: Array, stamp: int) -> Iterator[Window]:
        self.clock.add(stamp, len(samples))
        samples = self._aligner.push(samples)
        for start in range(0, len(samples), _BATCH):
            least = min(self._due - self._frames, _BATCH // self.layout.hop)
            if frames := self._framer.push(samples[start : start + _BATCH], max(least, 1)):
                yield from self._store(frames)

    @property
    def _due(self) -> int:
        """How many frames there are when the next window is complete."""
        return int(self._first + self._windows * self._step)

    def _store(self, frames: Frames) -> Iterator[Window]:
        if self._ring is None:
            self._ring = Frames(*(np.empty((self._length, *a.shape[1:]), a.dtype) for a in frames))
        done = 0
        while done < len(frames.spectra):
            slot = self._frames % self._length
            count = min(len(frames.spectra) - done, self._length - slot, self._due - self._frames)
            for ring, new in zip(self._ring, frames, strict=True):
                ring[slot : slot + count] = new[done : done + count]
            self._onsets.add(frames, slice(done, done + count))
            self._frames += count
            done += count
            if self._frames == self._due:
                self._windows += 1
                yield from self._window(self._ring)

    def _window(self, ring: Frames) -> Iterator[Window]:
        def matrices(bins: Array) -> Array:
            return cross_spectra(ring.spectra.swapaxes(0, 1)[bins].swapaxes(0, 1))

        layout, tally = self.layout, Tally.of(ring)
        array, drop = layout.array, layout.settings.array.drop_bad_channels
        if (self._windows - 1) % self._check_every == 0:
            found = find_faults(tally, matrices, array.positions, layout.gains)
            self._faults = self._hysteresis.update(found)
        self.findings = [channel_finding(array, tally, self._faults, drop)]
        if self.findings[0].level == "error":
            return
        middle = layout.span(self._frames) - layout.span(self._length) // 2
        self._stamp = max(self.clock.stamp(middle), self._stamp + 1)
        window, band = make_window(layout, tally, matrices, self._faults, self._stamp)
        self.findings.append(band)
        yield self._onsets.joined(window)
