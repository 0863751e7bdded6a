"""What a walk has shown."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose

ROUGH = np.radians(1.0)  # a calibration that is less sure than this is no better than a good eye
FEW = 8  # fewer stops tell little of their own error
_EVEN = 0.5  # dB


@dataclass(frozen=True)
class Estimate:
    """A value to use. Unless it was `found`, it is the stated one."""

    value: float
    sigma: float  # to which the walk tells it
    found: bool


@dataclass(frozen=True, eq=False)
class CameraResult:
    """Poses, points and directions are in the array's frame."""

    pose: Pose
    guess: Pose | None
    turn_sigmas: Array  # (3,) about each axis
    position_sigmas: Array  # (3,)
    kept_turns: Array  # (n, 3) the axes about which the first guess stands,
    kept_shifts: Array  # (n, 3) and along which
    time_offset: Estimate  # to add to its times, as they were given
    label: str
    cue: str
    stops: int  # places at which the source was seen and heard
    agreeing: int
    seen: Array  # (N, 3) each stop's ray, in the optical frame
    heard: Array  # (N, 3) its sound, by a fit that left it out
    heard_before: Array  # (N, 3) the same, with the geometry mirrored as was stated
    used: Array  # (N,) whether the two agree
    error: float  # between them (rad, rms),
    error_metres: float  # and at the source
    error_before: float | None  # with the first guess
    doubt: float  # how far the rays may be off, by the fit's covariance (rad, rms)
    advice: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class ArrayResult:
    """Each array holds a value for every microphone, in the geometry's order."""

    mirror: str
    columns: Array  # the microphone as whose channel it was stated
    alive: Array
    polarity: Array
    gains_db: Array  # to apply
    gain_sigmas: Array
    delays: Array  # s
    delay_sigmas: Array
    late: Array  # whether its delay is beyond doubt, and beyond a healthy board's
    speed: Estimate

    @property
    def reordered(self) -> bool:
        return bool((self.columns != np.arange(len(self.columns))).any())

    @property
    def uneven(self) -> Array:
        """Whether each gain is beyond doubt, and worth applying."""
        return np.abs(self.gains_db) > np.maximum(_EVEN, 3 * self.gain_sigmas)


@dataclass(frozen=True, eq=False)
class Calibration:
    array: ArrayResult
    cameras: dict[str, CameraResult]
