"""Who is heard in the conversation scene, window by window, beside two classical methods.

python -m benchmarks.conversation [--rooms N] [--no-peers]

It needs the measured data's folder in CMFUOT_TEST_DATA. A talker is *due* in a window that holds a
quarter of their turn's mean power, and *heard* if a source is on their box, or within 15° if they
are out of view. A source is *false* if it is on someone who has no part in the turn, or over 15°
from every talker. The peers are told how many are due, and a peak is on the nearest box within 15°.
"""

import argparse
import os
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyroomacoustics
from scipy.signal import stft
from tqdm import tqdm

from benchmarks import talkers
from benchmarks.output import duration, print_table
from benchmarks.talkers import HIDDEN, MEASURED, RATE, Turn
from benchmarks.trials import holds
from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.acoustics.windows import AudioBlock, Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import SoundSource
from cmfuot_ros.pipeline.frame import locate_frame
from cmfuot_ros.settings import Settings

BOARDS = "respeaker_usb", "uma8", "uma16", MEASURED
KINDS = "one", "two", "three", "hidden"
_OTHER_BOARDS = "respeaker_xvf3800", "matrix_creator"
_TUNING, _HELD_OUT = slice(0, 8), slice(8, 16)  # readers
_NEAR = np.radians(15)


@dataclass
class Score:
    heard: dict[str, list[bool]] = field(default_factory=lambda: defaultdict(list))
    false: list[int] = field(default_factory=list)
    covered: list[bool] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)

    def add(self, turn: Turn, due: list[int], found: list[tuple[Array, int | None]]) -> None:
        """One window's sources, each with its place and its box."""
        mouths = turn.meeting.mouths
        for person in due:
            self.heard[turn.kind].append(
                any(
                    _angle(x, mouths[person]) < _NEAR if person == HIDDEN else box == person
                    for x, box in found
                )
            )
        self.false.append(
            sum(
                box not in (None, *turn.voices)
                or min(_angle(x, mouths[person]) for person in turn.voices) > _NEAR
                for x, box in found
            )
        )

    def add_ours(self, turn: Turn, window: Window) -> tuple[SoundSource, ...]:
        start = time.process_time()
        sources = locate_frame(window, [turn.view], settings_of(turn))[0].sources
        self.seconds.append(time.process_time() - start)
        self.add(turn, due_in(turn, window), [(one.position, one.detection) for one in sources])
        self.covered += [
            holds(one.position, one.covariance, turn.meeting.mouths[one.detection])
            for one in sources
            if one.detection is not None and one.detection in turn.voices
        ]
        return sources

    def row(self) -> list[str]:
        times = [duration(t) for t in np.percentile(self.seconds, [50, 95])] if self.seconds else []
        return [
            ", ".join(f"{100 * np.mean(self.heard[kind]):.0f}" for kind in KINDS),
            f"{np.mean(self.false):.3f}",
            f"{np.mean(self.covered):.0%}" if self.covered else "",
            ", ".join(times),
        ]


def settings_of(turn: Turn) -> Settings:
    return talkers.AHEAD if np.ptp(turn.meeting.mics[:, 0]) < 1e-3 else talkers.AROUND


def _angle(a: Array, b: Array) -> float:
    return float(np.arccos(np.clip(a @ b / np.linalg.norm(a) / np.linalg.norm(b), -1, 1)))


def windows_of(turn: Turn) -> list[Window]:
    mics = turn.meeting.mics
    stream = CovarianceStream(MicArray(mics, tuple(range(len(mics))), "a board"), settings_of(turn))
    return stream.push(AudioBlock(turn.samples, RATE, 0))


def _span(window: Window) -> slice:
    start = max(round((window.stamp / SECOND - window.duration / 2) * RATE), 0)
    return slice(start, start + round(window.duration * RATE))


def due_in(turn: Turn, window: Window) -> list[int]:
    span = _span(window)
    return [who for who, voice in turn.voices.items() if voice[span].var() > voice.var() / 4]


def turns_of(board: str, data: Path, seeds: range, readers: slice) -> Iterator[Turn]:
    for seed in seeds:
        real = board == MEASURED
        meeting = talkers.measured(data, seed) if real else talkers.simulated(board, seed)
        yield from talkers.turns(meeting, data, seed, readers)


def _peer(name: str, turn: Turn, window: Window, count: int) -> list[tuple[Array, int | None]]:
    """The peaks in azimuth of pyroomacoustics' method of this name, at the true heights."""
    mics, mouths = turn.meeting.mics, turn.meeting.mouths
    half = np.pi / 2 if settings_of(turn) is talkers.AHEAD else np.pi
    azimuths = np.linspace(-half, half, 180, endpoint=False)
    count = min(count, len(mics) - 1)
    method = pyroomacoustics.doa.algorithms[name](
        mics[:, :2].T, RATE, 512, num_src=count, azimuth=azimuths
    )
    spectra = stft(turn.samples[_span(window)].T, nperseg=512)[2]
    method.locate_sources(spectra, freq_range=list(Settings().band))
    found = []
    for azimuth in method.azimuth_recon:
        gaps = np.abs(np.angle(np.exp(1j * azimuth) / (mouths[:, 0] + 1j * mouths[:, 1])))
        who = int(gaps.argmin())
        reach = np.hypot(*mouths[who, :2])
        place = np.array([reach * np.cos(azimuth), reach * np.sin(azimuth), mouths[who, 2]])
        found.append((place, who if who != HIDDEN and gaps[who] < _NEAR else None))
    return found


def _rows(board: str, turns: Iterator[Turn], peers: bool) -> Iterator[list[str]]:
    scores = {name: Score() for name in ("CMF-UOT", *("SRP", "NormMUSIC") * peers)}
    for turn in tqdm(turns, desc=board, leave=False, disable=None):
        for index, window in enumerate(windows_of(turn)):
            scores["CMF-UOT"].add_ours(turn, window)
            if index % 5 == 0 and (due := due_in(turn, window)):  # the peers are slow
                for name in list(scores)[1:]:
                    scores[name].add(turn, due, _peer(name, turn, window, len(due)))
    for name, score in scores.items():
        yield [board, "SRP-PHAT" if name == "SRP" else name, *score.row()]


def main() -> None:
    parser = argparse.ArgumentParser(description="Who is heard in the conversation scene.")
    parser.add_argument("--rooms", type=int, default=4, help="of each set")
    parser.add_argument("--no-peers", action="store_true")
    args = parser.parse_args()
    if not (folder := os.environ.get("CMFUOT_TEST_DATA")):
        parser.error("set CMFUOT_TEST_DATA to the folder of the measured data")
    sets = {
        "Rooms and voices that the defaults were chosen on": (BOARDS, 0, _TUNING),
        "Other rooms, voices and boards": ((*BOARDS, *_OTHER_BOARDS), 200, _HELD_OUT),
    }
    heading = ["Board", "Method", "Heard, %: one, two, three, hidden", "False a window"]
    for title, (boards, first, readers) in sets.items():
        seeds = range(first, first + args.rooms)
        rows: list[list[str]] = []
        for board in boards:
            turns = turns_of(board, Path(folder), seeds, readers)
            rows += _rows(board, turns, not args.no_peers and first > 0)
        print_table(title, [*heading, "In the ellipsoid", "Time: median, 95%"], rows)


if __name__ == "__main__":
    main()
