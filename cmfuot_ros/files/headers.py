"""What the names over a geometry's columns mean."""

from __future__ import annotations

import re

from cmfuot_ros.base.errors import InputError

UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}  # in metres
_SPELLINGS = {
    "m": "m|met(er|re)s?",
    "cm": "cm|[cz]entimet(er|re)s?",
    "mm": "mm|millimet(er|re)s?",
    "in": 'in|inch(es)?|"',
    "ft": "ft|feet|foot",
}
FILLER = r"(?:microphone|mic|sensor|position|pos|coordinates?|coords?|location|loc|offset|axis)"
_AXIS = re.compile(
    rf"(?:{FILLER}[-_ .]*){{0,3}}([xyz])(?:[-_ .]*{FILLER}){{0,3}}"
    r"(?:[-_ ,/]+(?:in[ _])?([a-z]+)|[_ ]*[(\[](?:in )?(.*?)[)\]])?"
)
_CHANNEL = re.compile(
    r"(?:(?:audio|mic|input|adc|daq|wav)[-_ ]*)?(?:ch|chn|chnl|chan|channels?|kanal|canal)"
    r"[-_ .]*(?:#|no\.?|nr\.?|n°|num|number|id|idx|index)?(?: ?\(.*\))?"
)


def unit_named(text: str) -> str | None:
    """The key of `UNITS` that this spells, if any."""
    bare = text.lower().strip("()[]. ")
    return next((unit for unit, names in _SPELLINGS.items() if re.fullmatch(names, bare)), None)


def axis_named(name: str) -> tuple[str, str] | None:
    """The axis of a name such as "x position (mm)", and whatever stands for its unit."""
    found = _AXIS.fullmatch(name[:80])
    if not found or (found[2] and not unit_named(found[2])):  # such as x_error
        return None
    return found[1], found[2] or found[3] or ""


def is_plain_axis(name: str) -> bool:
    """Whether it names an axis with no more than a unit, or a word for position before it."""
    found = re.fullmatch(
        r"(?:(?:pos|position|mic)[ _.]?)?[xyz]([ _/(\[]+(?:in )?(\w+)[)\]]?)?", name
    )
    return bool(found and (not found[1] or unit_named(found[2])))


def common_unit(words: set[str]) -> float | None:
    """The one unit, in metres, that all these words name."""
    for word in words:
        if not unit_named(word):
            raise InputError(f"the unit {word!r:.40} is not one of {', '.join(UNITS)}")
    units = sorted({unit_named(word) or "" for word in words})
    if len(units) > 1:
        raise InputError(f"x, y and z are in different units: {', '.join(units)}")
    return UNITS[units[0]] if units else None


def is_channel(name: str) -> bool:
    return bool(_CHANNEL.fullmatch(name[:80]))
