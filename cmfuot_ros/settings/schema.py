"""How a setting is declared, and how a user's value for it is checked.

Not with pydantic: apt gives robots its version 1 and pip its version 2, and all that is here (what
ROS and YAML 1.1 do to values, and the errors' wording) would remain, as validators.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from cmfuot_ros.base.errors import InputError

UNSET = ("", "auto", "none")
_NOUNS = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text",
}


@dataclass(frozen=True)
class Spec:
    """One setting's type, default, range and description."""

    kind: type  # float, int, bool or str; of the items, for a list
    default: Any  # None: optional. A tuple: a list
    description: str
    within: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    length: int | None = None  # a list has exactly this many items,
    groups: int = 1  # or a multiple of this many
    live: bool = False  # it can be set while the nodes run
    path: bool = False  # it names a file, relative to the file that holds the setting

    @property
    def is_list(self) -> bool:
        return isinstance(self.default, tuple)

    def parse(self, key: str, value: Any) -> Any:
        """Return `value` in this setting's type, or say what is wrong with it."""
        if value is None:
            return self.default
        if self.default is None and isinstance(value, str) and value.strip().lower() in UNSET:
            return None
        if not self.is_list:
            return self._parse_item(key, value)
        if isinstance(value, str) and not value:  # ROS cannot give an empty list a type
            value = []
        if not isinstance(value, list | tuple):
            raise InputError(f"{key} must be a list in square brackets, not {value!r:.60}")
        if all(isinstance(row, list | tuple) and len(row) == self.groups for row in value):
            value = [item for row in value for item in row]
        if self.length is not None and len(value) != self.length:
            raise InputError(f"{key} must have {self.length} values, not {len(value)}")
        if len(value) % self.groups:
            raise InputError(f"{key} must have a multiple of {self.groups} values")
        return tuple(self._parse_item(f"each of {key}", item) for item in value)

    def _parse_item(self, key: str, value: Any) -> Any:
        wrong = InputError(f"{key} must be {_NOUNS[self.kind]}, not {value!r:.60}")
        if not isinstance(value, str | int | float) or isinstance(value, bool) != (
            self.kind is bool
        ):
            raise wrong
        if self.kind is bool:
            return value
        if self.kind is str:
            text = str(value).strip()
            if self.choices and text.lower() not in self.choices:
                raise InputError(f"{key} must be one of {', '.join(self.choices)}, not {text!r}")
            return text.lower() if self.choices else text
        try:
            number = float(value)  # YAML 1.1 reads 5e-4 as text
        except (ValueError, OverflowError):
            raise wrong from None
        if not math.isfinite(number) or (self.kind is int and not number.is_integer()):
            raise wrong
        if self.within and not self.within[0] <= number <= self.within[1]:
            low, high = self.within
            raise InputError(f"{key} must be from {low:g} to {high:g}, not {number:g}")
        return self.kind(number)


def setting(kind: type, default: Any, description: str, **rules: Any) -> Any:
    """A dataclass field that carries its `Spec`."""
    return field(default=default, metadata={"spec": Spec(kind, default, description, **rules)})
