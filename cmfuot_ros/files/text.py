"""Text and YAML, however they were saved. Every text file is read through here."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.guard import WriteError, spare
from cmfuot_ros.settings.limits import LIMITS, check_limit

MOST_BYTES = 4_000_000
MOST_VALUES = 200_000  # in a YAML file, with its aliases written out

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark begins the same way
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TUPLE = "tag:yaml.org,2002:python/tuple"  # how launch_ros writes a list
_TAGS = (None, "tag:yaml.org,2002:str", _TUPLE)


@contextmanager
def reading(path: str | Path) -> Iterator[Path]:
    """Check that a file is there, and put its name before whatever goes wrong in reading it."""
    file = Path(path)
    try:
        if "\0" in str(file) or not file.exists():
            raise InputError("there is no such file")
        if not file.is_file():
            raise InputError("this is a folder or a device, not a file")
        spare(file)
        yield file
    except OSError as error:
        raise InputError(f"{file}: {error.strerror or error}") from None
    except InputError as error:
        if isinstance(error, WriteError) or str(error).startswith(f"{file}: "):
            raise
        raise InputError(f"{file}: {error}") from None


def read_text(path: str | Path) -> str:
    """The file's text, with plain line ends, spaces and minus signs.

    Bytes of a legacy code page become U+FFFD. They do no harm in a comment or a title, and
    elsewhere they are refused, since the code page cannot be known.
    """
    with reading(path) as file:
        if (size := file.stat().st_size) > MOST_BYTES:
            raise InputError(f"{size:,} bytes are too many: the limit for text is {MOST_BYTES:,}")
        data = file.read_bytes()
        text = data.decode(_encoding(data), errors="replace").rstrip("\0\x1a")
        if "\0" in text:
            raise InputError("this is not a text file")
    text = text.replace("\ufeff", "")
    # Between two words they are meant, as in a label. Elsewhere a web page or an editor left them.
    text = re.sub(
        "[\u00a0\u202f\u200b]+",
        lambda run: run[0] if _within_words(run) else " " * len(run[0].replace("\u200b", "")),
        text,
    )
    text = re.sub(r"(?<!\w)[\u2212\u2013](?=[.,]?\d)", "-", text)
    text = re.sub(r"\r+\n?", "\n", text)
    return re.sub(r"(?m)^```\w* *$", "", text)  # copied from a web page along with the text


def _within_words(run: re.Match[str]) -> bool:
    before, after = run.string[run.start() - 1 : run.start()], run.string[run.end() : run.end() + 1]
    sides = before + after
    return len(sides) == 2 and not re.search(r"[-\s:,;#\[\]{}\"']|^[\d.]+$", sides)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark shows by the zero byte of each ASCII character.
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if data[start:200:2].count(0) > len(data[:200]) / 4:
            return encoding
    return "utf-8"


def plain_name(text: str) -> str:
    """A key or a column's name, in lower case and with plain spaces."""
    return " ".join(text.replace("\u200b", "").split()).lower()


