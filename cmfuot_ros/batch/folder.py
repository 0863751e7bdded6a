"""The folder of results.

Beside each NAME.jsonl, .batch/NAME.json is its receipt: what it was made from, and its tracks.
"""

from __future__ import annotations

import csv
import json
import os
import shutil
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import locket

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.guard import WriteError, check_replaceable
from cmfuot_ros.base.writing import Draft, write_errors
from cmfuot_ros.batch.job import Replayed
from cmfuot_ros.batch.names import result_names
from cmfuot_ros.views.export import text_cell
from cmfuot_ros.views.tracks import COLUMNS

_FORMAT = 1


@dataclass(frozen=True)
class _Receipt:
    bag: Path
    bag_digest: str
    settings_digest: str
    size: int  # of the result, which may have been cut or replaced since


@contextmanager
def open_folder(path: Path, settings_digest: str) -> Iterator[Folder]:
    """The folder, made if need be, for this run alone. No draft outlasts the block."""
    books = path / ".batch"
    with write_errors(path):
        books.mkdir(parents=True, exist_ok=True)
        lock = locket.lock_file(books / "lock", timeout=0)
        try:
            lock.acquire()
        except locket.LockError:
            raise WriteError(f"another `cmfuot batch` is writing into {path}") from None
    try:
        shutil.rmtree(books / "drafts", ignore_errors=True)  # those of a run that was killed
        drafts = Path(os.path.realpath(books), "drafts", uuid.uuid4().hex)
        with write_errors(path):
            drafts.mkdir(parents=True)
        yield Folder(path, drafts, settings_digest)
    finally:
        shutil.rmtree(books / "drafts", ignore_errors=True)
        lock.release()


class Folder:
    """Knows which bags are finished with these settings, and takes the results of others."""

    def __init__(self, path: Path, drafts: Path, settings_digest: str) -> None:
        self.path, self.drafts, self.table = path, drafts, path / "tracks.csv"
        self._settings_digest = settings_digest
        self._receipts: dict[str, _Receipt] = {}
        check_replaceable(self.table)
        for file in (path / ".batch").glob("*.json"):
            name = file.name.removesuffix(".json")
            with suppress(json.JSONDecodeError, UnicodeError, KeyError, TypeError):  # then redone
                kept = self._read(name)
                if self.result(name).is_file():
                    self._receipts[name] = _Receipt(
                        Path(kept["bag"]), kept["bag_digest"], kept["settings_digest"], kept["size"]
                    )

    def result(self, name: str) -> Path:
        return self.path / f"{name}.jsonl"

    def names(self, digests: Mapping[Path, str]) -> dict[Path, str]:
        """A bag keeps its name from run to run, also if it has moved, and takes no other's."""
        known = {receipt.bag: name for name, receipt in self._receipts.items()}
        gone = {
            (bag.name, self._receipts[name].bag_digest): name
            for bag, name in known.items()
            if not os.path.lexists(bag)
        }
        names = {}
        for bag, digest in digests.items():
            if bag in known:
                names[bag] = known[bag]
            elif name := gone.pop((bag.name, digest), ""):
                names[bag] = name
                self._write(name, self._read(name) | {"bag": str(bag)})
        names |= result_names([bag for bag in digests if bag not in names], self._receipts)
        for name in names.values():
            check_replaceable(self.result(name))
        return names

    def is_finished(self, name: str, bag_digest: str) -> bool:
        return self._is_current(name) and self._receipts[name].bag_digest == bag_digest

    def keep(self, name: str, bag: Path, bag_digest: str, replayed: Replayed) -> None:
        """Put a worker's draft in its place. The receipt comes last, as it says "finished"."""
        result = self.result(name)
        with write_errors(result):
            size = replayed.draft.stat().st_size
            with suppress(OSError):  # there may be no old one, and it may be private
                shutil.copymode(result, replayed.draft)
            replayed.draft.replace(result)
        digests = {"bag_digest": bag_digest, "settings_digest": self._settings_digest}
        found = {"warnings": replayed.warnings, "tracks": replayed.tracks}
        self._write(name, {"format": _FORMAT, "bag": str(bag), **digests, "size": size, **found})
        self._receipts[name] = _Receipt(bag, bag_digest, self._settings_digest, size)

    def write_table(self, outdated: Collection[str]) -> tuple[int, list[str]]:
        """Of all results of these settings, this run's or not, but for the `outdated` ones.

        Returns the number of tracks, and the names of the results that were left out.
        """
        count, left_out, columns = 0, [], ["name", *COLUMNS.split(","), "bag"]
        with Draft(self.table) as draft:
            rows = csv.writer(draft, lineterminator="\n")
            rows.writerow(columns)
            for name in sorted(self._receipts):
                if name in outdated or not self._is_current(name):
                    left_out.append(name)
                    continue
                kept = self._read(name)  # one at a time, however many tracks a fleet has heard
                for track in kept["tracks"]:
                    cells = map((track | {"name": name, "bag": kept["bag"]}).get, columns)
                    rows.writerow(text_cell(one) if isinstance(one, str) else one for one in cells)
                    count += 1
        return count, left_out

    def _is_current(self, name: str) -> bool:
        receipt, result = self._receipts.get(name), self.result(name)
        return (
            receipt is not None
            and receipt.settings_digest == self._settings_digest
            and result.is_file()
            and result.stat().st_size == receipt.size
        )

    def _read(self, name: str) -> dict[str, Any]:
        file = self.path / ".batch" / f"{name}.json"
        kept: dict[str, Any] = json.loads(file.read_text(encoding="utf-8"))
        if kept["format"] > _FORMAT:
            raise InputError(f"{file} is of a later release: upgrade, or choose another --into")
        return kept

    def _write(self, name: str, receipt: Mapping[str, Any]) -> None:
        with write_errors(self.path / ".batch"):
            draft = self.drafts / "receipt"
            draft.write_text(json.dumps(receipt) + "\n", encoding="utf-8")
            draft.replace(self.path / ".batch" / f"{name}.json")
