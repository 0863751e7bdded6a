"""ODAS's configuration files: the array, and the format of its raw audio."""

from __future__ import annotations

import re

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.tables import Table
from cmfuot_ros.files.text import number


def odas_geometry(text: str) -> Table:
    """`general.mics[i].mu` and `mapping.map`, which counts from 1 and mutes a microphone by 0."""
    text = _bare(text)
    mics = _bracketed(text, "mics")
    if mics is None:
        raise InputError("there is no list general.mics, as in ODAS's files")
    positions = []
    for index, mic in enumerate(mics.split("{")[1:], 1):
        values = (_bracketed(mic, "mu") or "").split(",")
        if len(values) != 3:
            raise InputError(f"microphone {index} needs mu = (x, y, z)")
        positions.append([number(value, f"mu of microphone {index}") for value in values])
    mapping = _bracketed(text, "map")
    if mapping is None:
        raise InputError("there is no list mapping.map, which gives each microphone's channel")
    channels = [number(value, "mapping.map") - 1 for value in mapping.split(",")]
    if len(channels) != len(positions):
        raise InputError(
            f"mapping.map has {len(channels)} channels for {len(positions)} microphones"
        )
    live = [index for index, channel in enumerate(channels) if channel != -1]
    return Table([positions[i] for i in live], channels=[channels[i] for i in live])


def odas_stream(text: str) -> tuple[float, float, float]:
    """The sample rate, bits and channels of the group `raw`. Other groups use the same names."""
    group = _bracketed(_bare(text), "raw") or ""

    def value(name: str) -> float:
        if not (found := re.search(rf"\b{name.lower()}\s*[=:]\s*([^\s;,}}]+)", group)):
            raise InputError(f"there is no raw.{name}, which the format of raw audio needs")
        return number(found[1], f"raw.{name}")

    return value("fS"), value("nBits"), value("nChannels")


def _bare(text: str) -> str:
    """In lower case, with no strings and no comments."""
    return re.sub(r'"[^"\n]*"|(#|//)[^\n]*|/\*(?s:.*?)(\*/|\Z)', "", text).lower()


def _bracketed(text: str, name: str) -> str | None:
    """What stands between the brackets of the first list or group called `name`."""
    start = re.search(rf"\b{name}\s*[=:]\s*(?=[(\[{{])", text)
    if not start:
        return None
    depth = 0
    for bracket in re.compile(r"[(\[{}\])]").finditer(text, start.end()):
        depth += 1 if bracket[0] in "([{" else -1
        if depth == 0:
            return text[start.end() + 1 : bracket.start()]
    raise InputError(f"the list {name} is never closed")
