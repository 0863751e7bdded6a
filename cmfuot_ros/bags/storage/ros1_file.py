"""ROS 1 bags of format 2.0, a chunk at a time.

rosbags' reader keeps an entry in memory for every message, and refuses a bag with no index, which
is what a crash leaves.
"""

from __future__ import annotations

import heapq
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from io import BytesIO
from itertools import count
from pathlib import Path
from typing import IO

from cmfuot_ros.bags.storage.container import (
    LARGEST_RECORD,
    Contents,
    Record,
    Topic,
    inflate,
    type_name,
)
from cmfuot_ros.base.stamps import SECOND

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\2", b"\5", b"\6", b"\7"
_Header = dict[bytes, bytes]


@dataclass
class _Chunk:
    position: int
    start: int = 2**63  # the time of its earliest message
    counts: Counter[int] = field(default_factory=Counter)  # by connection


@dataclass
class _Index:
    topics: dict[int, Topic] = field(default_factory=dict)  # by connection
    chunks: list[_Chunk] = field(default_factory=list)
    whole: bool = True


def scan(path: Path, contents: Contents) -> None:
    with path.open("rb") as stream:
        index = _index(stream)
    contents.whole = index.whole
    contents.counts.update(dict.fromkeys(index.topics.values(), 0))
    for chunk in index.chunks:
        for connection, number in chunk.counts.items():
            contents.counts[index.topics[connection]] += number


def read(path: Path, names: Collection[str]) -> Iterator[Record]:
    """In the order of time, though chunks may overlap."""
    with path.open("rb") as stream:
        index = _index(stream)
        wanted = {key for key, topic in index.topics.items() if topic.name in names}
        waiting: list[tuple[int, int, Record]] = []
        serial = count()
        for chunk in sorted(index.chunks, key=lambda chunk: chunk.start):
            if wanted.isdisjoint(chunk.counts):
                continue
            while waiting and waiting[0][0] <= chunk.start:
                yield heapq.heappop(waiting)[2]
            stream.seek(chunk.position)
            for header, data in _unpack(*_record(stream)):
                if header[b"op"] == _MESSAGE and (key := _number(header[b"conn"])) in wanted:
                    time = _time(header[b"time"])
                    heapq.heappush(waiting, (time, next(serial), (index.topics[key], time, data)))
        while waiting:
            yield heapq.heappop(waiting)[2]


def _index(stream: IO[bytes]) -> _Index:
    stream.seek(len(MAGIC))
    bag, _ = _record(stream)
    if bag.get(b"encryptor"):
        raise ValueError("it is encrypted")
    first = stream.tell()
    if position := _number(bag[b"index_pos"]):
        with suppress(EOFError):
            stream.seek(position)
            return _stored_index(stream, _number(bag[b"conn_count"]) + _number(bag[b"chunk_count"]))
    stream.seek(first)
    return _rebuilt_index(stream)


def _stored_index(stream: IO[bytes], records: int) -> _Index:
    index = _Index()
    for _ in range(records):
        header, data = _record(stream)
        if header[b"op"] == _CONNECTION:
            index.topics[_number(header[b"conn"])] = _topic(header, data)
        elif header[b"op"] == _CHUNK_INFO:
            counts = Counter(dict(struct.iter_unpack("<II", data)))
            position, start = _number(header[b"chunk_pos"]), _time(header[b"start_time"])
            index.chunks.append(_Chunk(position, start, counts))
    return index


def _rebuilt_index(stream: IO[bytes]) -> _Index:
    index = _Index(whole=False)
    with suppress(EOFError, KeyError, ValueError, OSError, RuntimeError):  # the end, or the damage
        while True:
            chunk = _Chunk(stream.tell())
            outer, packed = _record(stream)
            if outer[b"op"] != _CHUNK:
                continue
            index.chunks.append(chunk)
            for header, data in _unpack(outer, packed):
                if header[b"op"] == _CONNECTION:
                    index.topics[_number(header[b"conn"])] = _topic(header, data)
                elif header[b"op"] == _MESSAGE:
                    chunk.counts[_number(header[b"conn"])] += 1
                    chunk.start = min(chunk.start, _time(header[b"time"]))
    return index


def _unpack(header: _Header, data: bytes) -> Iterator[tuple[_Header, bytes]]:
    """The whole records in a chunk."""
    stream = BytesIO(inflate(header[b"compression"].decode(), data))
    with suppress(EOFError):
        while True:
            yield _record(stream)


def _record(stream: IO[bytes]) -> tuple[_Header, bytes]:
    header = _fields(_block(stream))
    if header.get(b"op") != _CHUNK:
        return header, _block(stream)
    # The recorder fills in a chunk's length when it closes it, so the open one says 0.
    length = _number(stream.read(4))
    return header, stream.read(min(length or LARGEST_RECORD, LARGEST_RECORD))


def _block(stream: IO[bytes]) -> bytes:
    head = stream.read(4)
    block = stream.read(min(_number(head), LARGEST_RECORD))
    if len(head) < 4 or len(block) < _number(head):
        raise EOFError("a record is cut off")
    return block


def _fields(block: bytes) -> _Header:
    stream, fields = BytesIO(block), {}
    while stream.tell() < len(block):
        name, _, value = _block(stream).partition(b"=")
        fields[name] = value
    if not fields:
        raise EOFError("a record is blank")
    return fields


def _topic(header: _Header, data: bytes) -> Topic:
    fields = _fields(data)
    texts = header[b"topic"], fields[b"type"], fields[b"message_definition"]
    name, kind, definition = (text.decode(errors="replace") for text in texts)
    return Topic(name, type_name(kind), "ros1", definition)


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _time(data: bytes) -> int:
    return _number(data[:4]) * SECOND + _number(data[4:])
