"""A recording as one file for each microphone."""

from __future__ import annotations

import os
import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.audio.samples import Samples


def matching_files(pattern: Path) -> list[Path]:
    """The files that `*`, `?` and `[...]` match, in natural order, unless one has that name."""
    if os.path.lexists(pattern) or not re.search(r"[*?[]", str(pattern)):
        return [pattern]
    root = next(folder for folder in pattern.absolute().parents if os.path.isdir(folder))
    try:
        found = list(root.glob(str(pattern.absolute().relative_to(root))))
    except (ValueError, OSError) as error:
        raise InputError(f"{pattern}: {error}") from None
    # As in a shell, hidden files are left out: macOS puts a ._NAME beside each one on a stick.
    files = [file for file in found if not file.name.startswith(".") and not file.is_dir()]
    if not files:
        raise InputError(f"{pattern}: there is no such file, and none matches it")
    return sorted(files, key=lambda file: (_natural(file), file))


def side_by_side(files: list[Path], parts: list[Samples], listed: bool) -> Samples:
    """The parts as the channels of one recording. They were `listed`, or else matched."""
    first = parts[0]
    seen: dict[Path, int] = {}  # the length of each
    for file, part in zip(files, parts, strict=True):
        if part.channels != 1:
            raise InputError(
                f"{file} has {part.channels} channels, but each of several audio files must be "
                "one microphone's"
            )
        if part.rate != first.rate:
            raise InputError(
                f"{file} is sampled at {part.rate} Hz and {files[0].name} at {first.rate} Hz, "
                "but all microphones must share one clock"
            )
        if (real := file.resolve()) in seen:
            raise InputError(f"{file} is given twice, but each microphone needs its own file")
        seen[real] = part.length
    doubts = [doubt for part in parts for doubt in part.doubts][:1]
    shortest, longest = min(seen, key=seen.__getitem__), max(seen, key=seen.__getitem__)
    if seen[shortest] < seen[longest]:
        doubts.append(
            f"the files differ in length: {shortest.name} has {seen[shortest]:,} samples and "
            f"{longest.name} {seen[longest]:,}. They are taken to start together, and are cut to "
            "the shortest"
        )
    if not listed and (gap := _gap(files)):
        doubts.append(
            f"{gap[0].name} is followed by {gap[1].name}: if a file is missing between them, the "
            "later ones are taken for the wrong microphones"
        )

    def read(start: int, count: int) -> Array:
        columns = [part.read(start, count) for part in parts]
        length = min(map(len, columns))
        return np.hstack([column[:length] for column in columns])

    return Samples(first.rate, len(parts), seen[shortest], read, tuple(doubts))


def _natural(file: Path) -> list[str | int]:
    """Text and numbers in turn, so that mic_9 comes before mic_10."""
    pieces = re.split(r"([0-9]+)", str(file).casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def _gap(files: list[Path]) -> tuple[Path, Path] | None:
    """Two neighbours whose names differ in one number, by more than 1."""
    for before, after in pairwise(files):
        changes = [
            (a, b) for a, b in zip(_natural(before), _natural(after), strict=False) if a != b
        ]
        match changes:
            case [(int(a), int(b))] if b > a + 1:
                return before, after
    return None
