"""ROS 1 bags of format 2.0. rosbags reads those with an index, which a crash does not leave."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from rosbags.rosbag1.reader import Header, Reader, RecordType, normalize, read_bytes, read_uint32

from cmfuot_ros.bags.storage.container import (
    LARGEST_RECORD,
    Find,
    Opened,
    Topic,
    inflate,
    opened,
    type_name,
)

MAGIC = b"#ROSBAG V2.0\n"


@contextmanager
def whole(path: Path) -> Iterator[Opened]:
    with Reader(path) as reader:
        yield opened(reader, lambda one: Topic(one.topic, one.msgtype, "ros1", one.msgdef.data))


def rescue(path: Path) -> Iterator[Find]:
    topics: dict[int, Topic] = {}
    with path.open("rb") as stream:
        stream.seek(len(MAGIC))
        for header, data in _records(stream):
            operation = header.get_uint8("op")
            if header.get("encryptor"):
                raise ValueError("it is encrypted")
            if operation == RecordType.CONNECTION:
                fields = Header.read(BytesIO(len(data).to_bytes(4, "little") + data))
                name, kind = normalize(header.get_string("topic")), fields.get_string("type")
                text = fields["message_definition"].decode(errors="replace")
                topic = topics[header.get_uint32("conn")] = Topic(
                    name, type_name(kind), "ros1", text
                )
                yield topic, 0, None
            elif operation == RecordType.MSGDATA:
                yield topics[header.get_uint32("conn")], header.get_time("time"), data
    raise EOFError("it has no index")


def _records(stream: BinaryIO, in_chunk: bool = False) -> Iterator[tuple[Header, bytes]]:
    """The whole records, chunks opened."""
    while stream.read(1):
        stream.seek(-1, 1)
        header = Header.read(stream)
        length = min(read_uint32(stream), LARGEST_RECORD)
        if header.get_uint8("op") == RecordType.CHUNK and not in_chunk:
            # The recorder fills in a chunk's length when it closes it, so the open one says 0.
            chunk = inflate(header.get_string("compression"), stream.read(length or LARGEST_RECORD))
            yield from _records(BytesIO(chunk), in_chunk=True)
        else:
            yield header, read_bytes(stream, length)
