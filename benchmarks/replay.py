"""How fast `cmfuot replay` runs on the sample bag and on a scene with a video, and its memory on
recordings ten times as long.

python -m benchmarks.replay [--against CHECKOUT]
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import soundfile

from cmfuot_ros.files.video_writer import VideoWriter

_CMFUOT = [sys.executable, "-m", "cmfuot_ros"]
_RUNS = (  # @ stands for the sample's folder
    ("Bag", "JSON", "@bag --params @params.yaml"),
    ("Bag", "Bag, report, CSV", "@bag --params @params.yaml --output @out --report @a --csv @b"),
    ("Scene", "JSON", "@scene/scene.yaml"),
    ("Scene", "Video", "@scene/scene.yaml --video @camera.mp4"),
)


def film(folder: Path, seconds: int) -> None:
    """Make the sample scene last this long, with a video of 30 pictures a second for its image."""
    sound, rate = soundfile.read(folder / "sound.wav", dtype="int16")
    with soundfile.SoundFile(folder / "sound.wav", "w", rate, sound.shape[1]) as file:
        for start in range(0, seconds * rate, len(sound)):
            file.write(sound[: seconds * rate - start])
    image = cv2.imread(str(folder / "image.png"))
    assert image is not None
    with VideoWriter(folder / "video.mp4", with_sound=False) as writer:
        writer.start(image.shape[1], image.shape[0])
        for index in range(30 * seconds):
            writer.add_picture(image, index / 30)
    scene = folder / "scene.yaml"
    scene.write_text(scene.read_text().replace("image: image.png", "video: video.mp4"))


def measure(*arguments: str | Path, checkout: Path | None = None) -> tuple[float, float, int, int]:
    """A whole process's seconds and peak MB, its windows, and those with exactly four sources."""
    command = [*_CMFUOT, "replay", *map(str, arguments), "--json"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=checkout) as process:
        counts = [len(json.loads(line)["sources"]) for line in process.stdout or ()]
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("the replay failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - start, megabytes, len(counts), counts.count(4)


def _words(arguments: str, folder: Path) -> list[str]:
    """For a run in `folder`, from which the last run's bag is removed."""
    shutil.rmtree(folder / "out", ignore_errors=True)
    return [word.replace("@", f"{folder}/") for word in arguments.split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=15, help="of the shorter recording")
    parser.add_argument("--against", type=Path, help="another checkout, to compare with on the bag")
    args = parser.parse_args()
    seconds = args.seconds
    if args.against and not (args.against / "cmfuot_ros").is_dir():
        parser.error(f"{args.against} holds no cmfuot_ros")
    print("32 channels at 48 kHz and ArUco: JPEG images at 10 Hz in the bag, and H.264 at 30 Hz")
    print("in the scene. Times include the start-up.\n")
    print(
        "| Reads | Writes | Seconds | Times real time | Peak MB | Of the shorter | Four sources |"
        + " Times as fast as the other |" * bool(args.against)
    )
    print("|---" * (7 + bool(args.against)) + "|")
    with TemporaryDirectory() as scratch:
        # Without bytecode, which an installation has, every start would compile SciPy's sources.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = f"{scratch}/bytecode"
        folders = {length: Path(scratch, f"{length} s") for length in (seconds, 10 * seconds)}
        for length, folder in folders.items():
            command = [*_CMFUOT, "simulate", str(folder), "--duration", str(length)]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            film(folder / "scene", length)
        # So that the kernels are compiled and cached.
        measure(folders[seconds] / "scene/scene.yaml")
        for checkout in {None, args.against}:
            measure(*_words(_RUNS[1][2], folders[seconds]), checkout=checkout)
        for reads, writes, arguments in _RUNS:
            peaks = []
            for length, folder in folders.items():
                taken, peak, windows, right = measure(*_words(arguments, folder))
                ratio = " |" * bool(args.against)
                if args.against and reads == "Bag":
                    other = measure(*_words(arguments, folder), checkout=args.against)[0]
                    ratio = f" {other / taken:.2f} |"
                peaks.append(peak)
                print(
                    f"| {reads} | {writes} | {length} | {length / taken:.1f} | {peak:.0f} | "
                    f"{peak / peaks[0]:.2f} | {right} of {windows} windows |{ratio}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
