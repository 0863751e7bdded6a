"""How well each talker is heard in the conversation scene, through `cmfuot replay --audio`.

python -m benchmarks.listening [--rooms N] [--whisper MODEL]

It needs the measured data's folder in CMFUOT_TEST_DATA. A room's eight turns are one recording. In
each turn a talker is given the one track that is most often on them; with none, they are *missed*,
and count as no gain and no word right. The peers are told who talks and where.
"""

import argparse
import json
import os
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jiwer
import numpy as np
import pyroomacoustics
import pystoi
import soundfile
import yaml
from scipy.linalg import solve_toeplitz
from scipy.optimize import linear_sum_assignment
from scipy.signal import fftconvolve, istft, resample_poly, stft
from tqdm import tqdm

from benchmarks import talkers
from benchmarks.conversation import BOARDS, settings_of, turns_of
from benchmarks.output import print_table
from benchmarks.talkers import RATE, TURN, Turn
from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.cli.main import main as cmfuot
from cmfuot_ros.files.calibration import save_camera
from cmfuot_ros.listening.mixture import steer
from cmfuot_ros.listening.separator import Separator, Target, warm_up
from cmfuot_ros.listening.steps import chosen_mics
from cmfuot_ros.settings import Settings
from examples.who_said_what import recogniser

_TAPS = RATE // 20  # what comes within 50 ms of the voice counts as the voice
_NEAR = np.radians(15)
_FRAME = 2048  # of the peers
_METHODS = "One microphone", "Delay and sum", "AuxIVA", "Ours"
_PLAIN = jiwer.Compose([jiwer.ToLowerCase(), jiwer.RemovePunctuation()])

Sounds = dict[int, Array]  # by person


def sdr(sound: Array, voice: Array) -> float:
    """BSS Eval's signal-to-distortion ratio against the dry voice, in dB."""
    own, cross = (fftconvolve(one, voice[::-1])[len(voice) - 1 :][:_TAPS] for one in (voice, sound))
    own[0] *= 1 + 1e-7
    wanted = cross @ solve_toeplitz(own, cross)
    return float(10 * np.log10(wanted / (sound @ sound - wanted)))


def intelligibility(sound: Array, turn: Turn, who: int) -> float:
    """ESTOI against the dry voice. Unlike SDR, it falls when bands of the voice are left out."""
    delay = np.abs(turn.meeting.responses[who][:, _middle(turn)]).argmax()
    pair = (resample_poly(one, 5, 8) for one in (turn.voices[who][:-delay], sound[delay:]))
    return float(pystoi.stoi(*pair, 10000, extended=True))


def _middle(turn: Turn) -> int:
    return chosen_mics(turn.meeting.mics, range(len(turn.meeting.mics)))[0]


def _one_microphone(turn: Turn) -> Sounds:
    return dict.fromkeys(turn.voices, turn.samples[:, _middle(turn)].astype(float))


def _delay_and_sum(turn: Turn) -> Sounds:
    mics, middle = turn.meeting.mics, _middle(turn)
    hertz, _, spectra = stft(turn.samples.T, RATE, nperseg=_FRAME)
    paths = steer(mics, turn.meeting.mouths, 2 * np.pi * hertz / 343)
    beams = np.einsum("pfk,kft->pft", paths.conj() * paths[..., [middle]], spectra)
    return {who: istft(beams[who])[1][: len(turn.samples)] for who in turn.voices}


