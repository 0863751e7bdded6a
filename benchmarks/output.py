"""What the benchmark commands share: their options, and Markdown tables."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

_ROOT = Path(__file__).parents[1]


def options(description: str | None) -> argparse.Namespace:
    """`quick`, and the folder `images`, which exists."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a few runs, to see that it works")
    parser.add_argument(
        "--images",
        type=Path,
        metavar="DIR",
        help="where the plots go: docs/images, or build/images with --quick",
    )
    args = parser.parse_args()
    args.images = args.images or _ROOT / ("build" if args.quick else "docs") / "images"
    args.images.mkdir(parents=True, exist_ok=True)
    return args


def print_table(title: str, heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in (heading, ["---"] * len(heading), *rows):
        print("| " + " | ".join(map(str, row)) + " |")


def figures(value: float) -> str:
    """About three significant figures, with no exponent."""
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}"


def duration(seconds: float) -> str:
    return f"{figures(seconds)} s" if seconds >= 1 else f"{figures(1000 * seconds)} ms"
