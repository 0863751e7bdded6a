"""A user's parameter file again, with some settings changed."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from cmfuot_ros.files.params import anchored, dotted
from cmfuot_ros.files.text import read_yaml, reading
from cmfuot_ros.settings import SPECS

_PARAMETERS = "ros__parameters"
_OURS = ("*", "**", "covariance", "detector", "fusion")


def amended_params(
    path: Path | None, values: Mapping[str, Any], arrays: Mapping[str, Mapping[str, Any]]
) -> str:
    """The text of a file that `read_params` has accepted, with `values` for all our nodes.

    `arrays` holds those for each of several arrays, by its name.
    Its paths become absolute, so that it can be written anywhere. Other nodes keep their sections.
    """
    document: dict[str, Any] = {}
    if path:
        with reading(path) as file:
            given = read_yaml(file)
        given = given if _PARAMETERS in str(given) else {_PARAMETERS: given}
        if _PARAMETERS in given:
            given = {"/**": given}
        document = _without(given, {"": values, **arrays}, file.parent, "")
    sections = {"/**": values} | {f"/**/{name}/*": own for name, own in arrays.items() if own}
    for name, own in sections.items():  # the arrays' go last, where they override the rest
        section = document[name] = document.pop(name, None) or {}
        section[_PARAMETERS] = section.get(_PARAMETERS, {}) | dict(own)
    document = {"/**": document.pop("/**"), **document}
    return yaml.safe_dump(document, allow_unicode=True, default_flow_style=None, sort_keys=False)


def _without(section: Any, keys: Mapping[str, Mapping[str, Any]], folder: Path, name: str) -> Any:
    """`keys` are by array, and under "" for all."""
    if not isinstance(section, dict):
        return section
    result = {}
    for key, inner in section.items():
        if key != _PARAMETERS:
            result[key] = _without(inner, keys, folder, f"{name}/{key.removeprefix('/')}")
            continue
        flat = dotted(inner or {})
        *_, space, node = f"/{name}".split("/")
        gone = {*keys[""], *keys.get(space, ())}
        ours = node in _OURS or 2 * len(flat.keys() & SPECS) > len(flat)
        kept = {one: value for one, value in flat.items() if one not in gone}
        result[key] = anchored(kept, folder) if ours else inner
    return result
