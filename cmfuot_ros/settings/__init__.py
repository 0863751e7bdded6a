"""Each setting, once. ROS parameters, parameter files and scene files share this vocabulary."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from operator import attrgetter
from typing import Any

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.settings.limits import cell_counts
from cmfuot_ros.settings.listening import ListenSettings
from cmfuot_ros.settings.schema import Spec, setting
from cmfuot_ros.settings.sight import (
    CameraSettings,
    DetectorSettings,
    PairingSettings,
    RangeSettings,
)
from cmfuot_ros.settings.solving import (
    OutputSettings,
    SearchSettings,
    SolverSettings,
    TrackingSettings,
)
from cmfuot_ros.settings.sound import ArraySettings, InputSettings, WindowSettings


@dataclass(frozen=True)
class Settings:
    band: tuple[float, ...] = setting(
        float,
        (1000.0, 6000.0),
        "The lowest and highest frequency to use (Hz).",
        length=2,
        within=(0, 1e12),
        live=True,
    )
    speed_of_sound: float = setting(float, 343.0, "In m/s.", within=(1, 3e8), live=True)
    temperature: float | None = setting(
        float, None, "Of the air (°C), in place of speed_of_sound.", within=(-80, 100), live=True
    )
    array: ArraySettings = field(default_factory=ArraySettings)
    input: InputSettings = field(default_factory=InputSettings)
    window: WindowSettings = field(default_factory=WindowSettings)
    camera: CameraSettings = field(default_factory=CameraSettings)
    detector: DetectorSettings = field(default_factory=DetectorSettings)
    search: SearchSettings = field(default_factory=SearchSettings)
    solver: SolverSettings = field(default_factory=SolverSettings)
    range: RangeSettings = field(default_factory=RangeSettings)
    pairing: PairingSettings = field(default_factory=PairingSettings)
    tracking: TrackingSettings = field(default_factory=TrackingSettings)
    output: OutputSettings = field(default_factory=OutputSettings)
    listen: ListenSettings = field(default_factory=ListenSettings)

    @property
    def speed(self) -> float:
        """The speed of sound in force."""
        if self.temperature is None:
            return self.speed_of_sound
        return 331.3 * math.sqrt(1 + self.temperature / 273.15)

    @property
    def known_heights(self) -> dict[str, float]:
        """`range.sizes`, by label."""
        height = Spec(float, 0.0, "", within=(1e-3, 1e3))
        heights = {}
        for entry in self.range.sizes:
            label, _, value = entry.rpartition("=")
            if not label.strip():
                raise InputError(f"range.sizes needs entries like person=1.7, not {entry!r}")
            heights[label.strip()] = height.parse(f"the height of {label} in range.sizes", value)
        return heights

    def get(self, key: str) -> Any:
        """The value of a dotted key."""
        return attrgetter(key)(self)

    def updated(self, values: Mapping[str, Any]) -> Settings:
        """A copy with these dotted keys changed. Every value from a user comes through here."""
        result = self
        for key, value in values.items():
            if key not in SPECS:
                raise InputError(unknown_key(key, list(SPECS)))
            section, _, name = key.rpartition(".")
            change = {name: SPECS[key].parse(key, value)}
            if section:
                change = {section: replace(getattr(result, section), **change)}
            result = replace(result, **change)
        result._check_together()
        return result

    def _check_together(self) -> None:
        if self.band[0] >= self.band[1]:
            raise InputError(f"band must be [low, high], not {list(self.band)}")
        if self.temperature is not None and self.speed_of_sound != Settings.speed_of_sound:
            raise InputError("give speed_of_sound or temperature, not both")
        boxes = self.search.exclude
        if any(boxes[i] >= boxes[i + 3] for i in range(len(boxes)) if i % 6 < 3):
            raise InputError("each box of search.exclude needs its low corner, then its high one")
        cell_counts(self.search.lower, self.search.upper, self.search.step)
        _ = self.known_heights  # which checks range.sizes


def unknown_key(key: str, known: list[str]) -> str:
    """The message for a key that is not among `known`, with a suggestion if one is near."""
    near = difflib.get_close_matches(key.lower(), known, n=1) or [
        name for name in known if name.endswith(f".{key.lower()}")
    ]
    return f"unknown setting {key!r}" + (f": did you mean {near[0]!r}?" if near else "")


def _specs(section: Any, prefix: str = "") -> Iterator[tuple[str, Spec]]:
    for item in fields(section):
        if "spec" in item.metadata:
            yield prefix + item.name, item.metadata["spec"]
        else:
            yield from _specs(getattr(section, item.name), f"{item.name}.")


SPECS = dict(_specs(Settings()))
