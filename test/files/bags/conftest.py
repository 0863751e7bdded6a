import sqlite3
from contextlib import closing

import pytest
from rosbags.rosbag1 import Writer
from rosbags.typesys import Stores, get_typestore

from cmfuot_ros.files.bags.writer import BagWriter, fill, store_of


def write_mcap(path, messages):
    with BagWriter(path) as writer:
        for message in messages:
            writer.write(*message)
    return path


def write_sqlite(path, messages):
    """As Humble does: with no definitions."""
    path = path.with_suffix(".db3")
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(
            "CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format);"
            "CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data);"
            "CREATE INDEX timestamp_idx ON messages (timestamp ASC);"
        )
        ids = {}
        for topic, kind, time, fields in messages:
            if topic not in ids:
                ids[topic] = len(ids) + 1
                database.execute(
                    "INSERT INTO topics VALUES (?,?,?,'cdr')", (ids[topic], topic, kind)
                )
            store = store_of(kind)
            data = store.serialize_cdr(fill(store, kind, fields), kind)
            database.execute("INSERT INTO messages VALUES (NULL,?,?,?)", (ids[topic], time, data))
    return path


def write_ros1(path, messages, compression=None):
    """With Noetic's types: a seq in each header, and capitals in CameraInfo."""
    path, noetic, connections = path.with_suffix(".bag"), get_typestore(Stores.ROS1_NOETIC), {}
    writer = Writer(path)
    if compression:
        writer.set_compression(Writer.CompressionFormat[compression])
    with writer:
        for topic, kind, time, fields in messages:
            store = store_of(kind)
            if topic not in connections:
                noetic.register({k: v for k, v in store.fielddefs.items() if k not in noetic.types})
                connections[topic] = writer.add_connection(topic, kind, typestore=noetic)
            data = store.serialize_cdr(fill(store, kind, fields), kind, little_endian=True)
            writer.write(connections[topic], time, noetic.cdr_to_ros1(data, kind))
    return path


@pytest.fixture
def write_bag(tmp_path):
    """Writes (topic, type, time, fields) in a storage format, and returns the bag's path."""
    writers = {"mcap": write_mcap, "sqlite3": write_sqlite, "ros1": write_ros1}

    def write(messages, storage="mcap", name="bag", **options):
        return writers[storage](tmp_path / name, messages, **options)

    return write
