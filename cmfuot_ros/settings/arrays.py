"""The settings of each of several arrays, which on a robot are those of its covariance node."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.settings import SPECS, Settings
from cmfuot_ros.settings.sound import ArraySettings

MOST_ARRAYS = 8
_SHARED = ("array.names", "array.poses")
OWN_KEYS = [
    *(key for key in SPECS if key.startswith(("array.", "input.")) and key not in _SHARED),
    *("window.fft_size", "window.bins"),
]
"""The settings in which arrays may differ."""


@dataclass(frozen=True)
class _SeveralArrays(ArraySettings):
    own: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, hash=False)


def fits_a_topic(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z]\w*", name, re.A))


def array_names(settings: Settings) -> tuple[str, ...]:
    """`array.names`, checked; or the only array's name, which is empty."""
    names = settings.array.names
    if len(names) > MOST_ARRAYS:
        raise InputError(f"{len(names)} arrays are too many: the limit is {MOST_ARRAYS}")
    if len(set(names)) < len(names) or not all(map(fits_a_topic, names)):
        raise InputError(
            f"array.names must differ, and be of letters, digits and _, not {list(names)!r:.100}"
        )
    if len(names) > 1 and settings.search.background:
        raise InputError(
            "search.background is what one array hears, so it cannot serve several: box the "
            "noise in with search.exclude"
        )
    return names or ("",)


def with_own(settings: Settings, own: Mapping[str, Mapping[str, Any]]) -> Settings:
    """The settings, with more values that hold for one array each: by its name, then by key."""
    if not own:
        return settings
    merged = {name: own_values(settings, name) | dict(own.get(name, {})) for name in own}
    shared = {one.name: getattr(settings.array, one.name) for one in fields(ArraySettings)}
    earlier = getattr(settings.array, "own", {})
    return replace(settings, array=_SeveralArrays(**shared, own={**earlier, **merged}))


def own_values(settings: Settings, name: str) -> dict[str, Any]:
    """What is set for this array alone."""
    return dict(getattr(settings.array, "own", {}).get(name, {}))


def of_array(settings: Settings, name: str) -> Settings:
    """The settings as this array's covariance node has them."""
    own = own_values(settings, name)
    return settings.updated(own) if own else settings
