"""Microphone positions in a CSV file, as a spreadsheet or a person wrote it."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.headers import (
    FILLER,
    axis_named,
    common_unit,
    is_channel,
    is_plain_axis,
    unit_named,
)
from cmfuot_ros.files.text import number, plain_name
from cmfuot_ros.settings.limits import check_limit

_SEPARATORS = ";\t|, "  # a comma may be a decimal mark, so the others are tried first
# What a spreadsheet leaves of a failed formula, in any language: #DIV/0!, #NAME?, #N/A or #NV.
_FAILED = re.compile(r"#(\S+[!?]|N/?[A-Z]|Н/Д|#{3,})")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # as 3,000 or 3.000 may be
_WIDEST = 25.0  # no array is wider (m)

Lines = list[tuple[int, str]]  # each with its number
Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Table:
    """What a geometry file says."""

    positions: list[list[float]]  # in the file's unit
    unit: float | None = None  # in metres, if the file names it
    channels: list[float] | None = None  # from 0
    channels_in_doubt: bool = False
    doubt: str = ""  # about the channels, where the rows' order is taken for theirs


def parse_table(text: str, scale: float = 1.0) -> Table:
    """Columns x, y and z under a header, or three with none. `scale` is the unit, unless named."""
    text = unicodedata.normalize("NFKC", text)  # full-width digits and brackets
    lines = [(index, line) for index, line in enumerate(text.split("\n"), 1) if line.strip()]
    names, rows = _headed(lines) or _headless(lines)
    check_limit("microphones", len(rows))
    axes = sorted((axis, column) for column, name in enumerate(names) if (axis := axis_named(name)))
    if len(axes) > 3:  # such as "x offset" or "x (old)" beside a plain x
        axes = [(axis, column) for axis, column in axes if is_plain_axis(names[column])]
    if [axis for (axis, _), _ in axes] != list("xyz"):
        raise InputError("the header names x, y or z twice")
    columns, units = [column for _, column in axes], {unit for (_, unit), _ in axes if unit}
    for index, cells in rows:
        if any(cells[len(names) :]) or len(cells) <= max(columns):
            hint = "; with decimal commas, separate values by semicolons"
            raise InputError(
                f"line {index} has {len(cells)} values under a header of {len(names)}"
                + (hint if len(cells) > len(names) else "")
            )
    if rows and all(map(unit_named, below := {rows[0][1][column] for column in columns})):
        units, rows = units | below, rows[1:]
    noted = re.findall(r"(?im)^\W*units?[ \t]*[:=][ \t]*(\w+)\W*?$", text)
    unit = common_unit(units or set(filter(unit_named, noted)))
    table = Table(_numbers(rows, columns), unit)
    _check_thousands(rows, columns, unit or scale)
    others = {column: name for column, name in enumerate(names) if column not in columns}
    return _with_channels(table, others, rows)


def _headed(lines: Lines) -> tuple[list[str], Rows] | None:
    """The names of the columns and the rows under them, if some line names x, y and z."""
    for place, (_, line) in enumerate(lines[:100]):
        header = re.sub(r"^[#%/ ]*(?:[a-zA-Z][\w ]{2,30}[:=][ ]*)?", "", line, count=1)
        for separator in _SEPARATORS:
            names = list(map(plain_name, _cells(header, separator)))
            if not _names_axes(names) or _is_prose(names, separator):
                continue
            # A comment such as "# x y z" need not be separated as the rows are.
            tables = (_rows(lines[place + 1 :], one) for one in (separator, *_SEPARATORS))
            rows = next((one for one in tables if not one or len(one[0][1]) > 2), None)
            rows = _rows(lines[place + 1 :], separator) if rows is None else rows
            rows = [row for row in rows if list(map(plain_name, row[1])) != names]
            if {len(cells) for _, cells in rows} == {len(names) + 1} and _counts(rows):
                names.insert(0, "")
            if not any(_names_axes(cells) for _, cells in rows[:5]):  # else it was only a title
                return names, rows
    return None


def _headless(lines: Lines) -> tuple[list[str], Rows]:
    """Three columns of numbers, perhaps after a column that counts them, under any titles."""
    for separator in _SEPARATORS:
        rows = [(i, [cell for cell in cells if cell]) for i, cells in _rows(lines, separator)]
        while rows and _is_title(rows[0][1]):
            rows.pop(0)
        widths = {len(cells) for _, cells in rows}
        if widths == {3} and any(map(_is_number, rows[0][1])):
            return ["x", "y", "z"], rows
        if widths == {4} and _counts(rows):
            return ["", "x", "y", "z"], rows
    raise InputError(
        "a CSV geometry needs a header with the columns x, y and z, then a row a microphone"
    )


def _names_axes(cells: list[str]) -> bool:
    return {axis[0] for cell in cells if (axis := axis_named(plain_name(cell)))} == set("xyz")


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+.,\d][-+.,\deE]*", cell))


def _is_title(cells: list[str]) -> bool:
    """Mostly words. Three names are none: they are a header, but whose order is unknown."""
    count = sum(map(_is_number, cells))
    if count and any(re.fullmatch(r"(?i)nan|n/?a|inf\w*|null|none", cell) for cell in cells):
        return False
    if len(cells) == 3:
        return count == 1 and cells[0][0].isalpha()
    return not count or (cells[0][0].isalpha() and 2 * count <= len(cells))


def _is_prose(names: list[str], separator: str) -> bool:
    """Whether this is a sentence that mentions x y z, and not a header."""
    return separator == " " and len(names) > 5


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":  # what belongs to the name before it is joined to that
        line = re.sub(r" ([(\[])", r"\1", " ".join(line.split()))
        line = re.sub(rf"(?i)\b([xyz]) ({FILLER}\b|in [cm]?m\b)", _joined, line)
        line = re.sub(r"(?i)\b(ch|chan|channel|mic) (#|no\.?|number)(?= |$)", _joined, line)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "), [])
    except csv.Error:
        return [line]
    return [cell.strip().strip("'").strip() for cell in cells]


def _joined(words: re.Match[str]) -> str:
    return words[0].replace(" ", "_")


def _rows(lines: Lines, separator: str) -> Rows:
    rows = [(index, _cells(line, separator)) for index, line in lines]
    return [(index, cells) for index, cells in rows if any(cells) and not _is_comment(cells)]


def _is_comment(cells: list[str]) -> bool:
    """A row may also begin with # as a microphone's number, #1, or as a failed formula."""
    if _FAILED.fullmatch(cells[0]) and any(cells[1:]):
        return False
    return bool(re.match(r"%|//|#(\D|$)", cells[0]))


