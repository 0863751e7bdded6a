"""How fast `cmfuot replay` runs on the sample bag, and its memory on a bag ten times as long.

python -m benchmarks.replay
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

_CMFUOT = [sys.executable, "-m", "cmfuot_ros"]


def measure(folder: Path, *flags: str | Path) -> tuple[float, float, int, int]:
    """A whole process's seconds and peak MB, its windows, and those with exactly four sources."""
    command = [*_CMFUOT, "replay", folder / "bag", "--params", folder / "params.yaml", "--json"]
    start = time.perf_counter()
    with subprocess.Popen([*map(str, [*command, *flags])], stdout=subprocess.PIPE) as process:
        counts = [len(json.loads(line)["sources"]) for line in process.stdout or ()]
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("the replay failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - start, megabytes, len(counts), counts.count(4)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=15, help="of the shorter bag")
    seconds = parser.parse_args().seconds
    print("32 channels at 48 kHz, JPEG images at 10 Hz, ArUco; times include the start-up.\n")
    print("| Writes | Bag (s) | Times real time | Peak (MB) | Of the shorter | Four sources |")
    print("|---|---|---|---|---|---|")
    with TemporaryDirectory() as scratch:
        bags = {length: Path(scratch, f"{length} s") for length in (seconds, 10 * seconds)}
        for length, folder in bags.items():
            command = [*_CMFUOT, "simulate", str(folder), "--duration", str(length)]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        measure(bags[seconds])  # so that the kernels are compiled and cached
        for name, files in {"JSON": (), "everything": ("output", "report", "csv")}.items():
            peaks = []
            for length, folder in bags.items():
                flags = [f"--{file}={folder / file}" for file in files]
                taken, peak, windows, right = measure(folder, *flags)
                peaks.append(peak)
                print(
                    f"| {name} | {length} | {length / taken:.1f} | {peak:.0f} | "
                    f"{peak / peaks[0]:.2f} | {right} of {windows} windows |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
