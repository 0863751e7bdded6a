"""How often a fault of the rig is named, and how often a healthy rig is blamed.

Needs the speech and the measured data in the folder that CMFUOT_TEST_DATA names.
"""

import os
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import fftconvolve

from benchmarks import measured, rooms, talkers
from benchmarks.faulty_rigs import FAULTS, HELD_OUT, RATE, TUNING, Take, takes
from benchmarks.output import options, print_table
from cmfuot_ros.acoustics.array import MicArray, reflected
from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.acoustics.windows import AudioBlock, Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.calibration.inspection import InspectedStream, Inspector, covariance_findings
from cmfuot_ros.calibration.placement import agreed_misplacement, misplacement, placement_findings
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.fusion.results import Plan, Result
from cmfuot_ros.pipeline.frame import locate_frame
from cmfuot_ros.settings import Settings
from cmfuot_ros.simulation.scenes import KnownScene, heard, settings_for
from cmfuot_ros.vision.detections import View

SETTINGS = settings_for((0.3, -3, -0.5), (4, 3, 1.5), 0.05, (1000, 6000))
_NOTHING = Result([], Plan(np.zeros((0, 3)), np.zeros(0, int), np.zeros(0), 0.0, 0.0, 0.0))


def _array(mics: Array) -> MicArray:
    return MicArray(mics, tuple(range(len(mics))), "the array")


