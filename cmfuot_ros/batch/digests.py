"""Short marks that change when a bag or the settings do."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from cmfuot_ros.settings import SPECS, Settings

_OF_A_BAG = re.compile(r"metadata\.yaml|.*\.(mcap|db3)(\.zstd|-wal)?")


def bag_digest(bag: Path) -> str:
    """Of its files' names, sizes and times: reading thousands of bags would take hours."""
    if bag.is_dir():
        return _listing(file for file in bag.iterdir() if _OF_A_BAG.fullmatch(file.name))
    return _listing([bag, Path(f"{bag}-wal")])


def settings_digest(settings: Settings, topics: Mapping[str, str]) -> str:
    """Of the values that are not defaults, so neither a comment nor a new setting counts."""
    defaults = Settings()
    values = {key: settings.get(key) for key in SPECS if settings.get(key) != defaults.get(key)}
    for key, value in values.items():
        if SPECS[key].path or key == "detector.model":
            if os.path.isfile(value):
                values[key] = _content(Path(value))
            elif os.path.isdir(value):
                values[key] = _listing(Path(value).rglob("*"))
    return _digest([values, dict(topics)])


def _listing(paths: Iterable[Path]) -> str:
    found = [(path.name, path.stat()) for path in paths if path.is_file()]
    return _digest(sorted((name, stat.st_size, stat.st_mtime_ns) for name, stat in found))


def _content(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(2**20):
            digest.update(block)
    return digest.hexdigest()


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
