"""The array's geometry: a preset, or a CSV, YAML, Acoular XML, ODAS or MATLAB file."""

from __future__ import annotations

import difflib
import os
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.arrays import checked
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.matrices import array_shapes, read_arrays
from cmfuot_ros.files.odas import odas_geometry
from cmfuot_ros.files.tables import Table, parse_table
from cmfuot_ros.files.text import number, parse_yaml, read_text, reading
from cmfuot_ros.settings import SPECS, ArraySettings, unknown_key
from cmfuot_ros.settings.limits import check_limit


def load_array(settings: ArraySettings) -> MicArray:
    """The array that `array.geometry` names, with `array.scale` and `array.channels` applied."""
    name = settings.geometry
    presets = ", ".join(PRESETS)
    if not name:
        raise InputError(f"array.geometry is not set: give a geometry file, or one of {presets}")
    if preset := PRESETS.get(name.lower()):
        return replace(preset, channels=settings.channels or preset.channels).mirrored(
            settings.mirror
        )
    if not Path(name).suffix and not os.path.exists(name):
        near = difflib.get_close_matches(Path(name).name.lower(), PRESETS, n=1)
        hint = f"did you mean {near[0]!r}?" if near else f"the presets are {presets}"
        raise InputError(f"array.geometry {name!r} is neither a file nor a preset: {hint}")
    with reading(name) as file:
        table = _read(file, settings.scale)
        if table.unit and settings.scale not in (1, table.unit):
            raise InputError(f"its unit is {table.unit:g} m, but array.scale is {settings.scale:g}")
        positions = checked("the positions", table.positions, (None, 3)).clip(-1e30, 1e30)
        array = MicArray(
            positions * (table.unit or settings.scale),
            settings.channels or _own_channels(table),
            file.name,
            doubt="" if settings.channels else table.doubt,
        )
        firsts: dict[tuple[float, ...], int] = {}
        for index, position in enumerate(map(tuple, positions)):
            if (first := firsts.setdefault(position, index)) != index:
                raise InputError(f"microphones {first} and {index} (from 0) have the same position")
        return array.mirrored(settings.mirror)


def _read(file: Path, scale: float) -> Table:
    suffix = file.suffix.lower()
    if suffix == ".mat":
        return _from_matlab(file)
    parsers = {".xml": _from_xml, ".cfg": odas_geometry, ".yaml": _from_yaml, ".yml": _from_yaml}
    text = read_text(file)
    return parsers[suffix](text) if suffix in parsers else parse_table(text, scale)


def _own_channels(table: Table) -> tuple[int, ...]:
    if table.channels:
        return SPECS["array.channels"].parse("the channels", table.channels)
    if table.channels_in_doubt:
        raise InputError(
            "its channel column has no 0, so it may count from 0 or from 1: give array.channels, "
            "counting from 0"
        )
    return tuple(range(len(table.positions)))


def _from_yaml(text: str) -> Table:
    document = parse_yaml(text)
    entries = document if isinstance(document, dict) else {"positions": document}
    for key in entries.keys() - {"positions", "channels"}:
        raise InputError(
            unknown_key(key, ["positions", "channels"]) + " (a geometry has positions and channels)"
        )
    return Table(
        checked("positions", entries.get("positions", []), (None, 3)).tolist(),
        channels=checked("channels", entries.get("channels", []), (None,)).tolist(),
    )


def _from_xml(text: str) -> Table:
    if re.search("<!ENTITY", text):
        raise InputError("XML entities are not read")
    try:  # the text is decoded already, and expat knows no XML 1.1
        root = ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"this is not valid XML: {error}") from None
    elements = [one for one in root.iter() if one.tag.rpartition("}")[2].lower() == "pos"]
    if not elements:
        raise InputError("there is no <pos x= y= z=> element, as in Acoular's files")
    positions = []
    for index, element in enumerate(elements, 1):
        values = {key.lower(): value for key, value in element.attrib.items()}
        positions.append(
            [number(values.get(axis, ""), f"{axis} of <pos> {index}") for axis in "xyz"]
        )
    return Table(positions)


def _from_matlab(file: Path) -> Table:
    shapes = array_shapes(file)
    names = [
        name for name, shape in shapes.items() if len(shape) == 2 and 3 in shape and min(shape) > 1
    ]
    names = ["Pmic"] if "Pmic" in names else names
    if len(names) != 1:
        raise InputError(
            "the positions must be called Pmic, or be the only matrix with three columns; "
            f"the file has {', '.join(shapes) or 'no matrix'}"
        )
    check_limit("microphones", max(shapes[names[0]]))
    matrix = read_arrays(file, names)[names[0]]
    return Table((matrix if matrix.shape[1] == 3 else matrix.T).tolist())
