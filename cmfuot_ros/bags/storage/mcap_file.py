"""MCAP files: mcap reads those with a full index."""

from __future__ import annotations

import struct
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import IO

from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.records import Channel, Chunk, Message, Schema

from cmfuot_ros.bags.storage.container import (
    LARGEST_RECORD,
    Find,
    Opened,
    Record,
    Topic,
    inflate,
    type_name,
)

MAGIC = b"\x89MCAP0\r\n"


@contextmanager
def whole(path: Path) -> Iterator[Opened]:
    with path.open("rb") as stream:
        reader = SeekingReader(stream, validate_crcs=True, record_size_limit=LARGEST_RECORD)
        summary = reader.get_summary()
        # Without an index of chunks, the library would sort the whole file in memory.
        if not (summary and summary.statistics and summary.chunk_indexes and summary.channels):
            raise ValueError("it has no full index")
        topics = {key: _topic(one, summary.schemas) for key, one in summary.channels.items()}

        def read(names: Collection[str]) -> Iterator[Record]:
            for _, channel, message in reader.iter_messages(set(names)):
                yield topics[channel.id], message.log_time, message.data

        counts = summary.statistics.channel_message_counts
        yield [(topic, counts.get(key, 0)) for key, topic in topics.items()], read


def _topic(channel: Channel, schemas: dict[int, Schema]) -> Topic:
    schema = schemas.get(channel.schema_id)
    if schema is None:
        return Topic(channel.topic, "", channel.message_encoding)
    text = schema.data.decode(errors="replace") if schema.encoding.endswith("msg") else ""
    return Topic(channel.topic, type_name(schema.name), channel.message_encoding, text)


def rescue(path: Path) -> Iterator[Find]:
    schemas: dict[int, Schema] = {}
    topics: dict[int, Topic] = {}
    with path.open("rb") as stream:
        stream.seek(len(MAGIC))
        for opcode, body in _records(stream):
            fields = ReadDataStream(BytesIO(body))
            if opcode == Opcode.SCHEMA:
                schema = Schema.read(fields)
                schemas[schema.id] = schema
            elif opcode == Opcode.CHANNEL:
                channel = Channel.read(fields)
                topics[channel.id] = _topic(channel, schemas)
                yield topics[channel.id], 0, None
            elif opcode == Opcode.MESSAGE:
                message = Message.read(fields, len(body))
                yield topics[message.channel_id], message.log_time, message.data
            elif opcode == Opcode.FOOTER:
                return
    raise EOFError("the file has no footer")


def _records(stream: IO[bytes], in_chunk: bool = False) -> Iterator[tuple[int, bytes]]:
    """The whole records, chunks opened. The library would drop all of a chunk that is cut off."""
    while head := stream.read(9):
        opcode, length = struct.unpack("<BQ", head)
        if not opcode or length > LARGEST_RECORD:
            raise ValueError("a record is malformed")
        body = stream.read(length)
        if opcode == Opcode.CHUNK and not in_chunk:
            chunk = Chunk.read(ReadDataStream(BytesIO(body)))
            yield from _records(BytesIO(inflate(chunk.compression, chunk.data)), in_chunk=True)
        if len(body) < length:
            raise EOFError("a record is cut off")
        yield opcode, body
