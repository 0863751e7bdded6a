"""How far the rays of a camera pass from the true places, once a walk has calibrated it."""

from __future__ import annotations

import os
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.output import options, print_table
from benchmarks.walks import Walk, board_walk, measured_walk, side_walk
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.views.calibration import camera_doubts

TUNING, HELD_OUT = (0,), (100, 101)
Case = tuple[str, Walk, str, Pose | None]  # its name, the walk, what is seen, and the first guess


def cases(data: Path, seed: int) -> Iterator[Case]:
    walk = board_walk("uma16", seed)
    yield "UMA-16, marker", walk, "marker", walk.guess(8)
    yield "UMA-16, points, guess 30° and 0.5 m off", walk, "pixel", walk.guess(30, 0.5)
    walk = side_walk(seed)
    yield "Side camera, marker", walk, "marker", walk.guess(8)
    yield "Side camera, points, no guess", walk, "pixel", None
    walk = board_walk("respeaker_usb", seed)
    yield "Level ReSpeaker, marker", walk, "marker", walk.guess(8)
    yield "Level ReSpeaker, points", walk, "pixel", walk.guess(8)
    readers = sorted((data / "speech").glob("*.flac"))
    readers = readers[8:] if seed in HELD_OUT else readers[:8]
    speech = np.concatenate([soundfile.read(file)[0] for file in readers])
    speech = np.roll(speech, seed * len(speech) // 7)
    for name, board in (("UMA-16", "uma16"), ("Level ReSpeaker", "respeaker_usb")):
        walk = board_walk(board, seed, speech=speech)
        yield f"{name}, a person who talks", walk, "person", walk.guess(8)
    walk = board_walk("uma16", seed, stay=0, move=3)
    yield "UMA-16, marker, no stops", walk, "marker", walk.guess(8)


def simulated(title: str, runs: Iterable[Case]) -> None:
    results: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    refused: dict[str, int] = defaultdict(int)
    for name, walk, kind, guess in runs:
        glimpses, start = walk.glimpses(kind), time.process_time()
        try:
            found = walk.calibrated(glimpses, guess).cameras[""]
        except InputError:
            refused[name] += 1
            continue
        share = (time.process_time() - start) / walk.route.length
        rough = any("rough" in doubt for doubt in camera_doubts(found))
        results[name].append((*walk.misses(found.pose), np.degrees(found.doubt), rough, share))
    rows = []
    for name, values in results.items():
        degrees, centimetres, doubts, rough, shares = np.array(values).T
        rows.append(
            [
                name,
                f"{np.median(degrees):.2f} / {degrees.max():.2f}",
                f"{np.median(centimetres):.1f} / {centimetres.max():.1f}",
                f"{np.median(doubts):.2f}",
                f"{rough.sum():.0f} of {len(rough)}",
                f"{np.median(shares):.2f}",
            ]
        )
    heading = ["Walk", "Miss (°)", "Miss (cm)", "Own estimate (°)", "Called rough", "CPU s per s"]
    print_table(f"{title}: median / worst. Refused: {dict(refused) or 'none'}", heading, rows)


def measured(data: Path) -> None:
    rows = []
    for room, t60 in (("abs100", 0.47), ("abs000", 0.69)):
        walk = measured_walk(data / "r3vival7", room)
        found = walk.calibrated(walk.glimpses("pixel"), walk.guess(8)).cameras[""]
        truth = walk.route.places[:, :2] @ [1, 1j]
        errors = []
        for pose in (walk.guess(8), found.pose):
            rays = pose.rotate(walk.pose.inverse().apply(walk.route.places))
            turns = np.angle((pose.translation + rays)[:, :2] @ [1, 1j] / truth)
            errors.append(f"{np.degrees(np.sqrt(np.mean(turns**2))):.2f}")
        rows.append([t60, *errors, f"{np.degrees(found.error):.2f}"])
    heading = ["T60 (s)", "Bearing before (°)", "Bearing after (°)", "On stops left out (°)"]
    print_table("R3VIVAL's measured responses, with a virtual camera", heading, rows)


def main() -> None:
    quick, folder = options(__doc__).quick, os.environ.get("CMFUOT_TEST_DATA")
    if not folder:
        raise SystemExit("set CMFUOT_TEST_DATA to the folder of speech and measured data")
    data = Path(folder)
    measured(data)
    parts = {"Tuning": TUNING} if quick else {"Tuning": TUNING, "Held out": HELD_OUT}
    for title, seeds in parts.items():
        simulated(title, (case for seed in seeds for case in cases(data, seed)))


if __name__ == "__main__":
    main()
