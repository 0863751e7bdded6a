"""Writes rosbag2 folders with MCAP storage and embedded definitions."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Final

import numpy as np
from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys.store import Typestore

from cmfuot_ros.bags.definitions import known_stores
from cmfuot_ros.base.writing import refuse_to_overwrite, write_errors
from cmfuot_ros.messages.common import Fields

_VERSION: Final = 8  # of metadata.yaml: the last whose QoS profiles Humble parses


class BagWriter:
    """A context manager. Whatever ends it, the bag is closed and holds what was written."""

    def __init__(self, path: Path) -> None:
        refuse_to_overwrite(path)
        self._path = path
        self._writer = Writer(path, version=_VERSION, storage_plugin=StoragePlugin.MCAP)
        self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._writer.set_custom_data("written_by", "cmfuot_ros")  # Jazzy expects a map here
        self._connections: dict[str, Connection] = {}

    def __enter__(self) -> BagWriter:
        with write_errors(self._path):
            self._writer.open()
        return self

    def __exit__(self, *_: object) -> None:
        with write_errors(self._path):
            self._writer.close()

    def write(self, topic: str, kind: str, time: int, fields: Fields) -> None:
        store = store_of(kind)
        data = store.serialize_cdr(fill(store, kind, fields), kind)
        with write_errors(self._path):
            if topic not in self._connections:
                self._connections[topic] = self._writer.add_connection(
                    topic, kind, typestore=store, offered_qos_profiles=[_qos(topic)]
                )
            self._writer.write(self._connections[topic], time, data)


@cache
def store_of(kind: str) -> Typestore:
    return next(store for store in known_stores() if kind in store.types)


def fill(store: Typestore, kind: str, fields: Fields) -> Any:
    """A message from a converter's dict, with ROS's defaults for what it omits."""
    return _maker(store, kind)(fields)


@lru_cache(maxsize=1024)
def _maker(store: Typestore, kind: str) -> Callable[[Fields | None], Any]:
    """A type's layout is read once, since the markers of one frame hold hundreds of messages."""
    makers = {name: _field_maker(store, layout) for name, layout in store.fielddefs[kind][1]}
    defaults = {name: make(None) for name, make in makers.items()}
    if kind == "geometry_msgs/msg/Quaternion":
        defaults["w"] = 1.0
    message = store.types[kind]

    def make(fields: Fields | None) -> Any:
        values = defaults.copy()
        for name, value in (fields or {}).items():
            if name not in makers:
                raise KeyError(f"{kind} has no field {name}")
            values[name] = makers[name](value)
        return message(*values.values())

    return make


def _field_maker(store: Typestore, description: Any) -> Callable[[Any], Any]:
    node, detail = description
    if node.name == "NAME":
        return _maker(store, detail)
    if node.name == "BASE":
        default = "" if detail[0] == "string" else 0
        return lambda value: default if value is None else value
    item, length = detail
    absent = length if node.name == "ARRAY" else 0
    if item[0].name == "BASE" and item[1][0] != "string":
        dtype = {"byte": "uint8", "char": "uint8"}.get(item[1][0], item[1][0])
        return lambda value: np.ascontiguousarray([0] * absent if value is None else value, dtype)
    make = _field_maker(store, item)
    return lambda value: [make(each) for each in ([None] * absent if value is None else value)]


def _qos(topic: str) -> Qos:
    """Reliable, and latched for /tf_static, so that a viewer that joins late still gets it."""
    latched = topic == "/tf_static"
    unset = QosTime(0, 0)
    return Qos(
        history=QosHistory.KEEP_LAST,
        depth=10,
        reliability=QosReliability.RELIABLE,
        durability=QosDurability.TRANSIENT_LOCAL if latched else QosDurability.VOLATILE,
        deadline=unset,
        lifespan=unset,
        liveliness=QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unset,
        avoid_ros_namespace_conventions=False,
    )
