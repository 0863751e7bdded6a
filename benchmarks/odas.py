"""The processor time of `cmfuot replay` over that of ODAS, on half a minute of conversation.

python -m benchmarks.odas PATH/TO/odaslive

Both read the same 16-bit samples from a file. ODAS localises, tracks and separates, on one thread
or on its several, whichever costs less. We also read the people's boxes at 10 Hz. Start-up is taken
out of both by subtracting a run on the first two seconds.
"""

import argparse
import io
import json
import os
import re
import shutil
import subprocess
import time
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml
from scipy.signal import resample_poly

from benchmarks import odas_settings, talkers
from benchmarks.output import print_table
from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.bags.writer import BagWriter
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.cli.main import main as cmfuot
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE, encode_camera
from cmfuot_ros.messages.detections import DETECTION_TYPES, encode_detections
from cmfuot_ros.messages.tf import TF_TYPES, encode_transforms
from cmfuot_ros.simulation.bag import BLOCK, START
from cmfuot_ros.simulation.drivers import LAYOUTS, audio_message
from cmfuot_ros.vision.detections import DetectionSet

_CHANNELS = {"respeaker_usb": 6, "uma8": 8, "uma16": 16}  # that each board sends
_SHORT, _LONG = 2, 32  # seconds

Run = Callable[[Path], tuple[float, float]]  # a recording's CPU seconds, and mean tracks at a time


def record(folder: Path, board: str, rate: int, data: Path, seed: int) -> None:
    """The same conversation for both programs, in a folder for each length."""
    meeting, array = talkers.simulated(board, seed), PRESETS[board]
    turns = talkers.turns(meeting, data, seed, slice(None))
    heard = resample_poly(np.concatenate([turn.samples for turn in turns]), rate, talkers.RATE)
    pcm = np.zeros((len(heard), _CHANNELS[board]), "<i2")
    pcm[:, list(array.channels)] = np.rint(heard / np.abs(heard).max() * 2**14)
    # The rotation from the board's own frame to the room's, where it may stand upright.
    upright = not np.array_equal(meeting.mics, array.positions)
    mount = Pose(np.eye(3)[[2, 0, 1]], np.zeros(3)) if upright else Pose()
    search = (talkers.AHEAD if upright else talkers.AROUND).search
    settings = {
        "array": {"geometry": board, "frame": "array"},
        "search": {"frame": "map", "lower": list(search.lower), "upper": list(search.upper)},
    }
    for seconds in (_SHORT, _LONG):
        place = folder / str(seconds)
        place.mkdir(parents=True)
        pcm[: seconds * rate].tofile(place / "raw")
        odas_settings.write_settings(place / "odas.cfg", array, rate, pcm.shape[1], place / "raw")
        _write_bag(place / "bag", pcm[: seconds * rate] / 2**15, rate, mount, meeting.mouths[:4])
        (place / "params.yaml").write_text(yaml.safe_dump(settings))


