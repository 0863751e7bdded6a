"""A microphone array: where its microphones are, and which audio channel each one is."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.settings.limits import check_limit

# Apertures (m). The smallest boards on sale pass the upper limit when read in millimetres.
_POSSIBLE = (1e-3, 25.0)
_USUAL = (0.01, 5.0)
_UNITS = "positions are in metres; set array.scale for other units (0.001 for millimetres)"


@dataclass(frozen=True, eq=False)
class MicArray:
    """K microphones, with the audio channel of each, counting from 0."""

    positions: Array  # (K, 3) in metres
    channels: tuple[int, ...]
    name: str
    note: str = ""  # what the owner of this board needs to know
    doubt: str = ""  # what its file leaves unsure

    def __post_init__(self) -> None:
        positions = checked(f"the positions of {self.name}", self.positions, (None, 3))
        object.__setattr__(self, "positions", positions)
        count = len(positions)
        check_limit("microphones", count)
        if count < 2:
            raise InputError(f"an array needs at least 2 microphones, and {self.name} has {count}")
        if len(self.channels) != count:
            raise InputError(
                f"{self.name} has {count} microphones, but {len(self.channels)} channels are "
                "given: array.channels needs one for each"
            )
        if len(set(self.channels)) < count or min(self.channels) < 0:
            raise InputError(
                "each microphone needs a channel of its own, counting from 0, "
                f"not {list(self.channels)}"
            )
        if not _POSSIBLE[0] <= self.aperture <= _POSSIBLE[1]:
            raise InputError(
                f"the aperture of {self.name} is {self.aperture:.3g} m, which cannot be right: "
                f"{_UNITS}"
            )

    @property
    def aperture(self) -> float:
        """The largest distance between two microphones, in metres."""
        with np.errstate(over="ignore"):
            return float(np.linalg.norm(self.positions[:, None] - self.positions, axis=2).max())

    def mirrored(self, axis: str) -> MicArray:
        """The array with `axis`, "x", "y" or "z", reversed about its centre; as it is for ""."""
        return replace(self, positions=reflected(self.positions, axis)) if axis else self

    def finding(self) -> Finding:
        """The array's size, flagged if its units are in doubt."""
        aperture = self.aperture
        text = f"{self.name} has {len(self.channels)} microphones, aperture {aperture:.3g} m"
        values = (("aperture (m)", f"{aperture:.3g}"),)
        if not _USUAL[0] <= aperture <= _USUAL[1]:
            return Finding("array", "warning", f"{text}, which is unusual: {_UNITS}", values)
        if self.doubt:
            return Finding("array", "warning", f"{text}. {self.doubt}", values)
        return Finding("array", "ok", f"{text}. {self.note}" if self.note else text, values)


def reflected(mics: Array, axis: str, points: Array | None = None) -> Array:
    """`points` (N, 3), or else the microphones, with `axis` reversed about the array's centre."""
    points = mics if points is None else points
    return np.where([name == axis for name in "xyz"], 2 * mics.mean(axis=0) - points, points)
