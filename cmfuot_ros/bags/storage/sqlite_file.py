"""rosbag2's sqlite3 files, by rosbags if they are whole. SQLite never writes beside them."""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

from rosbags.interfaces import MessageDefinitionFormat
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from cmfuot_ros.bags.storage.container import Find, Opened, Topic, opened, scratch, type_name

MAGIC = b"SQLite format 3\0"


@contextmanager
def whole(path: Path) -> Iterator[Opened]:
    with _settled(path) as (file, _):
        if file.stat().st_size % 512:  # pages are multiples of that
            raise EOFError("its last page is cut off")
        reader = Sqlite3Reader(Path(quote(bytes(file))))  # which puts it into a URI as it is
        reader.open()
        with closing(reader):
            yield opened(reader, _topic)


def _topic(connection: Any) -> Topic:
    kind, text = connection.msgdef
    text = text if kind == MessageDefinitionFormat.MSG else ""
    encoding = connection.ext.serialization_format
    return Topic(
        str(connection.topic), type_name(str(connection.msgtype)), str(encoding), str(text)
    )


def rescue(path: Path) -> Iterator[Find]:
    """Row by row, without the index of times, whose pages may be among the lost."""
    with _settled(path) as (_, database):
        texts = {}
        if database.execute("PRAGMA table_info(message_definitions)").fetchall():  # from Iron on
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            texts = dict(database.execute(f"{query} WHERE encoding = 'ros2msg'"))
        rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
        topics = {
            key: Topic(str(name), type_name(str(kind)), str(encoding), str(texts.get(kind, "")))
            for key, name, kind, encoding in rows
        }
        yield from ((topic, 0, None) for topic in topics.values())
        query = (
            "SELECT id, topic_id, timestamp, data FROM messages WHERE id > ? ORDER BY id LIMIT 1"
        )
        last = -1
        while (row := database.execute(query, (last,)).fetchone()) and row[0] > last:
            last = row[0]
            yield topics[row[1]], int(row[2]), bytes(memoryview(row[3]))
    raise EOFError("it is cut off or damaged")


@contextmanager
def _settled(path: Path) -> Iterator[tuple[Path, sqlite3.Connection]]:
    """The file and its database. If a crash left messages in a journal, a copy that has them."""
    with ExitStack() as stack:
        journals = [path.with_name(path.name + suffix) for suffix in ("-wal", "-journal")]
        if journals := [one for one in journals if one.is_file() and one.stat().st_size]:
            with scratch(stack, path) as folder:
                for file in (path, *journals):
                    shutil.copyfile(file, folder / file.name)
            path = folder / path.name
            with closing(sqlite3.connect(path)) as database:
                database.execute("PRAGMA journal_mode = DELETE")  # which plays the journal back
        path = path.resolve()
        uri = f"{path.as_uri()}?immutable=1"
        database = stack.enter_context(closing(sqlite3.connect(uri, uri=True)))
        database.execute("PRAGMA writable_schema = ON")  # makes SQLite overlook a short file
        kinds = dict(database.execute("SELECT lower(name), type FROM sqlite_master"))
        if not kinds.get("topics") == kinds.get("messages") == "table":
            raise ValueError("it has no tables of topics and messages")
        if "view" in (kinds.get("schema"), kinds.get("message_definitions")):
            raise ValueError("it has a view in place of a table")  # which is the file's own code
        yield path, database
