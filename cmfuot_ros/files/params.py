"""Settings from a file in ROS's parameter format."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.guard import WriteError, spare
from cmfuot_ros.files.text import read_yaml, reading
from cmfuot_ros.settings import SPECS, Settings, unknown_key
from cmfuot_ros.settings.arrays import OWN_KEYS, with_own

_NODES = ("covariance", "detector", "fusion")
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")
_SECTIONS = {key.partition(".")[0] for key in SPECS if "." in key}
_PARAMETERS = "ros__parameters"


class Params(dict[str, Any]):
    """A parameter file's values by dotted key, which remember the file.

    `arrays` holds what it gives to the covariance node of each of several arrays.
    """

    def __init__(self, values: Mapping[str, Any], file: Path) -> None:
        super().__init__(values)
        self.file = file
        self.arrays: dict[str, dict[str, Any]] = {}


@contextmanager
def blaming(scene: str | Path, overrides: Mapping[str, Any] | None) -> Iterator[None]:
    """Like `reading`, but a fault in a setting that a parameter file overrides names that file."""
    try:
        with reading(scene):
            yield
    except WriteError:
        raise
    except InputError as error:
        cause = str(error).removeprefix(f"{Path(scene)}: ")
        if not isinstance(overrides, Params):
            raise
        keys = [
            key
            for key, value in overrides.items()
            if re.search(rf"(?<![\w./]){re.escape(key)}(?![\w/])", cause)
            or (SPECS[key].path and value and Path(str(value)).name in cause)
        ]
        if not keys:
            raise
        raise InputError(
            f"{overrides.file} sets {', '.join(keys)} for {Path(scene).name}: {cause}"
        ) from None


def load_params(path: str | Path) -> Settings:
    """The settings that a parameter file gives to our nodes."""
    with reading(path) as file:
        params = read_params(file)
        return with_own(Settings().updated(params), params.arrays)


def read_params(path: str | Path) -> Params:
    """The file's values by dotted key. A node's own override those under a wildcard."""
    with reading(path) as file:
        document = read_yaml(file)
        if not isinstance(document, dict):
            raise InputError(f"a parameter file holds settings under /** and {_PARAMETERS}")
        shared: dict[str, Any] = {}
        own: dict[str, Any] = {}
        nodes = list(_nodes(document))
        lists = (dotted(parameters).get("array.names") for _, parameters in nodes)
        names = [name for one in lists for name in SPECS["array.names"].parse("array.names", one)]
        arrays: dict[str, dict[str, Any]] = {}
        for full_name, parameters in nodes or [("*", document)]:
            *_, space, name = f"/{full_name}".split("/")
            values = {
                key: value
                for key, value in dotted(parameters).items()
                if key.partition(".")[0] not in _ROS_OWN
            }
            if space in names and name in ("covariance", "*", "**"):
                taken = anchored({k: values.pop(k) for k in OWN_KEYS if k in values}, file.parent)
                parsed = {key: SPECS[key].parse(key, value) for key, value in taken.items()}
                arrays[space] = arrays.get(space, {}) | parsed
            # A robot's file configures other nodes too, and ours may have been renamed.
            ours = name in _NODES or 2 * len(values.keys() & SPECS) > len(values)
            if name in ("*", "**"):
                shared |= values
            elif ours:
                for key in values.keys() & own.keys():
                    if values[key] != own[key]:
                        raise InputError(
                            f"{key} is {own[key]!r:.40} for one node and {values[key]!r:.40} "
                            "for another, but one value must serve here"
                            + (". List several arrays in array.names" if key in OWN_KEYS else "")
                        )
                own |= values
        named = {full_name.rpartition("/")[2] for full_name, _ in nodes}
        if nodes and not (shared or own) and not {"*", "**", *_NODES} & named:
            raise InputError(f"nothing here is for /** or for the nodes {', '.join(_NODES)}")
        for key, value in (shared | own).items():  # now, while it is plain which file is at fault
            if key not in SPECS:
                raise InputError(unknown_key(key, list(SPECS)))
            SPECS[key].parse(key, value)
        params = Params(anchored(shared | own, file.parent), file)
        params.arrays = arrays
        return params


def dotted(mapping: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested keys, dotted keys or a mix of both, as dotted keys."""
    flat: dict[str, Any] = {}
    for name, value in mapping.items():
        key = prefix + name
        if value is None and key in _SECTIONS:  # all that was below it is commented out
            continue
        inner = dotted(value, f"{key}.") if isinstance(value, dict) else {key: value}
        if twice := inner.keys() & flat.keys():
            raise InputError(f"{min(twice)} is given twice")
        flat |= inner
    return flat


def anchored(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The values, with the files that they name taken to be relative to `folder`.

    No result may replace those files, whether or not this run reads them.
    """
    result = dict(values)
    for key, value in values.items():
        if key not in SPECS or not isinstance(value, str) or not value.strip():
            continue
        if key == "array.geometry" and value.strip().lower() in PRESETS:
            continue
        file = beside(folder, value)
        if SPECS[key].path or (key == "detector.model" and os.path.exists(file)):
            result[key] = str(file)
        if os.path.isfile(result[key]) if SPECS[key].path else key == "detector.model":
            spare(result[key])
    return result


def beside(folder: Path, name: str) -> Path:
    """The file that a file in `folder` means by `name`, which may have been typed on Windows."""
    return folder.absolute() / os.path.expanduser(name.strip().replace("\\", "/").replace("\0", ""))


def _nodes(mapping: dict[str, Any], name: str = "*") -> Iterator[tuple[str, dict[str, Any]]]:
    """Each node's name, with its namespace, and its parameters."""
    if _PARAMETERS in mapping:
        parameters = mapping[_PARAMETERS] or {}
        if not isinstance(parameters, dict):
            raise InputError(f"{_PARAMETERS} must hold settings, as key: value")
        yield name, parameters
    inner = {
        key: list(_nodes(value, f"{name}/{key.removeprefix('/')}"))
        if isinstance(value, dict)
        else []
        for key, value in mapping.items()
        if key != _PARAMETERS
    }
    for key, nodes in inner.items():
        if difflib.get_close_matches(key, [_PARAMETERS], cutoff=0.8):
            raise InputError(f"unknown key {key!r}: did you mean {_PARAMETERS!r}?")
        beside_nodes = _PARAMETERS in mapping or any(inner.values())
        if beside_nodes and not nodes and mapping[key] is not None:
            raise InputError(f"{key!r:.60} is not under a node's {_PARAMETERS}: check its indent")
        yield from nodes