def number(text: str, where: str) -> float:
    """A number written with a decimal point or a decimal comma."""
    if not re.fullmatch(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", text.strip()):
        raise InputError(f"{where}: {text.strip()!r:.40} is not a number")
    return float(text.replace(",", "."))


def read_yaml(path: str | Path) -> Any:
    """The file's one document, with its keys in lower case."""
    with reading(path) as file:
        return parse_yaml(read_text(file))


def parse_yaml(text: str) -> Any:
    text, tabs = re.subn(r"(?m)^[ \t]*\t", lambda indent: indent[0].expandtabs(8), text)
    text = text.replace("\t", " ")
    try:
        try:  # libyaml is ten times as fast, but refuses a little that PyYAML reads
            _check_size(yaml.parse(text, getattr(yaml, "CSafeLoader", _Loader)))
        except yaml.YAMLError:
            _check_size(yaml.parse(text, _Loader))
        documents = [one for one in yaml.load_all(text, _Loader) if one is not None]
    except yaml.MarkedYAMLError as error:
        marks = [mark for mark in (error.context_mark, error.problem_mark) if mark]
        lines = " to ".join(dict.fromkeys(str(mark.line + 1) for mark in marks))
        hint = ". Some lines are indented with tabs: use spaces" if tabs else ""
        raise InputError(f"line {lines} is not valid YAML: {error.problem}{hint}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError) as error:  # the last two from an escape
        raise InputError(f"this is not valid YAML: {str(error).splitlines()[0]}") from None
    if len(documents) != 1:
        raise InputError("this holds several YAML documents" if documents else "the file is empty")
    return documents[0]


@dataclass
class _Collection:
    """A list or mapping that is being read."""

    anchor: str | None
    start: int  # how many values came before it
    key: str  # what it stands under
    levels: int = 0
    items: int = 0


def _check_size(events: Iterable[Any]) -> None:
    """Refuse deep nesting, vast lists and alias bombs before anything is built."""
    anchors: dict[str | None, tuple[int, int]] = {}  # each one's values, and its levels
    nest = [_Collection(None, 0, "")]
    count, key = 0, ""
    for event in events:
        if getattr(event, "tag", None) not in _TAGS:
            raise InputError(f"{_line(event)}: YAML tags such as {event.tag} are not read")
        if isinstance(event, yaml.ScalarEvent):
            if "\ufffd" in event.value:
                raise InputError(
                    f"{_line(event)} is in an unknown encoding: save the file as UTF-8"
                )
            count, key, levels = count + 1, event.value, 0
        elif isinstance(event, yaml.CollectionStartEvent):
            listed = isinstance(event, yaml.SequenceStartEvent)
            nest.append(_Collection(event.anchor, count, key.lower() if listed else ""))
            count, key = count + 1, ""
            check_limit("levels of nesting", len(nest) - 1)
            continue
        elif isinstance(event, yaml.CollectionEndEvent):
            done = nest.pop()
            if done.key == "detections":
                check_limit(done.key, done.items)
            key, levels = "", done.levels + 1
            anchors[done.anchor] = (count - done.start, levels)
        elif isinstance(event, yaml.AliasEvent):
            if any(event.anchor == one.anchor for one in nest):
                raise InputError(f"{_line(event)}: the alias *{event.anchor} contains itself")
            values, levels = anchors.get(event.anchor, (1, 0))
            count += values
            check_limit("levels of nesting", len(nest) - 1 + levels)
        else:
            continue
        inner = nest[-1]
        inner.items += 1
        inner.levels = max(inner.levels, levels)
        if inner.key == "detections" and inner.items > 10 * LIMITS[inner.key]:
            raise InputError(
                f"over {inner.items - 1:,} detections are too many: the limit is "
                f"{LIMITS[inner.key]:,}"
            )
        if count > MOST_VALUES:
            raise InputError(
                f"{_line(event)}: too many values, aliases included: the limit is {MOST_VALUES:,}"
            )


def _line(event: Any) -> str:
    return f"line {event.start_mark.line + 1 if event.start_mark else 1}"


class _Loader(yaml.SafeLoader):
    """YAML without 1.1's traps: 010 is ten, 5e-4 is a number, and 1:30 and dates are text."""

    yaml_implicit_resolvers = {
        first: [one for one in resolvers if one[0].endswith((":null", ":bool", ":merge"))]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            line = f"line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{line}: a key must be a name")
            if not key.tag.endswith(":merge"):
                key.tag, key.value = "tag:yaml.org,2002:str", plain_name(key.value)
            if key.value in seen:
                raise InputError(f"{line}: {key.value!r:.60} is given twice")
            seen.add(key.value)
        return super().construct_mapping(node, deep)


for _kind, _pattern in (
    (int, r"[-+]?[0-9]{1,18}$"),
    (float, r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?$"),
):
    _Loader.add_implicit_resolver(f"!{_kind.__name__}", re.compile(_pattern), "-+.0123456789")
_Loader.add_constructor(_TUPLE, _Loader.yaml_constructors["tag:yaml.org,2002:seq"])
_Loader.add_constructor("!int", lambda _, node: int(node.value))
_Loader.add_constructor("!float", lambda _, node: float(node.value))
