"""How fast audio becomes covariances and onsets on one core, and what each takes to send.

python -m benchmarks.covariance
"""

import argparse
import time
from functools import partial

import numpy as np
from scipy.signal import resample_poly
from threadpoolctl import threadpool_limits

from benchmarks.output import print_table
from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.bags.writer import fill, store_of
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.common import Fields
from cmfuot_ros.messages.covariance import COVARIANCE_TYPE, encode_window, for_sending
from cmfuot_ros.messages.onsets import ONSETS_TYPE, encode_onsets
from cmfuot_ros.settings import Settings
from cmfuot_ros.simulation import sound
from cmfuot_ros.simulation.voices import Voice

# Microphones, aperture (m) and sample rate. The aperture sets the length of a frame.
CASES = (
    (4, 0.064, 16000),
    (7, 0.086, 48000),
    (16, 0.18, 48000),
    (32, 1.0, 48000),
    (64, 0.3, 48000),
    (64, 1.5, 48000),
    (128, 1.5, 48000),
)
_BLOCK = 1024  # samples, as a driver might send
_LOOP = 3  # seconds


def spiral(count: int, aperture: float) -> MicArray:
    steps = np.arange(count) + 0.5
    places = aperture / 2 * np.sqrt(steps / count) * np.exp(1j * np.pi * (3 - 5**0.5) * steps)
    positions = np.column_stack([np.zeros(count), places.real, places.imag])
    return MicArray(positions, tuple(range(count)), "a spiral")


def measure(
    array: MicArray, rate: int, seconds: int, settings: Settings, talk: bool
) -> tuple[float, float, float]:
    """Times real time, with the channel checks; and the kB/s of `covariance` and of `onsets`.

    The sound is steady noise. With `talk`, a voice is heard over it, so that `onsets` has both
    cells and the lulls' covariance to send.
    """
    rng = np.random.default_rng(0)
    places, signals = [[3.0, 0.5, 0.2]], [sound.noise(rng, _LOOP, rate)]
    if talk:
        voice = resample_poly(Voice(150).speech(rng, _LOOP, 16000), rate, 16000)
        places.append([2.0, -1.0, 0.3])
        signals.append(5 * signals[0].std() * voice / voice.std())
    heard = sound.with_noise(rng, sound.free_field(array.positions, places, signals, rate), 20)
    loop = heard[: len(heard) // _BLOCK * _BLOCK].reshape(-1, _BLOCK, len(array.channels))
    stream = CovarianceStream(array, for_sending(settings, len(array.channels)))
    cost, sizes = 0.0, []
    filling = rate // _BLOCK  # the first second only fills the window
    blocks = seconds * rate // _BLOCK
    for index in range(filling + blocks):
        start = time.process_time()
        block = AudioBlock(loop[index % len(loop)], rate, index * _BLOCK * SECOND // rate)
        messages = [(encode_window(one), encode_onsets(one)) for one in stream.push(block)]
        if index >= filling:
            cost += time.process_time() - start
            sizes += [[_size(COVARIANCE_TYPE, a), _size(ONSETS_TYPE, b)] for a, b in messages]
    covariance, onsets = np.mean(sizes, axis=0) * settings.window.rate / 1e3
    return blocks * _BLOCK / rate / cost, covariance, onsets


def _size(kind: str, fields: Fields) -> int:
    store = store_of(kind)
    return len(store.serialize_cdr(fill(store, kind, fields), kind))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=6, help="of audio, for each array")
    parser.add_argument("--rate", default=Settings().window.rate, help="window.rate")
    args = parser.parse_args()
    settings = Settings().updated({"window.rate": args.rate})

    def row(case: tuple[int, float, int]) -> list[object]:
        count, aperture, rate = case
        run = partial(measure, spiral(count, aperture), rate, max(args.seconds, 1), settings)
        with threadpool_limits(1):
            (_, *steady), (speed, covariance, onsets) = run(talk=False), run(talk=True)
        raw = 2 * count * rate / 1e3
        sizes = (f"{size:,.0f}" for size in (raw, covariance, onsets))
        shares = (f"{sum(both) / raw:.2f}" for both in ((covariance, onsets), steady))
        return [count, f"{aperture:g} m", f"{rate // 1000} kHz", f"{speed:.0f}", *sizes, *shares]

    print_table(
        "A voice over steady noise, and in the last column the noise alone. Sizes are in kB/s.",
        ["Microphones", "Aperture", "Rate", "Times real time", "16-bit audio", "`covariance`"]
        + ["`onsets`", "Both, of the audio", "Without the voice"],
        map(row, CASES),
    )


if __name__ == "__main__":
    main()
