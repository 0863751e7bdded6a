"""rosbag2's sqlite3 files, opened so that SQLite never writes beside them."""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cmfuot_ros.bags.storage.container import Contents, Record, Topic, type_name

MAGIC = b"SQLite format 3\0"


def scan(path: Path, contents: Contents) -> None:
    with _connect(path) as (database, contents.whole):
        topics = _topics(database)
        contents.counts.update(dict.fromkeys(topics.values(), 0))
        rows: Iterator[tuple[Any, ...]]
        if contents.whole:
            rows = database.execute("SELECT topic_id, 1 FROM messages")
        else:  # only what can be read to its end counts
            rows = _surviving_rows(database)
        for key, *_ in rows:
            contents.counts[topics[key]] += 1


def read(path: Path, names: Collection[str]) -> Iterator[Record]:
    with _connect(path) as (database, whole):
        topics = {key: topic for key, topic in _topics(database).items() if topic.name in names}
        rows: Iterator[tuple[Any, ...]]
        if whole:
            rows = database.execute(
                "SELECT topic_id, timestamp, data FROM messages "
                f"WHERE topic_id IN ({', '.join('?' * len(topics))}) ORDER BY timestamp, id",
                list(topics),
            )
        else:
            rows = _surviving_rows(database)
        for key, time, data in rows:
            if key in topics:
                yield topics[key], int(time), bytes(memoryview(data))


@contextmanager
def _connect(path: Path) -> Iterator[tuple[sqlite3.Connection, bool]]:
    """The database, and whether it is as long as its header says."""
    with ExitStack() as stack:
        journals = [path.with_name(path.name + suffix) for suffix in ("-wal", "-journal")]
        journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
        if journals:  # a crash left its last messages there, and recovery writes: work on a copy
            folder = Path(stack.enter_context(TemporaryDirectory()))
            for file in (path, *journals):
                shutil.copyfile(file, folder / file.name)
            uri = (folder / path.name).as_uri()
        else:
            uri = path.resolve().as_uri() + "?immutable=1"
        database = stack.enter_context(closing(sqlite3.connect(uri, uri=True)))
        try:
            database.execute("SELECT count(*) FROM sqlite_master").fetchall()
            whole = bool(journals) or path.stat().st_size % 512 == 0  # pages are multiples of 512
        except sqlite3.DatabaseError:
            database.execute("PRAGMA writable_schema = ON")  # makes SQLite overlook a short file
            whole = False
        yield database, whole


def _topics(database: sqlite3.Connection) -> dict[int, Topic]:
    # A view by one of these names would be the file's own code, so only tables are read.
    query = "SELECT name FROM sqlite_master WHERE type = 'table'"
    tables = {name for (name,) in database.execute(query)}
    if not {"topics", "messages"} <= tables:
        raise ValueError("it has no tables of topics and messages")
    definitions = {}
    if "message_definitions" in tables:  # from Iron on
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = dict(database.execute(f"{query} WHERE encoding = 'ros2msg'"))
    rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
    return {
        key: Topic(str(name), type_name(str(kind)), str(encoding), str(definitions.get(kind, "")))
        for key, name, kind, encoding in rows
    }


def _surviving_rows(database: sqlite3.Connection) -> Iterator[tuple[int, int, bytes]]:
    """Row by row, without the index of times, whose pages may be among the lost."""
    query = "SELECT id, topic_id, timestamp, data FROM messages WHERE id > ? ORDER BY id LIMIT 1"
    last = -1
    while row := database.execute(query, (last,)).fetchone():
        if row[0] <= last or not isinstance(row[3], bytes):
            raise ValueError("a row is malformed")
        last = row[0]
        yield row[1:]
