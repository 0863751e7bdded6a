"""The standard scene's sources as 2 s of sound, through pyroomacoustics."""

import io
import subprocess
from collections.abc import Sequence

import numpy as np
import pyroomacoustics
import soundfile
from scipy.signal import fftconvolve, resample_poly

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.simulation import sound, standard
from cmfuot_ros.simulation.scenes import STANDARD_SETTINGS, KnownScene, heard, virtual_view

RATE, DURATION = 16000, 2.0
SIZE = np.array([8.0, 7.0, 3.2])
_ORIGIN = np.array([4.3, 3.7, 0.0])  # of the scene, in the room
_SENTENCES = {
    "en-us": "Please fetch six fresh sheets from the shelf and stack these boxes outside.",
    "en-gb+f3": "She says the last bus stops just past the station at half past seven.",
    "en-gb-scotland+m3": "Switch off the saw, then check that each safety catch is shut.",
    "en-us+f5": "This machine seems to squeak whenever its second axis starts to shift.",
}


class Room:
    """A shoebox whose reverberation time is `t60` by Sabine's formula; 0 is free field."""

    def __init__(self, t60: float, sources: Array = standard.SOURCES) -> None:
        absorption, order = pyroomacoustics.inverse_sabine(t60, SIZE) if t60 else (1.0, 0)
        walls = pyroomacoustics.Material(absorption)
        room = pyroomacoustics.ShoeBox(SIZE, fs=RATE, materials=walls, max_order=order)
        room.add_microphone_array((standard.MICS + _ORIGIN).T)
        for source in sources:
            room.add_source(source + _ORIGIN)
        room.compute_rir()
        self._sources, self._responses = sources, room.rir

    def scene(self, rng: np.random.Generator, signals: Sequence[Array]) -> KnownScene:
        """The sources play `signals`, 20 dB above the microphones' own noise."""
        count = len(signals[0])
        channels = [
            sum(fftconvolve(played, h)[:count] for played, h in zip(signals, row, strict=True))
            for row in self._responses
        ]
        samples = sound.with_noise(rng, np.transpose(channels), 20.0)
        window = heard(samples, RATE, standard.MICS, STANDARD_SETTINGS)
        view = virtual_view(rng, standard.CAMERA, self._sources)
        return KnownScene(window, (view,), STANDARD_SETTINGS, self._sources)


def noises(rng: np.random.Generator) -> list[Array]:
    return [sound.noise(rng, DURATION, RATE) for _ in range(4)]


def bands_and_tone(rng: np.random.Generator) -> list[Array]:
    """Three noises and a tone, no two of which share a frequency."""
    bands = (2000, 2900), (3100, 4000), (5000, 6000)
    tone = sound.tone(rng.uniform(4300, 4700), DURATION, RATE)
    return [*(sound.noise(rng, DURATION, RATE, band) for band in bands), tone]


def speech(rng: np.random.Generator) -> list[Array]:
    """Four voices of espeak-ng at once, each at the same mean power."""
    signals = []
    for voice, sentence in _SENTENCES.items():
        command = ["espeak-ng", "--stdout", "-v", voice, sentence]
        wave = subprocess.run(command, capture_output=True, check=True).stdout
        samples, rate = soundfile.read(io.BytesIO(wave))
        start = rng.integers(RATE)
        cut = resample_poly(samples, RATE, rate)[start : start + round(DURATION * RATE)]
        signals.append(sound.RMS * cut / cut.std())
    return signals
