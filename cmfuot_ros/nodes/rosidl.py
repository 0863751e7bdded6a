"""Message classes by name, and their instances from the dicts that `messages` gives."""

from __future__ import annotations

import array
import sys
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np


@cache
def message_class(type_name: str) -> Any:
    """The class of a type such as "sensor_msgs/msg/Image", or None if it is not installed."""
    package, *_, name = type_name.split("/")
    module = f"{package}.msg"
    try:
        return getattr(import_module(module), name, None)
    except ImportError as error:
        if not isinstance(error, ModuleNotFoundError) or error.name not in (package, module):
            print(f"warning: {module} is installed, but fails to import: {error}", file=sys.stderr)
        return None


def fill(message: Any, fields: Mapping[str, Any]) -> Any:
    """Set these fields of `message`, and return it."""
    for name, value in fields.items():
        default = getattr(message, name)
        if type(value) is type(default) and isinstance(value, float | int | str):  # most are
            if value != default:
                setattr(message, name, value)
            continue
        if isinstance(value, dict | Mapping):
            fill(default, value)
            continue
        if isinstance(default, array.array):  # rclpy checks any other sequence item by item
            value = array.array(default.typecode, np.asarray(value, default.typecode).tobytes())
        elif isinstance(default, np.ndarray):
            value = np.array(value, default.dtype).ravel()
        elif isinstance(default, list):
            item = message_class(_item_type(message, name))
            value = [fill(item(), one) for one in value]
        elif isinstance(default, bytes):
            value = bytes([value])
        else:
            value = type(default)(value)
        setattr(message, name, value)
    return message


def _item_type(message: Any, name: str) -> str:
    return message.get_fields_and_field_types()[name].removeprefix("sequence<").removesuffix(">")
