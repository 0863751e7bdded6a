"""Default settings in hard scenes, in rooms and on measured sound, through the nodes' pipeline.

python -m benchmarks.accuracy

It needs espeak-ng for speech, and the measured data's folder in CMFUOT_TEST_DATA.
"""

import os
import shutil
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from benchmarks import measured, rooms
from benchmarks.output import duration, print_table
from benchmarks.trials import holds, match, rms_cm
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.frames import SoundSource
from cmfuot_ros.simulation import standard
from cmfuot_ros.simulation.scenes import HARD_SCENES, KnownScene, hard_scene, virtual_view

_HEADING = "Exactly the true sources", "Missed", "Extra", "RMS error", "In the 95% ellipsoid"


@dataclass(frozen=True, eq=False)
class Outcome:
    """What was made of one scene."""

    sources: tuple[SoundSource, ...]
    errors: Array  # of each true source; 1 m if it was missed
    covered: list[bool]  # for each one that was found, whether its 95% ellipsoid holds it
    seconds: float

    @classmethod
    def of(cls, scene: KnownScene) -> "Outcome":
        start = time.perf_counter()
        sources = scene.locate()
        seconds = time.perf_counter() - start
        errors, chosen = match(scene.truth, np.array([source.position for source in sources]))
        covered = []
        for truth, index in zip(scene.truth[chosen >= 0], chosen[chosen >= 0], strict=True):
            covered.append(holds(sources[index].position, sources[index].covariance, truth))
        return cls(sources, errors, covered, seconds)

    @property
    def extra(self) -> int:
        return max(len(self.sources) - len(self.errors), 0)

    def exact(self, within: float) -> bool:
        return len(self.sources) == len(self.errors) and bool((self.errors < within).all())

    @property
    def right_objects(self) -> bool:
        """Whether the first detections sound, and nothing else."""
        found = [source.detection for source in self.sources]
        return len(found) == len(self.errors) and set(found) == set(range(len(found)))


def outcomes(scenes: Iterable[KnownScene]) -> list[Outcome]:
    return [Outcome.of(scene) for scene in tqdm(scenes, leave=False, disable=None)]


def rms_of(results: list[Outcome]) -> float:
    return rms_cm(np.concatenate([result.errors for result in results]))


def _row(name: str, scenes: Iterable[KnownScene], within: float) -> list[object]:
    results = outcomes(scenes)
    covered = [inside for result in results for inside in result.covered]
    return [
        name,
        f"{sum(result.exact(within) for result in results)} of {len(results)}",
        sum(len(result.errors) - len(result.covered) for result in results),
        sum(result.extra for result in results),
        f"{rms_of(results):.1f} cm" if covered else "",
        f"{np.mean(covered):.0%}" if covered else "",
        duration(float(np.median([result.seconds for result in results]))),
    ]


def _room_rows() -> Iterator[list[object]]:
    sounds = {"noise": rooms.noises, "three bands and a tone": rooms.bands_and_tone}
    if shutil.which("espeak-ng"):
        sounds["speech"] = rooms.speech
    for t60 in (0.0, 0.3, 0.6):
        rng = np.random.default_rng(0)
        layouts = [rooms.Room(t60, standard.moved_sources(rng)) for _ in range(5)]
        place = f"T60 {t60} s" if t60 else "Free field"
        for name, sound in sounds.items():
            scenes = [room.scene(rng, sound(rng)) for room in 4 * layouts]
            yield _row(f"{place}, {name}", scenes, 0.2)
            if t60 and name == "noise":
                cluttered = [_with_silent_objects(rng, scene) for scene in scenes]
                yield _row(f"{place}, noise, four silent objects", cluttered, 0.2)
                blind = [replace(scene, views=()) for scene in scenes]
                yield _row(f"{place}, noise, no camera", blind, 0.2)


def _with_silent_objects(rng: np.random.Generator, scene: KnownScene) -> KnownScene:
    silent = rng.uniform(standard.GRID.lower, standard.GRID.upper, (4, 3))
    view = virtual_view(rng, standard.CAMERA, np.concatenate([scene.truth, silent]))
    return replace(scene, views=(view,))


def _print_measured(data: Path) -> None:
    rows = [
        _row(f"array128, {name}, {runs} subsets", measured.array128(data, name, 0, runs), 0.2)
        for name in measured.ARRAY128_FILES
        for runs in (20, 500)
    ]
    above, aside = zip(*measured.r3vival7(data), strict=True)
    rows.append(_row("r3vival7, camera 60° to the side", aside, 0.2))
    print_table("Measured sound; exact is within 20 cm", ["Data", *_HEADING, "Time"], rows)

    recordings = list(measured.respeaker4(data))
    sets = {"r3vival7": list(above)} | {
        f"respeaker4, {count} sounding": [one for one in recordings if len(one.truth) == count]
        for count in (1, 2, 3)
    }
    rows = []
    for name, scenes in sets.items():
        results = outcomes(scenes)
        found = [(source, len(one.errors)) for one in results for source in one.sources]
        rows.append(
            [
                name,
                f"{sum(result.right_objects for result in results)} of {len(results)}",
                sum((source.detection or 0) >= count for source, count in found),
                sum(source.range_observed for source, _ in found),
            ]
        )
    heading = ["Data", "The right objects alone", "Silent objects chosen", "Ranges claimed"]
    print_table("The camera on a small array, with two silent objects", heading, rows)


def main() -> None:
    print("A missed source counts as 1 m. Times are a frame's median, through the pipeline.")
    rows = [_row(name, (hard_scene(name, n) for n in range(200)), 0.08) for name in HARD_SCENES]
    print_table("Hard scenes; exact is within 8 cm", ["Scene", *_HEADING, "Time"], rows)
    print_table("Rooms; exact is within 20 cm", ["Scene", *_HEADING, "Time"], list(_room_rows()))
    if folder := os.environ.get("CMFUOT_TEST_DATA"):
        _print_measured(Path(folder))
    else:
        print("\nCMFUOT_TEST_DATA is not set, so measured sound is left out.")


if __name__ == "__main__":
    main()
