"""How fast audio becomes covariances on one core, and what each of the two takes to send.

python -m benchmarks.covariance
"""

import argparse
import time

import numpy as np
from threadpoolctl import threadpool_limits

from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.bags.writer import fill, store_of
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.covariance import COVARIANCE_TYPE, encode_window
from cmfuot_ros.settings import Settings
from cmfuot_ros.simulation import sound

# Microphones, aperture (m) and sample rate. The aperture sets the length of a frame.
_CASES = (
    (4, 0.064, 16000),
    (16, 0.18, 48000),
    (32, 1.0, 48000),
    (64, 0.3, 48000),
    (64, 1.5, 48000),
    (128, 1.5, 48000),
)
_BLOCK = 1024  # samples, as a driver might send


def spiral(count: int, aperture: float) -> MicArray:
    steps = np.arange(count) + 0.5
    places = aperture / 2 * np.sqrt(steps / count) * np.exp(1j * np.pi * (3 - 5**0.5) * steps)
    positions = np.column_stack([np.zeros(count), places.real, places.imag])
    return MicArray(positions, tuple(range(count)), "a spiral")


def measure(array: MicArray, rate: int, seconds: int) -> tuple[float, int]:
    """Times real time, with default settings and channel checks; and the bytes of one message."""
    rng = np.random.default_rng(0)
    heard = sound.free_field(array.positions, [3.0, 0.5, 0.2], sound.noise(rng, 1, rate), rate)
    loop = sound.with_noise(rng, heard, 10)[: rate // _BLOCK * _BLOCK]
    stream, costs, sent = CovarianceStream(array, Settings()), [], 0
    for _ in range(seconds + 1):
        start = time.process_time()
        for samples in loop.reshape(-1, _BLOCK, len(array.channels)):
            for window in stream.push(AudioBlock(samples, rate, sent * SECOND // rate)):
                fields = encode_window(window)
            sent += _BLOCK
        costs.append(time.process_time() - start)
    store = store_of(COVARIANCE_TYPE)
    message = store.serialize_cdr(fill(store, COVARIANCE_TYPE, fields), COVARIANCE_TYPE)
    # The first pass only fills the window.
    return len(loop) / rate / float(np.mean(costs[1:])), len(message)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=10, help="of audio, for each array")
    seconds = max(parser.parse_args().seconds, 1)
    print("| Microphones | Aperture | Rate | Times real time | 16-bit audio | `covariance` |")
    print("|---|---|---|---|---|---|")
    for count, aperture, rate in _CASES:
        with threadpool_limits(1):
            speed, size = measure(spiral(count, aperture), rate, seconds)
        raw, ours = 2 * count * rate / 1e3, size * Settings().window.rate / 1e3
        print(
            f"| {count} | {aperture:g} m | {rate // 1000} kHz | {speed:.0f} | {raw:,.0f} kB/s | "
            f"{ours:,.0f} kB/s |"
        )


if __name__ == "__main__":
    main()
