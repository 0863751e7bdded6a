"""Message definitions: our own, and those that a bag embeds."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import yaml
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from cmfuot_ros.bags.storage.container import Topic, type_name
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.resources import share_path
from cmfuot_ros.settings.limits import check_limit

_Result = TypeVar("_Result")
_OUR_MESSAGES = ("ArrayAudio", "ArrayCovariance", "ArrayOnsets", "SoundSource", "SoundSourceArray")
_INTERFACES = Path(__file__).parent / "storage" / "interfaces.yaml"
# Its groups. Names clash between families but not within one. The likelier layout comes first.
_FAMILIES = (("demo", "test", "ros1"), ("overlay", "foxy"))
_NAME = r"[A-Za-z][A-Za-z0-9_]{0,99}"
_TYPE = rf"{_NAME}(?:/{_NAME}){{0,2}}"
_BOUND, _LENGTH = r"(?:<=[0-9]{1,9})?", r"(\[(?:<=)?[0-9]{0,9}\])?"
_FIELD = re.compile(rf"({_TYPE}){_BOUND}{_LENGTH}[ \t]+({_NAME})(?:[ \t]*(=).*|[ \t].*)?")
_MOST_FIELDS = 10_000  # with nested types and fixed arrays written out; a CameraInfo has 50


@cache
def known_stores() -> tuple[Typestore, ...]:
    """Jazzy's types with each family of other projects' messages, and our own messages."""
    ours = {
        f"cmfuot_ros/{name}": share_path(f"msg/{name}.msg").read_text("utf-8")
        for name in _OUR_MESSAGES
    }
    groups, stores = yaml.safe_load(_INTERFACES.read_text("utf-8")), []
    for family in _FAMILIES:
        texts = ours | {
            f"{package}/{name}": "\n".join(fields)
            for group in family
            for package, messages in groups[group].items()
            for name, fields in messages.items()
        }
        types = {}
        for name, text in texts.items():
            types.update(get_types_from_msg(text, type_name(name)))
        stores.append(get_typestore(Stores.ROS2_JAZZY))
        stores[-1].register(types)
    return tuple(stores)


def embedded_store(name: str, text: str) -> Typestore:
    """The types of a definition from a bag.

    rosbags turns definitions into Python code. So it is never given a bag's own text, but one
    rebuilt from the type names, field names and array lengths in it, each matched as such.
    """
    if not re.fullmatch(_TYPE, name) or text.count("\n") > _MOST_FIELDS:
        raise InputError("its name is malformed, or its text too long")
    lines = []
    for line in text.split("\n"):
        line = line.partition("#")[0].strip()
        if section := re.fullmatch(rf"MSG: *({_TYPE})", line):
            lines += ["=" * 80, f"MSG: {section[1]}"]
        elif field := _FIELD.fullmatch(line):
            if not field[4]:  # constants and default values are not in a message's bytes
                lines.append(f"{field[1]}{field[2] or ''} {field[3]}")
        elif line.strip("="):
            raise InputError(f"the line {line!r:.60} is no field")
    store = get_typestore(Stores.EMPTY)
    try:
        types = get_types_from_msg("\n".join(lines) + "\n", name)
        _size(name, {**store.fielddefs, **types}, {}, 0)
        store.register({key: value for key, value in types.items() if key not in store.fielddefs})
    except InputError:
        raise
    except Exception as error:  # rosbags raises several kinds, and quotes the whole text
        raise InputError(f"it does not parse ({type(error).__name__})") from None
    return store


def _size(name: str, types: dict[str, Any], sizes: dict[str, int], depth: int) -> int:
    """Count a type's fields, refusing one that is incomplete, recursive or vast."""
    check_limit("levels of nesting", depth)
    if name not in types:
        raise InputError(f"it lacks {name}")
    if name not in sizes:
        total = 1
        for _, (kind, detail) in types[name][1]:
            repeats = 1
            if kind.name in ("ARRAY", "SEQUENCE"):
                repeats = detail[1] if kind.name == "ARRAY" else 1
                kind, detail = detail[0]
            total += repeats * (
                _size(detail, types, sizes, depth + 1) if kind.name == "NAME" else 1
            )
        if total > _MOST_FIELDS:
            raise InputError(f"it has over {_MOST_FIELDS:,} fields")
        sizes[name] = total
    return sizes[name]


class Deserializer:
    """Turns a bag's bytes into messages: by the bag's definition, or else by one of ours."""

    def __init__(self) -> None:
        self._stores: dict[Topic, list[Typestore]] = {}

    def __call__(self, topic: Topic, data: bytes) -> Any:
        if topic not in self._stores:
            self._stores[topic] = _candidates(topic)
        for store in self._tried(topic):
            read = store.deserialize_cdr if topic.encoding == "cdr" else store.deserialize_ros1
            try:
                return read(data, topic.type)
            except Exception:  # the generated code fails in many ways on bytes that do not fit
                continue
        raise InputError(f"a message is damaged, or is not a {topic.type} in a layout that we know")

    def _tried(self, topic: Topic) -> Iterator[Typestore]:
        """Ours take long to build, and are seldom needed."""
        yield from self._stores[topic]
        yield from (store for store in _known(topic) if store not in self._stores[topic])


def convert(converter: Callable[..., _Result], msg: Any, *arguments: Any) -> _Result:
    """Convert a bag's message. The bag's own definition may give it other fields than we expect."""
    try:
        return converter(msg, *arguments)
    except (AttributeError, TypeError) as error:
        raise InputError(
            f"its {msg.__msgtype__} has a layout that we do not know: {error}"
        ) from None


def _known(topic: Topic) -> list[Typestore]:
    return [s for s in known_stores() if topic.type in s.types and topic.encoding == "cdr"]


def _candidates(topic: Topic) -> list[Typestore]:
    if topic.encoding not in ("cdr", "ros1"):
        raise InputError(f"its messages are serialized as {topic.encoding!r:.20}, not as ROS's")
    problem = "there is none"
    if topic.definition:
        try:
            return [embedded_store(topic.type, topic.definition)]
        except InputError as error:
            problem = str(error)
    if not (stores := _known(topic)):
        raise InputError(f"the bag's definition of {topic.type!r:.80} cannot be used: {problem}")
    return stores
