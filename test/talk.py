"""Two people who talk in a room, and how well a stream gives one of them."""

from functools import cache

import numpy as np
from scipy.signal import fftconvolve

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.simulation.shoebox import Shoebox, diffuse_noise
from cmfuot_ros.simulation.voices import Voice

RATE = 16000
BOARD = PRESETS["uma8"].positions
MOUTHS = np.array([[1.3, 0.6, 0.3], [1.4, -0.7, 0.2]])
_ROOM = Shoebox(np.array([-1.9, -3.1, -1.2]), np.array([4.3, 2.8, 1.6]), t60=0.25)


def images(spans, duration, mics=BOARD, rate=RATE):
    """(2, n, K): what the microphones hear of each, who talks over their span of seconds."""
    rng, count = np.random.default_rng(0), round(duration * rate)
    heard = np.zeros((2, count, len(mics)), np.float32)
    for who, ((start, end), voice) in enumerate(
        zip(spans, (Voice(205, 1.16), Voice(110)), strict=True)
    ):
        said = np.pad(voice.speech(rng, end - start, rate), (round(start * rate), count))[:count]
        response = _ROOM.response(rng, MOUTHS[who], mics, rate)
        heard[who] = 0.3 * fftconvolve(said[:, None], response, axes=0)[:count]
    return heard


def mixed(heard, mics=BOARD, rate=RATE):
    """With noise 25 dB below."""
    total = heard.sum(axis=0)
    noise = diffuse_noise(np.random.default_rng(1), mics, len(total), rate)
    return (total + 0.056 * total.std() * noise).astype(np.float32)


@cache
def dialogue():
    """Four seconds, in which the first begins at 0.5 s and the second at 1.5 s."""
    heard = images([(0.5, 4), (1.5, 4)], 4)
    return heard, mixed(heard)


def lead_db(stream, heard, who, first=0):
    """How much more of this talker than of the other is in a stream that starts at `first`."""
    parts = heard[:, first : first + len(stream), 0].T
    shares = np.linalg.lstsq(parts, stream[: len(parts)])[0] ** 2 * (parts**2).sum(axis=0)
    return 10 * np.log10(shares[who] / shares[1 - who])