def _auxiva(turn: Turn) -> Sounds:
    """On the whole turn, with each output given to the talker that it suits best."""
    order = chosen_mics(turn.meeting.mics, range(len(turn.meeting.mics)))[:8]
    frames = {"nperseg": _FRAME, "noverlap": _FRAME * 3 // 4}
    spectra = stft(turn.samples[:, order].T.astype(float), **frames)[2].T
    parted = pyroomacoustics.bss.auxiva(spectra, n_src=len(turn.voices), n_iter=30)
    sounds = istft(parted.T, **frames)[1][:, : len(turn.samples)]
    scores = [[sdr(sound, voice) for sound in sounds] for voice in turn.voices.values()]
    return dict(zip(turn.voices, sounds[linear_sum_assignment(scores, True)[1]], strict=True))


def write_scene(folder: Path, turns: Sequence[Turn]) -> Path:
    """The turns as one recording, with the people's boxes as the first turn has them."""
    view, search = turns[0].view, settings_of(turns[0]).search
    samples = np.concatenate([turn.samples for turn in turns])
    soundfile.write(folder / "sound.wav", samples, RATE, "FLOAT")
    np.savetxt(folder / "mics.csv", turns[0].meeting.mics, "%f", ",", header="x,y,z", comments="")
    save_camera(folder / "camera.yaml", view.camera)
    corners = [np.add(one.centre, np.outer([-0.5, 0.5], one.size)) for one in view.detections]
    scene = {
        "audio": "sound.wav",
        "array": {"geometry": "mics.csv"},
        "search": {"lower": list(search.lower), "upper": list(search.upper)},
        "camera": {
            "calibration": "camera.yaml",
            "position": view.pose.translation.tolist(),
            "orientation": view.pose.quaternion.tolist(),
        },
        "detections": [{"box": box.ravel().tolist(), "label": "person"} for box in corners],
    }
    (folder / "scene.yaml").write_text(yaml.safe_dump(scene))
    return folder / "scene.yaml"


def replayed(turns: Sequence[Turn]) -> tuple[list[dict[str, Any]], dict[int, Array]]:
    """The command's lines of JSON, and each track's sound from the recording's start to its end."""
    count, sounds = sum(len(turn.samples) for turn in turns), {}
    with TemporaryDirectory() as name:
        scene, folder = write_scene(Path(name), turns), Path(name, "tracks")
        with redirect_stdout(StringIO()) as lines, redirect_stderr(StringIO()) as errors:
            status = cmfuot(["replay", str(scene), "--json", "--audio", str(folder)])
        if status:
            raise RuntimeError(errors.getvalue())
        for track in json.loads((folder / "index.json").read_text())["tracks"]:
            samples = soundfile.read(folder / track["file"])[0]
            sounds[track["id"]] = np.pad(samples, (round(track["start"] * RATE), count))[:count]
    return [json.loads(line) for line in lines.getvalue().splitlines()], sounds


def attributed(
    turns: Sequence[Turn], frames: list[dict[str, Any]], sounds: dict[int, Array]
) -> Iterator[Sounds]:
    """For each turn, the sound of the track that is most often on each talker."""
    mouths = turns[0].meeting.mouths
    votes: dict[tuple[int, int], Counter[int]] = defaultdict(Counter)
    for frame in frames:
        for source in frame["sources"]:
            x, y, _ = source["position"]
            gaps = np.abs(np.angle((x + 1j * y) / (mouths[:, 0] + 1j * mouths[:, 1])))
            who = int(gaps.argmin()) if source["detection"] is None else source["detection"]
            if gaps[who] < _NEAR:
                votes[int(frame["stamp"] // TURN), who][source["id"]] += 1
    for index, turn in enumerate(turns):
        span = slice(index * len(turn.samples), (index + 1) * len(turn.samples))
        best = {who: votes[index, who].most_common(1) for who in turn.voices}
        yield {who: sounds[found[0][0]][span] for who, found in best.items() if found}


@dataclass
class Score:
    gains: dict[int, list[float]] = field(default_factory=lambda: defaultdict(list))  # by talkers
    clarity: list[float] = field(default_factory=list)
    missed: int = 0
    said: list[str] = field(default_factory=list)
    understood: list[str] = field(default_factory=list)

    def add(self, turn: Turn, sounds: Sounds, words: Callable[[Array], str] | None) -> None:
        for who, voice in turn.voices.items():
            plain = _one_microphone(turn)[who]
            self.gains[len(turn.voices)].append(
                sdr(sounds.get(who, plain), voice) - sdr(plain, voice)
            )
            self.missed += who not in sounds
            if len(turn.voices) > 1:
                self.clarity.append(intelligibility(sounds.get(who, plain), turn, who))
            if words and len(turn.voices) == 2:
                self.said.append(words(voice))
                self.understood.append(words(sounds[who]) if who in sounds else "")

    def row(self) -> list[str]:
        means = [np.mean(self.gains[count]) for count in (1, 2, 3)]
        means.append(np.mean(self.gains[2] + self.gains[3]))
        row = [*(f"{mean:.1f}" for mean in means), f"{min(self.gains[1]):.1f}"]
        row.append(f"{np.mean(self.clarity):.2f}")
        row.append(f"{self.missed} of {sum(map(len, self.gains.values()))}")
        count = len(" ".join(self.said).split())
        return [*row, f"{jiwer.wer(self.said, self.understood):.0%} of {count}" if count else ""]


def _rows(
    board: str, rooms: Iterator[list[Turn]], words: Callable[[Array], str] | None
) -> Iterator[list[str]]:
    scores = {name: Score() for name in _METHODS}
    for turns in tqdm(rooms, desc=board, leave=False, disable=None):
        for turn, ours in zip(turns, attributed(turns, *replayed(turns)), strict=True):
            results = _one_microphone(turn), _delay_and_sum(turn), _auxiva(turn), ours
            for score, sounds in zip(scores.values(), results, strict=True):
                score.add(turn, sounds, words)
    for name, score in scores.items():
        yield [board, name, *score.row()]


def _whisper(model: str) -> Callable[[Array], str]:
    transcribe, known = recogniser(model, "en"), dict[int, str]()

    def words(sound: Array) -> str:
        if (key := hash(sound.tobytes())) not in known:
            known[key] = _PLAIN(transcribe(sound).replace("-", " "))
        return known[key]

    return words


def _load(data: Path, rate: int) -> float:
    """The share of a core that three talkers take on a UMA-8."""
    meeting = talkers.simulated("uma8", 0)
    turn = next(one for one in talkers.turns(meeting, data, 0, slice(8)) if len(one.voices) == 3)
    samples = np.tile(resample_poly(turn.samples, rate, RATE), (4, 1)).astype(np.float32)
    separator = Separator(MicArray(meeting.mics, tuple(range(7)), "uma8"), Settings())
    targets = [Target(who, None, meeting.mouths[who]) for who in turn.voices]
    warm_up()
    start = time.process_time()
    for index, block in enumerate(samples.reshape(-1, rate // 50, 7)):
        separator.push(AudioBlock(block, rate, stamp := index * SECOND // 50))
        if index % 5 == 0:
            separator.hear(stamp - SECOND // 4, targets)
    return (time.process_time() - start) * rate / len(samples)


def main() -> None:
    parser = argparse.ArgumentParser(description="How well each talker is heard.")
    parser.add_argument("--rooms", type=int, default=2, help="of each set")
    parser.add_argument(
        "--whisper", metavar="MODEL", help="also count its errors, on the second set"
    )
    args = parser.parse_args()
    if not (folder := os.environ.get("CMFUOT_TEST_DATA")):
        parser.error("set CMFUOT_TEST_DATA to the folder of the measured data")
    data, words = Path(folder), _whisper(args.whisper) if args.whisper else None
    sets = {
        "Rooms and voices that the constants were chosen on": (0, slice(0, 8), None),
        "Other rooms and voices": (100, slice(8, 16), words),
    }
    heading = ["Board", "Method", "Gain in SDR (dB): one talker", "Two", "Three", "Two and three"]
    for title, (first, readers, judge) in sets.items():
        rows: list[list[str]] = []
        for board in BOARDS:
            seeds = range(first, first + args.rooms)
            rooms = (list(turns_of(board, data, range(at, at + 1), readers)) for at in seeds)
            rows += _rows(board, rooms, judge)
        print_table(
            title, [*heading, "Least with one", "ESTOI", "Missed", "Word errors with two"], rows
        )
    loads = [[rate, f"{_load(data, rate):.0%}"] for rate in (RATE, 48000)]
    print_table("Three talkers on a UMA-8", ["Sample rate", "Of a core"], loads)


if __name__ == "__main__":
    main()
