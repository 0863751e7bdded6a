"""Rigs in rooms, healthy or with one fault, for `benchmarks.faults`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyroomacoustics
import soundfile
from scipy.signal import fftconvolve, resample

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.simulation import sound, standard

RATE, DURATION = 16000, 3.0
SOUNDS = "noise", "two noises", "tones", "one talker", "two talkers", "three talkers"
_UPRIGHT = [2, 0, 1]  # a board's axes, so that it faces +x
_MOST_REFLECTIONS = 24  # later ones are over 15 dB down in all, and take minutes to compute
TUNING = {
    "ReSpeaker": PRESETS["respeaker_usb"].positions,
    "UMA-8": PRESETS["uma8"].positions,
    "UMA-16": PRESETS["uma16"].positions[:, _UPRIGHT],
    "standard": standard.MICS - standard.MICS.mean(axis=0),
}
HELD_OUT = {
    "XVF3800": PRESETS["respeaker_xvf3800"].positions,
    "MATRIX Creator": PRESETS["matrix_creator"].positions,
    "cube of 16": np.random.default_rng(0).uniform(-0.15, 0.15, (16, 3)),
    "standard": TUNING["standard"],
}


@dataclass(frozen=True, eq=False)
class Take:
    """What an array at the origin, which faces +x, hears of the first `playing` of `objects`."""

    array: str
    sound: str
    t60: float
    mics: Array
    objects: Array
    playing: int
    samples: Array


def takes(data: Path, arrays: dict[str, Array], t60s: list[float], seed: int) -> Iterator[Take]:
    """Each sound on each array in each room, with 1 dB and 0.5 mm of mismatch, at 20 dB."""
    rng = np.random.default_rng(seed)
    readers = sorted((data / "speech").glob("*.flac"))
    for name, mics in arrays.items():
        for t60 in t60s:
            azimuths = np.radians(rng.permutation([-33, -8, 14, 38]) + rng.uniform(-4, 4, 4))
            objects = np.column_stack([np.cos(azimuths), np.sin(azimuths), rng.uniform(0, 0.3, 4)])
            objects *= rng.uniform(1.3, 2.7, (4, 1))
            true = mics + rng.normal(0, 5e-4, mics.shape)
            responses = _responses(rng, true, objects[:3], t60)
            for kind in SOUNDS:
                signals = _signals(rng, kind, readers)
                heard = sum(
                    fftconvolve(played[:, None], response, axes=0)[RATE // 2 : len(played)]
                    for played, response in zip(signals, responses, strict=False)
                )
                samples = sound.with_noise(rng, heard * 10 ** rng.normal(0, 0.05, len(mics)), 20.0)
                samples *= 0.05 / samples.std()
                yield Take(name, kind, t60, mics, objects, len(signals), samples)


def _responses(rng: np.random.Generator, mics: Array, sources: Array, t60: float) -> Array:
    """(S, n, K) in a shoebox of random size; a `t60` of 0 is free field."""
    size = rng.uniform([5.5, 5.5, 2.6], [8, 7, 3.3])
    absorption, order = pyroomacoustics.inverse_sabine(t60, size) if t60 else (1.0, 0)
    walls, order = pyroomacoustics.Material(absorption), min(order, _MOST_REFLECTIONS)
    room = pyroomacoustics.ShoeBox(size, fs=RATE, materials=walls, max_order=order)
    origin = np.array([rng.uniform(0.8, 2), size[1] / 2 + rng.uniform(-0.5, 0.5), 1.2])
    room.add_microphone_array((mics + origin).T)
    for source in sources:
        room.add_source(source + origin)
    room.compute_rir()
    length = RATE // 2
    return np.transpose(
        [[np.pad(h, (0, length))[:length] for h in row] for row in room.rir], (1, 2, 0)
    )


def _signals(rng: np.random.Generator, kind: str, readers: list[Path]) -> list[Array]:
    length = DURATION + 0.5
    if "noise" in kind:
        return [sound.noise(rng, length, RATE) for _ in range(1 + (kind != "noise"))]
    if kind == "tones":
        pitch = rng.uniform(400, 1200)
        return [np.sum([sound.tone(n * pitch, length, RATE) for n in (1, 2, 3, 5)], axis=0)]
    voices = []
    for index in rng.choice(len(readers), SOUNDS.index(kind) - 2, replace=False):
        voice = soundfile.read(readers[index])[0]
        voice = np.resize(np.roll(voice, -rng.integers(len(voice))), round(length * RATE))
        voices.append(sound.RMS * voice / voice.std())
    return voices


def _late(samples: Array, channels: Array, delay: int) -> Array:
    samples = samples.copy()
    samples[:, channels] = np.roll(samples[:, channels], delay, axis=0)
    return samples


def on_own_clocks(rng: np.random.Generator, samples: Array) -> Array:
    """Each channel starts up to 8 samples late, and runs up to 55 ppm fast or slow."""
    count, width = samples.shape
    starts, drifts = (rng.permutation(np.linspace(*span, width)) for span in ((0, 8), (-55, 55)))
    fine, index = resample(samples, 8 * count), np.arange(count)
    columns = [
        np.interp(8 * (index * (1 + 1e-6 * drift) - start), np.arange(8 * count), column)
        for column, start, drift in zip(fine.T, starts, drifts, strict=True)
    ]
    return np.column_stack(columns).astype(np.float32)


def wrapped(samples: Array, share: float) -> Array:
    """So loud that this share of the samples pass full scale, and come back at the other end."""
    return ((samples / np.quantile(np.abs(samples), 1 - share) + 1) % 2 - 1).astype(np.float32)


# A fault gives the samples, the subject of the right finding, and the values that it must have.
Fault = Callable[[np.random.Generator, Array], tuple[Array, str, dict[str, str]]]


def _inverted(rng: np.random.Generator, samples: Array) -> tuple[Array, str, dict[str, str]]:
    signs = np.ones(samples.shape[1], np.float32)
    signs[channel := rng.integers(len(signs))] = -1
    return samples * signs, "polarity", {f"channel {channel}": "inverted"}


def _delayed(half: bool, delay: int) -> Fault:
    def fault(rng: np.random.Generator, samples: Array) -> tuple[Array, str, dict[str, str]]:
        width = samples.shape[1]
        channels = np.arange(width // 2, width) if half else rng.integers(width, size=1)
        values = {
            f"channel {channel}": f"{delay} sample{'s' * (delay > 1)} late" for channel in channels
        }
        return _late(samples, channels, delay), "delays", values

    return fault


FAULTS: dict[str, Fault] = {
    "one channel inverted": _inverted,
    "one channel 1 sample late": _delayed(False, 1),
    "one channel 37 samples late": _delayed(False, 37),
    "half of them 1 sample late": _delayed(True, 1),
    "half of them 37 samples late": _delayed(True, 37),
    "own clocks": lambda rng, samples: (on_own_clocks(rng, samples), "clocks", {}),
    "32% of the samples wrapped": lambda _, samples: (wrapped(samples, 0.32), "overload", {}),
    "2% of the samples wrapped": lambda _, samples: (wrapped(samples, 0.02), "overload", {}),
}
