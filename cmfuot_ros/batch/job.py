"""What a worker does with one bag.

It writes only a draft of its own, which the command puts in place. So a worker that is killed, or
that was given up for dead and goes on, can spoil nothing.
"""

from __future__ import annotations

import json
import os
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from cmfuot_ros.bags.ledger import Ledger
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.writing import write_errors
from cmfuot_ros.settings import Settings
from cmfuot_ros.views.export import frame_json
from cmfuot_ros.views.tracks import Row, Tracks


@dataclass(frozen=True)
class Replayed:
    draft: Path  # with the lines of `replay --json`
    windows: int
    tracks: list[Row]
    warnings: list[str]


@dataclass(frozen=True)
class Failure:
    cause: str


def replay_bag(
    bag: Path, settings: Settings, topics: Mapping[str, str], drafts: Path
) -> Replayed | Failure:
    """A fault is returned, since Dask would log a raised one with its traceback."""
    draft = drafts / uuid.uuid4().hex
    try:
        for path in (drafts, bag):
            if not path.exists():
                raise InputError(f"a worker does not see {path}: all must share the storage")
        return _replay(bag, settings, topics, draft)
    except (InputError, OSError) as error:
        cause = str(error)
    except MemoryError:
        cause = "its worker ran out of memory: use fewer --jobs, or a larger search.step"
    except Exception as error:  # one bag among thousands must not end the rest
        cause = f"{type(error).__name__}: {error} (`cmfuot replay` on it shows where)"
    draft.unlink(missing_ok=True)
    return Failure(cause)


def _replay(bag: Path, settings: Settings, topics: Mapping[str, str], draft: Path) -> Replayed:
    from cmfuot_ros.replay.bag import open_bag  # with numba, which only the workers need

    ledger, tracks, windows = Ledger(), Tracks(), 0
    replay = open_bag(bag, settings, topics, ledger)
    with write_errors(f"its result in {draft.parent}"), draft.open("x", encoding="utf-8") as file:
        for frame in replay.frames():
            if not draft.parent.exists():  # Dask cannot stop a task that has begun
                raise InputError("the command has ended")
            file.write(json.dumps(frame_json(frame, stamped=True)) + "\n")
            tracks.add(frame)
            windows += 1
        file.flush()
        os.fsync(file.fileno())  # before it is renamed, lest a power cut leave half of it
    if not windows:
        raise InputError(f"it gave no result: {ledger.obstacle()}")
    warnings = [one.message for one in ledger.findings() if one.level != "ok"]
    return Replayed(draft, windows, tracks.rows(), warnings)
