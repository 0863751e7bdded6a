"""`cmfuot batch` on copies of the sample bag, with one worker and with more.

python -m benchmarks.batch
"""

import argparse
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.output import print_table

_CMFUOT = [sys.executable, "-m", "cmfuot_ros"]


def measure(bags: list[Path], params: Path, into: Path, workers: int) -> tuple[float, float]:
    """The whole command's seconds, and the bags a second once every worker has done its first."""
    options = ["--params", params, "--into", into, "--jobs", workers]
    start = time.perf_counter()
    command = [*_CMFUOT, "batch", *map(str, [*bags, *options])]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        said = [(time.perf_counter(), line) for line in process.stderr or ()]
    if process.returncode:
        raise SystemExit("".join(line for _, line in said))
    ends = [when for when, line in said if line.startswith("[")][workers - 1 :]
    return time.perf_counter() - start, (len(ends) - 1) / (ends[-1] - ends[0]) if ends else 0.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bags", type=int, default=8, help="at least twice the workers")
    parser.add_argument("--seconds", type=int, default=3, help="of each bag")
    parser.add_argument("--workers", type=int, default=2, help="to compare with one")
    args = parser.parse_args()
    if not 2 <= args.workers <= args.bags / 2:
        parser.error("--workers must be from 2 to half of --bags")
    with TemporaryDirectory() as scratch:
        sample = Path(scratch, "sample")
        params = sample / "params.yaml"
        for words in (
            ["simulate", sample, "--duration", args.seconds],
            ["replay", sample / "bag", "--params", params],  # so that the kernels are cached
        ):
            subprocess.run([*_CMFUOT, *map(str, words)], check=True, stdout=subprocess.DEVNULL)
        bags = [shutil.copytree(sample / "bag", sample / str(n)) for n in range(args.bags)]
        runs = {n: measure(bags, params, Path(scratch, str(n)), n) for n in (1, args.workers)}
        again, _ = measure(bags, params, Path(scratch, "1"), 1)
    print_table(
        f"{args.bags} bags of {args.seconds} s: 32 channels at 48 kHz, with ArUco in JPEG images",
        ["Workers", "Seconds", "Speed-up", "Times real time, start-up aside", "Speed-up"],
        (
            [n, f"{taken:.1f}", f"{runs[1][0] / taken:.2f}"]
            + [f"{pace * args.seconds:.1f}", f"{pace / runs[1][1]:.2f}"]
            for n, (taken, pace) in runs.items()
        ),
    )
    print(f"\nRun again, with every bag finished: {again:.1f} s")


if __name__ == "__main__":
    main()
