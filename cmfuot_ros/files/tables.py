"""Microphone positions in a CSV file, as a spreadsheet or a person wrote it."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass, replace

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.text import number
from cmfuot_ros.settings.limits import check_limit

_SEPARATORS = ";\t|, "  # a comma may be a decimal mark, so the others are tried first
_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
_AXIS = re.compile(
    r"(?:(?:pos|position|mic)[ _.]?)?([xyz])(?:[ _/(\[]+(?:in )?(m|cm|mm|in)[)\]]?)?"
)
# What a spreadsheet leaves of a failed formula, in any language: #DIV/0!, #NAME?, #N/A or #NV.
_FAILED = re.compile(r"#(\S+[!?]|N/?[A-Z]|Н/Д|#{3,})")

Rows = list[tuple[int, list[str]]]  # each with its line's number


@dataclass(frozen=True)
class Table:
    """What a geometry file says."""

    positions: list[list[float]]  # in the file's unit
    unit: float | None = None  # in metres, if the file names it
    channels: list[float] | None = None  # from 0
    channels_in_doubt: bool = False


def parse_table(text: str) -> Table:
    """Columns x, y and z under a header, or three columns of numbers with none."""
    lines = [(index, line) for index, line in enumerate(text.split("\n"), 1) if line.strip()]
    for place, (_, line) in enumerate(lines[:100]):
        for separator in _SEPARATORS:
            names = [name.lower() for name in _cells(line.lstrip("#% "), separator)]
            axes = [(i, found) for i, name in enumerate(names) if (found := _AXIS.fullmatch(name))]
            if {found[1] for _, found in axes} == set("xyz") and not _is_prose(names, separator):
                return _under_header(names, axes, _rows(lines[place + 1 :], separator))
    for separator in _SEPARATORS:
        rows = _rows(lines, separator)
        while rows and not _has_number(rows[0][1]):
            if len(rows[0][1]) == 3 and all(rows[0][1]):  # a header, but whose order is unknown
                break
            rows.pop(0)
        rows = [(index, [cell for cell in cells if cell]) for index, cells in rows]
        if rows and all(len(cells) == 3 for _, cells in rows) and _has_number(rows[0][1]):
            return Table(_numbers(rows, [0, 1, 2]))
    raise InputError(
        "a CSV geometry needs a header with the columns x, y and z, then a row a microphone"
    )


def _has_number(cells: list[str]) -> bool:
    return any(re.fullmatch(r"[-+.,\d][-+.,\deE]*", cell) for cell in cells)


def _is_prose(names: list[str], separator: str) -> bool:
    """Whether this is a sentence that mentions x y z, and not a header."""
    return separator == " " and len(names) > 5


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(r" ([(\[])", r"\1", " ".join(line.split()))
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "), [])
    except csv.Error:
        return [line]
    return [cell.strip().strip("'").strip() for cell in cells]


def _rows(lines: list[tuple[int, str]], separator: str) -> Rows:
    rows = [(index, _cells(line, separator)) for index, line in lines]
    return [(index, cells) for index, cells in rows if any(cells) and not _is_comment(cells)]


def _is_comment(cells: list[str]) -> bool:
    """A row may also begin with # as a microphone's number, #1, or as a failed formula."""
    if _FAILED.fullmatch(cells[0]) and any(cells[1:]):
        return False
    return bool(re.match(r"%|#(\D|$)", cells[0]))


def _under_header(names: list[str], axes: list[tuple[int, re.Match[str]]], rows: Rows) -> Table:
    if len(axes) > 3:
        raise InputError("the header names x, y or z twice")
    columns = [index for index, _ in sorted(axes, key=lambda axis: axis[1][1])]
    units = {found[2] for _, found in axes if found[2]}
    rows = [(index, cells) for index, cells in rows if [cell.lower() for cell in cells] != names]
    for index, cells in rows:
        if any(cells[len(names) :]) or len(cells) <= max(columns):
            hint = "; with decimal commas, separate values by semicolons"
            raise InputError(
                f"line {index} has {len(cells)} values under a header of {len(names)}"
                + (hint if len(cells) > len(names) else "")
            )
    if rows and (below := {rows[0][1][i].lower().strip("()[]") for i in columns}) <= _UNITS.keys():
        units, rows = units | below, rows[1:]
    if len(units) > 1:
        raise InputError(f"x, y and z are in different units: {', '.join(sorted(units))}")
    table = Table(_numbers(rows, columns), _UNITS[units.pop()] if units else None)
    if "channel" not in names:
        return table
    channels = [row[0] for row in _numbers(rows, [names.index("channel")])]
    if 0 in channels:
        return replace(table, channels=channels)
    if sorted(channels) == list(range(1, len(rows) + 1)):
        return replace(table, channels=[channel - 1 for channel in channels])
    return replace(table, channels_in_doubt=True)


def _numbers(rows: Rows, columns: list[int]) -> list[list[float]]:
    check_limit("microphones", len(rows))
    cells = [(index, [(row[i : i + 1] or [""])[0] for i in columns]) for index, row in rows]
    marks = {mark: index for index, row in cells for mark in ".," if mark in "".join(row)}
    if len(marks) > 1:
        raise InputError(
            f"line {marks[',']} has a comma in a number and line {marks['.']} a point: use one "
            "decimal mark, and no thousands separator"
        )
    return [[number(cell, f"line {index}") for cell in row] for index, row in cells]
