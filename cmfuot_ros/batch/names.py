"""What each bag's result is called."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path


def bag_path(given: Path) -> Path:
    """One absolute spelling of a bag, which keeps the name that the user knows it by."""
    if given.name == "metadata.yaml":
        given = given.parent
    if given.name in ("", ".."):
        return Path(os.path.realpath(given))
    return Path(os.path.realpath(given.parent), given.name)


def result_names(bags: Collection[Path], taken: Iterable[str]) -> dict[Path, str]:
    """Each bag's own name, after as many of its folders as set it apart, as in `car2_run`.

    Names that differ only in case are alike, as they are on some disks.
    """
    used = {name.casefold() for name in taken}
    names: dict[Path, str] = {}
    depth = 0
    while wanted := {bag: _name(bag, depth) for bag in bags if bag not in names}:
        counts = Counter(name.casefold() for name in wanted.values())
        for bag, name in wanted.items():
            if counts[name.casefold()] == 1 and name.casefold() not in used:
                names[bag] = name
                used.add(name.casefold())
        # Folders never part run.bag from run.mcap, nor Run from run. A number does.
        unnamed = [bag for bag in wanted if bag not in names]
        for bag in [bag for bag in unnamed if depth >= len(bag.parts) - 2]:
            number = 1
            while (name := f"{_name(bag, 0)}_{number}").casefold() in used:
                number += 1
            names[bag] = name
            used.add(name.casefold())
        depth += 1
    return names


def _name(bag: Path, depth: int) -> str:
    own = re.sub(r"(?<=.)\.(mcap|db3|bag)(\.zstd)?$", "", bag.name) if bag.is_file() else bag.name
    folders = bag.parts[1:-1]
    return "_".join([*folders[max(len(folders) - depth, 0) :], own])