def _write_bag(path: Path, samples: Array, rate: int, mount: Pose, mouths: Array) -> None:
    rng, size = np.random.default_rng(0), rate * BLOCK // SECOND
    with BagWriter(path) as bag:
        poses = {"array": mount, "camera": talkers.boxes(rng, mouths).pose}
        links = encode_transforms(("map", name, START, pose) for name, pose in poses.items())
        bag.write("/tf_static", TF_TYPES[0], START, links)
        for index in range(len(samples) // size):
            now = START + index * BLOCK
            if now % (SECOND // 10) == 0:
                view = talkers.boxes(rng, mouths)
                lens = encode_camera(view.camera, now, "camera")
                found = encode_detections(DetectionSet(now, "camera", view.detections))
                bag.write("/camera_info", CAMERA_INFO_TYPE, now, lens)
                bag.write("/detections", DETECTION_TYPES[0], now, found)
            block = AudioBlock(samples[index * size :][:size], rate, now, "array")
            bag.write("/audio", LAYOUTS["RawAudio"], now + BLOCK, audio_message(block, "RawAudio"))


def run_odas(program: Path, flags: list[str], place: Path) -> tuple[float, float]:
    with subprocess.Popen([program.absolute(), *flags, "-c", place / "odas.cfg"]) as process:
        _, status, usage = os.wait4(process.pid, 0)
    # It writes four voices, of two bytes a sample.
    written = 0 if status else (place / "postfiltered").stat().st_size / 8 / odas_settings.RATE
    if written < int(place.name) - 0.1:
        raise SystemExit("ODAS failed, or stopped before the end")
    ids = np.array(re.findall(r'"id": (\d+)', (place / "tracks").read_text()), int)
    return usage.ru_utime + usage.ru_stime, 4 * float(np.mean(ids > 0))


def run_ours(place: Path, separate: bool) -> tuple[float, float]:
    shutil.rmtree(place / "voices", ignore_errors=True)
    words = ["replay", place / "bag", "--params", place / "params.yaml", "--json"]
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        start = time.process_time()
        status = cmfuot([*map(str, words), *["--audio", str(place / "voices")] * separate])
        taken = time.process_time() - start
    if status:
        raise SystemExit(err.getvalue())
    counts = [len(json.loads(line)["sources"]) for line in out.getvalue().splitlines()]
    return taken, float(np.mean(counts))


def compare(folder: Path, runs: list[Run], repeats: int) -> tuple[Array, Array]:
    """Each one's least seconds, start-up aside, and its tracks. They take turns."""
    for run in runs:
        run(folder / str(_SHORT))  # imports, and loads the kernels
    found = np.array(
        [
            [[run(folder / str(seconds)) for seconds in (_SHORT, _LONG)] for run in runs]
            for _ in range(repeats)
        ]
    ).min(axis=0)
    return found[:, 1, 0] - found[:, 0, 0], found[:, 1, 1]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("odaslive", type=Path, help="ODAS's program")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("CMFUOT_TEST_DATA"),
        help="the folder that holds speech/; by default CMFUOT_TEST_DATA",
    )
    parser.add_argument("--boards", nargs="+", choices=_CHANNELS, default=list(_CHANNELS))
    parser.add_argument("--rate", type=int, choices=(16000, 48000), default=16000, help="in Hz")
    parser.add_argument("--repeats", type=int, default=3, help="of which the fastest counts")
    parser.add_argument("--seed", type=int, default=0, help="of the room and the voices")
    args = parser.parse_args()
    if not (args.odaslive.is_file() and os.access(args.odaslive, os.X_OK)):
        parser.error(f"{args.odaslive} is no program")
    if not (args.data and (args.data / "speech").is_dir()):
        parser.error("the voices are missing: give --data, or set CMFUOT_TEST_DATA")
    runs: list[Run] = [
        partial(run_odas, args.odaslive, ["-s"]),
        partial(run_odas, args.odaslive, []),
        partial(run_ours, separate=False),
        partial(run_ours, separate=True),
    ]

    def row(board: str) -> list[str]:
        with TemporaryDirectory() as scratch:
            record(Path(scratch), board, args.rate, args.data, args.seed)
            seconds, tracks = compare(Path(scratch), runs, max(args.repeats, 1))
        odas, ours = seconds[:2].min(), seconds[2:]
        cells = [cell for one in ours for cell in (f"{one:.2f} s", f"{one / odas:.2f}")]
        return [board, f"{odas:.2f} s", *cells, f"{tracks[0]:.1f}, {tracks[2]:.1f}"]

    print_table(
        f"Processor time for {_LONG - _SHORT} s of conversation at {args.rate // 1000} kHz",
        ["Board", "ODAS", "`replay`", "Ratio", "With `--audio`", "Ratio", "Tracks: its, ours"],
        map(row, args.boards),
    )


if __name__ == "__main__":
    main()
