"""Text and YAML, however they were saved. Every text file is read through here."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import yaml

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.settings.limits import check_limit

MOST_BYTES = 4_000_000
MOST_VALUES = 200_000  # in a YAML file, with its aliases written out

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark begins the same way
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_READ: ContextVar[list[Path]] = ContextVar("files read")


@contextmanager
def files_read() -> Iterator[list[Path]]:
    """Gather the files that are read in this block, so that no result is written over one."""
    token = _READ.set([])
    try:
        yield _READ.get()
    finally:
        _READ.reset(token)


@contextmanager
def reading(path: str | Path) -> Iterator[Path]:
    """Check that a file is there, and put its name before whatever goes wrong in reading it."""
    file = Path(path)
    try:
        if "\0" in str(file) or not file.exists():
            raise InputError("there is no such file")
        if not file.is_file():
            raise InputError("this is a folder or a device, not a file")
        _READ.get([]).append(file)
        yield file
    except OSError as error:
        raise InputError(f"{file}: {error.strerror or error}") from None
    except InputError as error:
        if str(error).startswith(f"{file}: "):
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
    text = re.sub("[\ufeff\u200b]", "", text)
    text = re.sub("[\u00a0\u202f]", " ", text)
    text = re.sub(r"(?<!\w)[\u2212\u2013](?=[.,]?\d)", "-", text)
    text = re.sub(r"\r+\n?", "\n", text)
    return re.sub(r"(?m)^```\w* *$", "", text)  # copied from a web page along with the text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark shows by the zero byte of each ASCII character.
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if data[start:200:2].count(0) > len(data[:200]) / 4:
            return encoding
    return "utf-8"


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
        _check_size(text)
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


def _check_size(text: str) -> None:
    """Refuse deep nesting and alias bombs before anything is built."""
    anchors: dict[str | None, tuple[int, int]] = {}  # each one's values, and its levels
    nest: list[list[Any]] = []  # each open collection's anchor, the count at its start, its levels
    count = 0
    for event in yaml.parse(text, _Loader):
        line = f"line {event.start_mark.line + 1 if event.start_mark else 1}"
        if (tag := getattr(event, "tag", None)) not in (None, "tag:yaml.org,2002:str"):
            raise InputError(f"{line}: YAML tags such as {tag} are not read")
        levels = 0
        if isinstance(event, yaml.CollectionStartEvent):
            nest.append([event.anchor, count, 0])
            count += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start, inner = nest.pop()
            levels = inner + 1
            anchors[anchor] = (count - start, levels)
        elif isinstance(event, yaml.AliasEvent):
            if any(event.anchor == anchor for anchor, *_ in nest):
                raise InputError(f"{line}: the alias *{event.anchor} contains itself")
            values, levels = anchors.get(event.anchor, (1, 0))
            count += values
        elif isinstance(event, yaml.ScalarEvent):
            if "\ufffd" in event.value:
                raise InputError(f"{line} is in an unknown encoding: save the file as UTF-8")
            count += 1
        if nest:
            nest[-1][2] = max(nest[-1][2], levels)
        check_limit("levels of nesting", len(nest) + levels)
        if count > MOST_VALUES:
            raise InputError(
                f"{line}: too many values, aliases included: the limit is {MOST_VALUES:,}"
            )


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
                key.tag, key.value = "tag:yaml.org,2002:str", key.value.strip().lower()
            if key.value in seen:
                raise InputError(f"{line}: {key.value!r:.60} is given twice")
            seen.add(key.value)
        return super().construct_mapping(node, deep)


for _kind, _pattern in (
    (int, r"[-+]?[0-9]{1,18}$"),
    (float, r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?$"),
):
    _Loader.add_implicit_resolver(f"!{_kind.__name__}", re.compile(_pattern), "-+.0123456789")
_Loader.add_constructor("!int", lambda _, node: int(node.value))
_Loader.add_constructor("!float", lambda _, node: float(node.value))
