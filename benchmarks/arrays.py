"""Two boards 2 m apart, each on its own clock, and two sources 2 m away. No camera."""

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from scipy.optimize import linear_sum_assignment
from scipy.signal import resample
from scipy.spatial.transform import Rotation

from benchmarks.output import print_table
from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.acoustics.windows import AudioBlock, Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.pipeline.frame import locate_frame
from cmfuot_ros.settings import Settings
from cmfuot_ros.simulation.shoebox import Shoebox, diffuse_noise, through
from cmfuot_ros.simulation.sound import RMS, free_field, noise

RATE, DURATION, HEIGHT = 16000, 2.0, 1.2
SETTINGS = Settings().updated(
    {"search.lower": [0.5, -2.5, 0.3], "search.upper": [4.5, 2.5, 2.2], "window.rate": 4}
)
_ABOVE = SETTINGS.updated({"search.lower": [0.5, -2.5, 0.8]})  # a level board hears below alike
_UPRIGHT = Rotation.from_quat([0.5, 0.5, 0.5, 0.5])
_WRONG = 0.5  # m


@dataclass(frozen=True)
class Case:
    boards: tuple[str, str] = "uma16", "uma16"
    t60: float = 0.0
    speech: bool = False
    level: bool = False  # all at one height, where every two bearings cross
    flawed: bool = False  # 1 dB and 0.5 mm at each microphone, 1° in each pose, 6 dB between boards


CASES = {
    "Noise, free field": Case(),
    "Noise, free field, all at one height": Case(level=True),
    "Noise, free field, flawed boards": Case(flawed=True),
    "Speech, free field": Case(speech=True),
    "Noise, T60 0.3 s": Case(t60=0.3),
    "Speech, T60 0.3 s": Case(t60=0.3, speech=True),
    "The same, flawed boards": Case(t60=0.3, speech=True, flawed=True),
    "The same, all at one height": Case(t60=0.3, speech=True, flawed=True, level=True),
    "UMA-16 and UMA-8: noise, free field": Case(("uma16", "uma8")),
    "UMA-16 and UMA-8: speech, T60 0.3 s, flawed": Case(("uma16", "uma8"), 0.3, True, flawed=True),
    "Two ReSpeakers: the same": Case(("respeaker_usb",) * 2, 0.3, True, flawed=True),
}


class Trial(NamedTuple):
    windows: list[Window]  # of each array, in the room's frame
    sources: Array  # (2, 3)
    due: Array  # (2,) whether each has a quarter of its mean power in this window
    settings: Settings


def trials(case: Case, seed: int, speech: Path) -> Iterator[Trial]:
    """The windows of one draw of places, room, voices and clocks."""
    rng = np.random.default_rng(seed)
    bearings = np.radians(rng.uniform(10, 35, 2)) * [1, -1]
    heights = np.full(2, HEIGHT) if case.level else rng.uniform(1.0, 1.7, 2)
    sources = np.column_stack([2 * np.cos(bearings), 2 * np.sin(bearings), heights])
    room = Shoebox(
        rng.uniform((-1.5, -3.5, 0), (-0.7, -2.6, 0)),
        rng.uniform((4.6, 2.6, 2.6), (6, 3.5, 3.2)),
        case.t60,
    )
    count = round(DURATION * RATE)
    signals = [noise(rng, DURATION, RATE) for _ in sources]
    if case.speech:
        files = sorted(speech.glob("*.flac"))
        voices = [soundfile.read(files[i])[0] for i in rng.permutation(len(files))[:2]]
        cuts = [voice[rng.integers(len(voice) - count) :][:count] for voice in voices]
        signals = [RMS * cut / cut.std() for cut in cuts]
    settings = SETTINGS if set(case.boards) == {"uma16"} else _ABOVE
    streams = []
    for board, side in zip(case.boards, (1, -1), strict=True):
        array, upright = PRESETS[board], board == "uma16"
        turn = _UPRIGHT if upright else Rotation.identity()
        stated = Pose(turn.as_matrix(), np.array([0, side, HEIGHT if upright else 0.8]))
        askew = Rotation.from_rotvec(case.flawed * rng.normal(0, np.radians(1), 3)) * turn
        mics = array.positions @ askew.as_matrix().T + stated.translation
        mics += case.flawed * rng.normal(0, 5e-4, mics.shape)
        if case.t60:
            pairs = zip(sources, signals, strict=True)
            sound = sum(through(room.response(rng, at, mics, RATE), one) for at, one in pairs)
        else:
            sound = free_field(mics, sources, signals, RATE)
        sound = sound + 0.1 * np.std(sound) * diffuse_noise(rng, mics, count, RATE)
        sound *= 10 ** (case.flawed * (rng.normal(0, 1, len(mics)) + 3 * side) / 20)
        # Its clock runs 62 ppm fast or slow, and it begins up to 50 ms late.
        sound = resample(sound, count + 2 * side)[rng.integers(RATE // 20) :].astype(np.float32)
        own = replace(array, channels=tuple(range(len(mics))))
        windows = CovarianceStream(own, settings).push(AudioBlock(sound, RATE, 0))
        streams.append([replace(one, mics=stated.apply(one.mics)) for one in windows])
    for moment in zip(*streams, strict=False):
        start = round((moment[0].stamp * 1e-9 - moment[0].duration / 2) * RATE)
        powers = np.mean(np.square(signals)[:, start:][:, : RATE // 2], axis=1)
        yield Trial(list(moment), sources, powers > RMS**2 / 4, settings)


def row(some: list[Trial]) -> list[str]:
    errors, inside, due, extra, seconds, alone = [], [], 0, 0, 0.0, 0.0
    for (first, *others), sources, wanted, settings in some:
        start = time.process_time()
        found = locate_frame(first, [], settings, others=others)[0].sources
        middle = time.process_time()
        locate_frame(first, [], settings)
        seconds, alone = seconds + middle - start, alone + time.process_time() - middle
        ranged = [source for source in found if source.range_observed]
        places = np.reshape([source.position for source in ranged], (-1, 3))
        gaps = np.linalg.norm(places[:, None] - sources, axis=2)
        own = [(i, j) for i, j in zip(*linear_sum_assignment(gaps), strict=True)]
        errors += [gaps[i, j] for i, j in own if wanted[j] and gaps[i, j] < _WRONG]
        for i, j in own:
            miss = places[i] - sources[j]
            inside.append(miss @ np.linalg.solve(ranged[i].covariance, miss) < 7.81)
        due += int(wanted.sum())
        extra += len(ranged) - sum(gaps[i, j] < _WRONG for i, j in own)
    centimetres = 100 * np.array(errors or [np.nan])
    return [
        f"{len(errors) / due:.0%}",
        f"{(centimetres < 10).sum() / due:.0%}",
        f"{np.median(centimetres):.1f}",
        f"{np.quantile(centimetres, 0.9):.1f}",
        f"{extra / len(some):.2f}",
        f"{np.mean(inside or [np.nan]):.0%}",
        f"{seconds / alone:.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, help="a folder of FLAC files of speech, at 16 kHz")
    parser.add_argument("--seeds", type=int, nargs=2, default=(100, 110), metavar=("FROM", "TO"))
    args = parser.parse_args()
    heading = ["", "Ranged", "Within 10 cm", "Median (cm)", "90% (cm)", "Wrong", "Covered", "Time"]
    rows = (
        [
            name,
            *row([one for seed in range(*args.seeds) for one in trials(case, seed, args.speech)]),
        ]
        for name, case in CASES.items()
    )
    print_table("Single windows of 0.5 s", heading, rows)


if __name__ == "__main__":
    main()
