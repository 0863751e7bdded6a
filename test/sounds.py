"""Arrays and sound for the tests of the acoustics and the pipeline."""

import numpy as np

from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.recording import whole_window
from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.settings import Settings
from cmfuot_ros.simulation import sound, standard

RATE = 16000
START = 1_750_000_000 * SECOND


def array_of(positions):
    return MicArray(positions, tuple(range(len(positions))), "the array")


STANDARD = array_of(standard.MICS)
# Six microphones on a sphere of 96 mm, and one at its centre.
SPHERE = array_of(0.048 * np.vstack([np.eye(3), -np.eye(3), np.zeros(3)]))
TALKER = np.array([2.0, 0.7, 0.3])


def settings_with(values=None):
    return Settings().updated(values or {})


def heard(signal=None, array=SPHERE, source=TALKER, snr_db=20.0, duration=1.0, rate=RATE, seed=0):
    """What the array hears of one source, which plays white noise unless a signal is given."""
    rng = np.random.default_rng(seed)
    signal = sound.noise(rng, duration, rate) if signal is None else signal
    return sound.with_noise(rng, sound.free_field(array.positions, source, signal, rate), snr_db)


def blocks_of(samples, size=800, rate=RATE, start=START):
    return [
        AudioBlock(samples[first : first + size], rate, start + first * SECOND // rate, "array")
        for first in range(0, len(samples), size)
    ]


def whole(samples, values=None, array=SPHERE, rate=RATE):
    """The window of a whole recording, and its findings by subject."""
    window, findings = whole_window(blocks_of(samples, rate=rate), array, settings_with(values))
    return window, by_subject(findings)


def streamed(blocks, values=None, array=SPHERE):
    """The windows of a stream, and its last findings by subject."""
    stream = CovarianceStream(array, settings_with(values))
    windows = [window for block in blocks for window in stream.push(block)]
    return windows, by_subject(stream.findings())


def by_subject(findings):
    return {finding.subject: finding for finding in findings}


def band_power(window):
    """Each microphone's mean square in the band."""
    return window.weights @ np.einsum("fkk->fk", window.covariance.matrices).real


def decibels(ratio):
    return 10 * np.log10(ratio)
