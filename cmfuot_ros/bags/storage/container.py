"""What the readers of MCAP, sqlite3 and ROS 1 files have in common.

Each module has `whole`, which opens a sound file with a library, and `rescue`, which walks a file
that the library refuses, from its start, and raises where it meets the damage.
"""

import bz2
import io
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any

import lz4.frame
import zstandard

from cmfuot_ros.base.writing import write_errors

LARGEST_RECORD = 2**30  # bytes; a length beyond this is damage, and is not allocated
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


@dataclass(frozen=True)
class Topic:
    name: str
    type: str  # as ROS 2 spells it: package/msg/Name
    encoding: str = "cdr"  # or "ros1"
    definition: str = ""  # the text that the bag embeds, if any


Record = tuple[Topic, int, bytes]  # with the time at which the recorder received it
Counts = list[tuple[Topic, int]]  # a topic may come more than once
Opened = tuple[Counts, Callable[[Collection[str]], Iterator[Record]]]  # with a reader, by names
Find = tuple[Topic, int, bytes | None]  # of a rescue: a message, or with None, the topic alone


def opened(reader: Any, topic_of: Callable[[Any], Topic]) -> Opened:
    """From an open reader of rosbags."""
    topics = {one.id: topic_of(one) for one in reader.connections}

    def read(names: Collection[str]) -> Iterator[Record]:
        if wanted := [one for one in reader.connections if one.topic in names]:  # none means all
            for connection, time, data in reader.messages(wanted):
                yield topics[connection.id], time, data

    return [(topics[one.id], one.msgcount) for one in reader.connections], read


@contextmanager
def scratch(stack: ExitStack, file: Path) -> Iterator[Path]:
    """A folder that the block fills from `file`, and that lasts as long as `stack`."""
    with write_errors(f"a copy of {file.name} in {gettempdir()} (TMPDIR chooses another folder)"):
        yield Path(stack.enter_context(TemporaryDirectory()))


def type_name(name: str) -> str:
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


def inflate(compression: str, data: bytes) -> bytes:
    """Decompress as much as `data` holds: the last chunk before a crash is incomplete."""
    if compression in ("", "none"):
        return data
    if compression == "bz2":
        return bz2.BZ2Decompressor().decompress(data, LARGEST_RECORD)
    if compression == "lz4":
        stream = lz4.frame.LZ4FrameDecompressor()
        plain = io.BytesIO()
        while not stream.eof and plain.tell() < LARGEST_RECORD:
            # The library allocates max_length at once, so ask for a little at a time.
            if not plain.write(stream.decompress(data, 2**22)):
                break
            data = b""
        return plain.getvalue()
    if compression == "zstd":
        plain = io.BytesIO()
        for piece in zstandard.ZstdDecompressor().read_to_iter(data):
            plain.write(piece)
            if plain.tell() >= LARGEST_RECORD:
                break
        return plain.getvalue()
    raise ValueError(f"unknown compression {compression!r:.20}")