def _column(rows: Rows, column: int) -> list[str]:
    return [(cells[column : column + 1] or [""])[0] for _, cells in rows]


def _indices(rows: Rows, column: int) -> list[int]:
    """The column's whole numbers, such as 3, 3.0 or CH03; none unless each row has its own."""
    values = []
    for cell in _column(rows, column):
        with suppress(InputError):
            value = number(re.sub(r"^(?:[^\W\d]+[-_ .]?|#)", "", cell), "")
            values += [int(value)] if 0 <= value < 1e5 and value.is_integer() else []
    return values if len(set(values)) == len(rows) else []


def _counts(rows: Rows) -> bool:
    """Whether the first column holds each row's number, from 0 or 1, in any order."""
    values = _indices(rows, 0)
    return len(values) > 2 and min(values) <= 1 and max(values) - min(values) == len(values) - 1


def _with_channels(table: Table, others: dict[int, str], rows: Rows) -> Table:
    """Read the column of channels, or else doubt any column that could be one."""
    named = [column for column, name in others.items() if is_channel(name)]
    if exact := [column for column in named if others[column] == "channel"]:
        return _counted(
            table, _indices(rows, exact[0]) or [row[0] for row in _numbers(rows, exact[:1])]
        )
    orders = {tuple(_indices(rows, column)) for column in named} - {()}
    if len(orders) > 1:
        return replace(table, doubt=_left_out(" and ".join(others[column] for column in named)))
    if orders:
        order = list(orders.pop())
        counted = _counted(table, order)
        if not counted.channels_in_doubt or order != sorted(order):
            return counted
    for column, name in others.items():
        values = _indices(rows, column)
        in_turn = values == list(range(min(values, default=0), max(values, default=-1) + 1))
        # Channels are small numbers, unlike serial numbers.
        if column in named or (not in_turn and max(values) <= max(4 * len(rows), 64)):
            return replace(table, doubt=_left_out(name or "with no name"))
    return table


def _counted(table: Table, channels: Sequence[float]) -> Table:
    if 0 in channels:
        return replace(table, channels=list(channels))
    if sorted(channels) == list(range(1, len(channels) + 1)):
        return replace(table, channels=[channel - 1 for channel in channels])
    return replace(table, channels_in_doubt=True)


def _left_out(name: str) -> str:
    return (
        f"Its column {name:.60} is left out, and the rows are taken to be in the order of the "
        "audio's channels. If that column gives each one's channel, head it channel and count "
        "from 0, or set array.channels"
    )


def _numbers(rows: Rows, columns: list[int]) -> list[list[float]]:
    cells = [(index, [(row[i : i + 1] or [""])[0] for i in columns]) for index, row in rows]
    marks = {mark: index for index, row in cells for mark in ".," if mark in "".join(row)}
    if len(marks) > 1:
        raise InputError(
            f"line {marks[',']} has a comma in a number and line {marks['.']} a point: use one "
            "decimal mark, and no thousands separator"
        )
    return [[number(cell, f"line {index}") for cell in row] for index, row in cells]


def _check_thousands(rows: Rows, columns: list[int], unit: float) -> None:
    """Refuse a table whose every point or comma could as well set off thousands."""
    cells = [(index, row[column]) for index, row in rows for column in columns]
    marked = [(index, cell) for index, cell in cells if not re.fullmatch(r"[-+]?\d{1,3}", cell)]
    if unit > 0.01 or not marked or not all(_GROUPED.fullmatch(cell) for _, cell in marked):
        return
    whole = np.reshape([float(re.sub("[.,]", "", cell)) for _, cell in cells], (-1, 3))
    if np.ptp(whole, axis=0).max() * unit <= _WIDEST:
        index, cell = marked[0]
        raise InputError(
            f"line {index}: {cell} is ambiguous, since it may be {number(cell, ''):g} or "
            f"{re.sub('[.,]', '', cell)}: write it with no thousands separator, or with more or "
            "fewer than three decimals"
        )
