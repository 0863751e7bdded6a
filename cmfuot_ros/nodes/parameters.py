"""Settings as ROS parameters."""

from __future__ import annotations

import array
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.parameter import Parameter

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.params import anchored, dotted
from cmfuot_ros.files.text import read_text, reading
from cmfuot_ros.settings import SPECS, Settings, unknown_key
from cmfuot_ros.settings.schema import Spec

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")
_PARAMETERS = "ros__parameters"


class _LaunchLoader(yaml.SafeLoader):
    """Also reads the tags that launch_ros writes for the lists in `Node(parameters=[{...}])`."""


def _as_list(loader: _LaunchLoader, node: Any) -> list[Any]:
    return loader.construct_sequence(node)


_LaunchLoader.add_constructor("tag:yaml.org,2002:python/tuple", _as_list)


def to_ros(value: Any) -> Any:
    """A setting's value as a parameter's, which can be neither unset nor an empty list."""
    if value is None:
        return "auto"
    return (list(value) or "") if isinstance(value, tuple) else value


def from_ros(parameters: Iterable[Parameter]) -> dict[str, Any]:
    """The values of those parameters that are settings."""
    return {
        one.name: one.value.tolist() if isinstance(one.value, array.array) else one.value
        for one in parameters
        if one.name in SPECS
    }


def misspelt(names: Iterable[str]) -> list[str]:
    """A message for each name that is neither ours nor ROS's."""
    return [
        unknown_key(name, list(SPECS))
        for name in names
        if name not in SPECS and name.partition(".")[0] not in _ROS_OWN
    ]


def describe(spec: Spec) -> ParameterDescriptor:
    # Typed dynamically, or ROS would refuse 343 for 343.0. `Spec.parse` checks the type instead.
    descriptor = ParameterDescriptor(
        description=spec.description, dynamic_typing=True, read_only=not spec.live
    )
    if spec.choices:
        descriptor.additional_constraints = f"One of {', '.join(spec.choices)}."
    elif spec.within and spec.is_list:
        descriptor.additional_constraints = "Each from {:g} to {:g}.".format(*spec.within)
    elif spec.within:
        low, high = map(spec.kind, spec.within)
        if spec.kind is int:
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor


def declarations(settings: Settings, keys: Iterable[str]) -> list[Any]:
    """What `Node.declare_parameters` takes."""
    return [(key, to_ros(settings.get(key)), describe(SPECS[key])) for key in keys]


def with_strict_files(arguments: list[str], folder: Path) -> list[str]:
    """The command line, with each --params-file replaced by a copy in `folder` that ROS can read.

    A file must mean to a node what it means to `cmfuot replay`. But ROS refuses [0, 0.5], [] and
    nested lists, and does not tell a node which file a relative path stood in.
    """
    result = list(arguments)
    for index, argument in enumerate(arguments[1:], 1):
        if arguments[index - 1] != "--params-file":
            continue
        with reading(argument) as file:
            try:
                document = yaml.load(read_text(file), _LaunchLoader)
            except yaml.YAMLError as error:
                raise InputError(f"this is not valid YAML: {error}") from None
            if not isinstance(document, dict):
                raise InputError(f"a parameter file holds settings under /** and {_PARAMETERS}")
            if _PARAMETERS not in str(document):
                document = {"/**": {_PARAMETERS: document}}
            copy = folder / f"{index}-{file.name}"
            strict = _strict(document, file.parent)
            copy.write_text(yaml.safe_dump(strict, allow_unicode=True), encoding="utf-8")
        result[index] = str(copy)
    return result


def _strict(document: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    result = dict(document)
    for name, inner in document.items():
        if name == _PARAMETERS and isinstance(inner, dict | None):
            result[name] = values = anchored(dotted(inner or {}), folder)
            for key in values.keys() & SPECS:
                with suppress(InputError):  # the node that it is meant for will say what is wrong
                    values[key] = to_ros(SPECS[key].parse(key, values[key]))
        elif isinstance(inner, dict):
            result[name] = _strict(inner, folder)
    return result
