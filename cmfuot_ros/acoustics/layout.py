"""How audio of one format is analysed: its channels, gains, frames and bins."""

import math
from dataclasses import replace

import numpy as np

from cmfuot_ros.acoustics.alignment import Aligner, channel_timing
from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.stft import MAIN_LOBE, Framer, automatic_size
from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.settings import ArraySettings, Settings

REFERENCE_PRESSURE = 20e-6  # Pa, at 0 dB SPL
# In a window's matrices. Solving takes some 350 bytes for each, so any array fits in 4 GB.
MOST_ELEMENTS = 6 * 1024**2


class Layout:
    """What follows from the array, the settings and the format of `block`, which must agree."""

    def __init__(self, array: MicArray, settings: Settings, block: AudioBlock) -> None:
        self.array = replace(array, channels=settings.array.channels or array.channels)
        self.settings = settings
        self.gains = channel_gains(settings.array, len(array.channels))
        channel_timing(settings.array, len(array.channels))  # which checks them
        self.frame_id = settings.array.frame or block.frame_id
        self.rate, self._width = block.rate, block.samples.shape[1]
        if self._width <= max(self.array.channels):
            raise InputError(
                f"the audio has {self._width} channel{'s' * (self._width != 1)}, but the "
                f"{len(array.channels)} microphones of {array.name} need "
                f"{max(self.array.channels) + 1}: check array.geometry and array.channels, and "
                "that the board has its raw-channel firmware"
            )
        low, high = settings.band
        if low >= self.rate / 2:
            raise InputError(
                f"the band, {low:g} to {high:g} Hz, lies above {self.rate / 2:g} Hz, the Nyquist "
                f"frequency of audio sampled at {self.rate} Hz: lower it"
            )

        self.most_bins = min(settings.window.bins, MOST_ELEMENTS // len(array.channels) ** 2)
        self._crossing = array.aperture / settings.speed
        self.size = settings.window.fft_size or automatic_size(self.rate, self._crossing)
        self.hop = self.size // 2
        self.spacing = self.rate / self.size
        # In bins, clear of 0 Hz and the Nyquist frequency, and at least one bin wide.
        low, high = np.clip(np.array([low, high]) / self.spacing, 1, self.hop - 1)
        widening = max(1 - (high - low), 0) / 2
        self.band = (low - widening, high + widening)
        self.bins = range(
            max(math.ceil(low) - MAIN_LOBE, 1), min(math.floor(high) + MAIN_LOBE + 1, self.hop)
        )

    def fits(self, block: AudioBlock) -> bool:
        """Whether `block` has the format that this layout was made for."""
        found = (block.rate, block.samples.shape[1], self.settings.array.frame or block.frame_id)
        return found == (self.rate, self._width, self.frame_id)

    def aligner(self) -> Aligner:
        return Aligner(self.settings.array, self.array.channels, self.rate)

    def framer(self) -> Framer:
        return Framer(self.size, self.bins, self.array.channels)

    def span(self, frames: int) -> int:
        """How many samples this many frames cover."""
        return (frames - 1) * self.hop + self.size

    def findings(self) -> list[Finding]:
        """The array, and what is doubtful about this way of analysing it."""
        findings = [self.array.finding()]
        count = len(self.array.channels)
        mapped = self.settings.array.channels or self.array.note  # presets know their channels
        if self._width > count and self.array.channels == tuple(range(count)) and not mapped:
            text = (
                f"the audio has {self._width} channels, and the first {count} are taken for the "
                "microphones: set array.channels to say which they are"
            )
            findings.append(Finding("channel map", "warning", text))
        if self.size < 3 * self._crossing * self.rate:
            text = (
                f"frames of {self.size} samples are short for an array that sound takes "
                f"{self._crossing * self.rate:.0f} samples to cross: raise window.fft_size"
            )
            findings.append(Finding("frames", "warning", text))
        return findings


def channel_gains(settings: ArraySettings, count: int) -> Array:
    """The amplitude by which each microphone's samples are multiplied."""
    if len(settings.gains_db) not in (0, count):
        raise InputError(
            f"array.gains_db has {len(settings.gains_db)} values for {count} microphones: "
            "give one for each, with 0 for no change"
        )
    gains = 10 ** (np.array(settings.gains_db or [0.0] * count) / 20)
    if settings.sensitivity_dbfs is None:
        return gains
    return gains * REFERENCE_PRESSURE * 10 ** ((94 - settings.sensitivity_dbfs) / 20)
