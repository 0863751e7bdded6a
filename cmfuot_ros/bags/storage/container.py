"""What the readers of MCAP, sqlite3 and ROS 1 files have in common."""

import bz2
import io
from collections import Counter
from dataclasses import dataclass, field

import lz4.frame
import zstandard

LARGEST_RECORD = 2**30  # bytes; a length beyond this is damage, and is not allocated
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


@dataclass(frozen=True)
class Topic:
    name: str
    type: str  # as ROS 2 spells it: package/msg/Name
    encoding: str = "cdr"  # or "ros1"
    definition: str = ""  # the text that the bag embeds, if any


Record = tuple[Topic, int, bytes]  # with the time at which the recorder received it


@dataclass
class Contents:
    """The messages of each topic in one file."""

    counts: Counter[Topic] = field(default_factory=Counter)
    whole: bool = True  # false if the file was cut off or is damaged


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
