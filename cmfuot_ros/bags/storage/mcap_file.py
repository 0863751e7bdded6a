"""MCAP files: by their index where they have one, else from the start up to any damage."""

from __future__ import annotations

import struct
from collections.abc import Collection, Iterator
from io import BytesIO
from pathlib import Path
from typing import IO

from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.records import Channel, Chunk, Message, Schema

from cmfuot_ros.bags.storage.container import (
    LARGEST_RECORD,
    Contents,
    Record,
    Topic,
    inflate,
    type_name,
)

MAGIC = b"\x89MCAP0\r\n"


def scan(path: Path, contents: Contents) -> None:
    with path.open("rb") as stream:
        if index := _index(stream):
            _, topics, counts = index
            contents.counts.update(dict.fromkeys(topics.values(), 0))
            for channel, count in counts.items():
                contents.counts[topics[channel]] += count
        else:
            for topic, message in _walk(stream):
                contents.counts[topic] += message is not None


def read(path: Path, names: Collection[str]) -> Iterator[Record]:
    with path.open("rb") as stream:
        if index := _index(stream):
            reader, topics, _ = index
            for _, channel, found in reader.iter_messages(set(names)):
                yield topics[channel.id], found.log_time, found.data
        else:
            for topic, message in _walk(stream):
                if message and topic.name in names:
                    yield topic, message.log_time, message.data


def _index(stream: IO[bytes]) -> tuple[SeekingReader, dict[int, Topic], dict[int, int]] | None:
    """A reader, and each channel's topic and count, if the file ends in a full index."""
    try:
        reader = SeekingReader(stream, validate_crcs=True, record_size_limit=LARGEST_RECORD)
        summary = reader.get_summary()
    except Exception:  # a cut-off file has any bytes at all where its footer should be
        return None
    # Without an index of chunks, the library would sort the whole file in memory.
    if not (summary and summary.statistics and summary.chunk_indexes and summary.channels):
        return None
    topics = {key: _topic(channel, summary.schemas) for key, channel in summary.channels.items()}
    return reader, topics, summary.statistics.channel_message_counts


def _topic(channel: Channel, schemas: dict[int, Schema]) -> Topic:
    schema = schemas.get(channel.schema_id)
    if schema is None:
        return Topic(channel.topic, "", channel.message_encoding)
    text = schema.data.decode(errors="replace") if schema.encoding.endswith("msg") else ""
    return Topic(channel.topic, type_name(schema.name), channel.message_encoding, text)


def _walk(stream: IO[bytes]) -> Iterator[tuple[Topic, Message | None]]:
    """Each topic as it is announced, and each message, in the file's order."""
    schemas: dict[int, Schema] = {}
    topics: dict[int, Topic] = {}
    stream.seek(len(MAGIC))
    for opcode, body in _records(stream):
        fields = ReadDataStream(BytesIO(body))
        if opcode == Opcode.SCHEMA:
            schema = Schema.read(fields)
            schemas[schema.id] = schema
        elif opcode == Opcode.CHANNEL:
            channel = Channel.read(fields)
            topics[channel.id] = _topic(channel, schemas)
            yield topics[channel.id], None
        elif opcode == Opcode.MESSAGE:
            message = Message.read(fields, len(body))
            yield topics[message.channel_id], message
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