def _blocks(samples: Array, rate: int) -> list[AudioBlock]:
    starts = range(0, len(samples), 800)
    return [AudioBlock(samples[at : at + 800], rate, at * SECOND // rate) for at in starts]


def _frame(window: Window, views: tuple[View, ...], settings: Settings) -> Frame:
    """The tests do not look at the sources, so none are sought."""
    return locate_frame(window, views, settings, locate=lambda *_: _NOTHING)[0]


def of_channels(samples: Array, mics: Array, rate: int = RATE) -> list[list[Finding]]:
    """The findings after each block."""
    inspector, found = Inspector(_array(mics), SETTINGS, rate), []
    for block in _blocks(samples.astype(np.float32), rate):
        inspector.push(block.samples)
        found.append(inspector.findings())
    return found


def of_placement(
    samples: Array, mics: Array, view: View, settings: Settings
) -> list[list[Finding]]:
    """The findings of the whole recording, and of five windows of a stream."""
    whole = _frame(heard(samples, RATE, mics, settings), (view,), settings)
    stream = CovarianceStream(_array(mics), settings.updated({"window.rate": 2}))
    windows = stream.push(AudioBlock(samples, RATE, 0))[:5]
    causes = [misplacement(_frame(one, (view,), settings), settings, Pose()) for one in windows]
    return [placement_findings(whole, settings, Pose()), agreed_misplacement(causes, settings)]


def _view(rng: np.random.Generator, take: Take) -> View:
    return talkers.boxes(rng, take.objects[: take.playing + 1])


def _alarms(samples: Array, mics: Array, view: View, settings: Settings) -> list[Finding]:
    lists = of_channels(samples, mics) + of_placement(samples, mics, view, settings)
    return [finding for found in lists for finding in found]


def _of_scene(scene: KnownScene) -> list[Finding]:
    frame, array = _frame(scene.window, scene.views, scene.settings), _array(scene.window.mics)
    found = covariance_findings(scene.window, array, scene.settings)
    return found + placement_findings(frame, scene.settings, Pose())


def healthy(data: Path, seeds: range) -> Iterator[tuple[str, list[Finding]]]:
    """Scenes that the rooms of `takes` do not cover, each with all that was ever found in it."""
    rng = np.random.default_rng(0)
    for seed in seeds:
        boards = "respeaker_usb", "uma8", "uma16"
        meetings = [talkers.simulated(board, seed) for board in boards]
        for meeting in [*meetings, talkers.measured(data, seed)]:
            for turn in talkers.turns(meeting, data, seed, slice(None)):
                found = _alarms(turn.samples, meeting.mics, turn.view, talkers.AROUND)
                yield "the conversation scene", found
    for t60 in (0.2, 0.4)[: len(seeds)]:
        room = rooms.Room(t60)
        for signals in 2 * (rooms.noises, rooms.bands_and_tone):
            yield "the standard scene in rooms", _of_scene(room.scene(rng, signals(rng)))
    for name, pattern in (("respeaker4", "*.wav"), ("r3vival7", "*.flac")):
        mics = np.loadtxt(data / name / "mics.csv", delimiter=",", skiprows=1)
        for path in sorted((data / name).glob(pattern)):
            samples, rate = soundfile.read(path)
            if name == "r3vival7":
                samples = fftconvolve(rng.normal(0, 0.1, (2 * rate, 1)), samples, axes=0)
            yield f"{name}, as audio", sum(of_channels(samples, mics, rate), [])
    for scene in measured.respeaker4(data):
        yield "respeaker4, with a virtual camera", _of_scene(scene)
    for pair in measured.r3vival7(data):
        yield from (("r3vival7, with a virtual camera", _of_scene(scene)) for scene in pair)
    for name in measured.ARRAY128_FILES:
        for scene in measured.array128(data, name):
            yield "array128, with a virtual camera", _of_scene(scene)


def _outcome(found: list[Finding], subject: str, values: dict[str, str]) -> str:
    if not found:
        return "missed"
    if [finding.subject for finding in found] != [subject]:
        return "other"
    return "named" if values.items() <= dict(found[0].values).items() else "kind"


def faulty(rng: np.random.Generator, take: Take) -> Iterator[tuple[str, str]]:
    """Each fault's name, and what became of it."""
    for name, fault in FAULTS.items():
        samples, subject, values = fault(rng, take.samples)
        yield name, _outcome(of_channels(samples, take.mics)[-1], subject, values)
    view = _view(rng, take)
    mirrored = of_placement(take.samples, reflected(take.mics, "y"), view, SETTINGS)
    for name, found in zip(("a recording", "live"), mirrored, strict=True):
        yield f"mirrored, {name}", _outcome(found, "mirror", {})
    warm = replace(SETTINGS, speed_of_sound=343 * 343 / 325)
    window = heard(take.samples, RATE, take.mics, warm)
    inspector = Inspector(_array(take.mics), warm, RATE)
    inspector.push(take.samples)
    found = inspector.findings() or placement_findings(_frame(window, (view,), warm), warm, Pose())
    yield "sound 5% slower than stated", _outcome(found, "speed of sound", {})


def cost(take: Take) -> float:
    """The CPU time of a minute's stream with its inspection, over that without."""
    blocks, seconds = _blocks(np.tile(take.samples, (20, 1)), RATE), []
    for kind in (InspectedStream, CovarianceStream):
        stream, start = kind(_array(take.mics), SETTINGS), time.process_time()
        for block in blocks:
            stream.push(block)
        seconds.append(time.process_time() - start)
    return seconds[0] / seconds[1]


def main() -> None:
    quick, data = options(__doc__).quick, os.environ.get("CMFUOT_TEST_DATA")
    if not data:
        raise SystemExit("set CMFUOT_TEST_DATA to the folder of speech and measured data")
    alarms: dict[str, list[list[Finding]]] = defaultdict(list)
    for part, arrays, t60s, seed in (
        ("tuning", TUNING, [0, 0.3, 0.6], 0),
        ("held out", HELD_OUT, [0.25, 0.45, 0.7], 101),
    ):
        rng = np.random.default_rng(seed)
        counts: dict[str, dict[str, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
        costs = {}
        for take in takes(Path(data), arrays, t60s[: 1 if quick else None], seed):
            found = _alarms(take.samples, take.mics, _view(rng, take), SETTINGS)
            alarms[f"rooms, {part}"].append(found)
            if take.array not in costs:
                costs[take.array] = f"{cost(take):.2f}"
            for name, outcome in faulty(rng, take) if take.sound != "tones" else ():
                counts[name][take.array][outcome] += 1
        outcomes = "named", "kind", "other", "missed"
        rows = [
            [name, *(" / ".join(str(row[array][one]) for one in outcomes) for array in arrays)]
            for name, row in counts.items()
        ]
        title = f"Faults, {part}: named exactly / by kind only / as another / not at all"
        print_table(title, ["Fault", *arrays], [*rows, ["a stream's cost", *costs.values()]])
    for name, found in healthy(Path(data), range(1 if quick else 4)):
        alarms[name].append(found)
    rows = [
        [name, str(len(runs)), str(sum(map(bool, runs))), _subjects(runs)]
        for name, runs in alarms.items()
    ]
    print_table("Healthy rigs", ["Scenes", "Count", "With a finding", "Which"], rows)


def _subjects(runs: list[list[Finding]]) -> str:
    return ", ".join(sorted({finding.subject for found in runs for finding in found}))


if __name__ == "__main__":
    main()
