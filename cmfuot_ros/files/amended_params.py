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


def amended_params(path: Path | None, values: Mapping[str, Any]) -> str:
    """The text of a file that `read_params` has accepted, with `values` for all our nodes.

    Its paths become absolute, so that it can be written anywhere. Other nodes keep their sections.
    """
    document: dict[str, Any] = {}
    if path:
        with reading(path) as file:
            given = read_yaml(file)
        given = given if _PARAMETERS in str(given) else {_PARAMETERS: given}
        if _PARAMETERS in given:
            given = {"/**": given}
        document = _without(given, values, file.parent, "")
    shared = document["/**"] = document.get("/**") or {}
    shared[_PARAMETERS] = shared.get(_PARAMETERS, {}) | dict(values)
    return yaml.safe_dump(document, allow_unicode=True, default_flow_style=None, sort_keys=False)


def _without(section: Any, keys: Mapping[str, Any], folder: Path, name: str) -> Any:
    if not isinstance(section, dict):
        return section
    result = {}
    for key, inner in section.items():
        if key != _PARAMETERS:
            result[key] = _without(inner, keys, folder, key.rpartition("/")[2])
            continue
        flat = dotted(inner or {})
        ours = name in _OURS or 2 * len(flat.keys() & SPECS) > len(flat)
        kept = {one: value for one, value in flat.items() if one not in keys}
        result[key] = anchored(kept, folder) if ours else inner
    return result
