"""What is known of motion before a window is solved, and what the window adds.

All is in the search frame as it stands at the stamp, and as seen from the array's centre.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cmfuot_ros.base.arrays import Array

_FIRST_RATE = 0.6  # rad/s, of a source that is new: a car at 15 m/s, 25 m away
_FIRST_CLIMB = 1.5  # m/s; things move along the ground, and a level array hardly hears them rise
_AGILITY = 0.3  # rad/s², beside the square of the rate, which any straight course has
_COASTING = 1.0  # s; a source that has been silent for longer is not taken to have gone on


@dataclass(frozen=True, eq=False)
class Course:
    """How a source is heard to move: from (direction + rate t) / (nearness + closing t) at time t.

    That is where it was when the sound left it. The array's own turning is no part of the rate.
    """

    direction: Array
    rate: Array  # (3,) across the direction (rad/s)
    rate_spread: Array  # (3, 3) its covariance
    nearness: float  # the inverse of the range
    closing: float = 0.0
    track: int | None = None  # the id of the track that expected it
    moving: bool = False  # whether it surely moves, and enough to matter
    standing: float = 0.0  # about how many windows have shown it to be no ghost

    @property
    def point(self) -> Array:
        return self.direction / self.nearness

    def points(self, times: Array) -> Array:
        """(T, 3) where it is heard from."""
        nearness = np.maximum(self.nearness + times * self.closing, self.nearness / 2)
        return (self.direction + times[:, None] * self.rate) / nearness[:, None]

    def after(self, seconds: float, reach: float) -> Course:
        """What is expected so much later, in a volume of this `reach`."""
        direction = self.direction + min(seconds, _COASTING) * self.rate
        direction /= np.linalg.norm(direction)
        change = min((_AGILITY + self.rate @ self.rate) * seconds / _FIRST_RATE, 1)
        # Windows share most of their sound, which must not count anew in each.
        spread = 2 * self.rate_spread + change**2 * _first_spread(direction, reach)
        values, axes = np.linalg.eigh(spread)
        spread = axes * values.clip(0, _FIRST_RATE**2) @ axes.T
        rate = across(direction) @ self.rate
        return replace(self, direction=direction, rate=rate, rate_spread=spread, closing=0.0)

    def turned(self, rotation: Array) -> Course:
        return replace(
            self,
            direction=rotation @ self.direction,
            rate=rotation @ self.rate,
            rate_spread=rotation @ self.rate_spread @ rotation.T,
        )


class Expected(NamedTuple):
    """What a track says of the coming window."""

    course: Course
    paused: bool  # whether it was not heard in the last window
    resting: bool  # whether it has been heard for a while, and has not moved
    odds: Array  # (N,) what its past says for each ray being its own; 1 is nothing
    ray: int | None  # of the box that holds its id, if that is in view


class Movement(NamedTuple):
    """Of the array, the N detections and the tracks."""

    turning: Array  # (3, 3) the array's rotation vector at time t is (t, t², t³) times this
    velocity: Array  # (3,) the array's
    ray_rates: Array  # (N, 3) of each ray's direction
    ray_rate_sigmas: Array  # (N,) infinite for an object that is seen for the first time
    expected: list[Expected]

    def turned(self, times: Array) -> Array:
        """(T, 3) the array's rotation vectors."""
        return times[:, None] ** np.arange(1, 4) @ self.turning


def unknown_course(point: Array, reach: float) -> Course:
    """Of a source at `point`, in a volume of this `reach`, of whose motion nothing is known."""
    nearness = 1 / max(float(np.linalg.norm(point)), 1e-3)
    return Course(point * nearness, np.zeros(3), _first_spread(point * nearness, reach), nearness)


def _first_spread(direction: Array, reach: float) -> Array:
    flat = across(direction)
    sigmas = np.array([_FIRST_RATE, _FIRST_RATE, min(_FIRST_CLIMB / reach, _FIRST_RATE)])
    return flat * sigmas**2 @ flat


def across(direction: Array) -> Array:
    """(3, 3) takes away what lies along a unit vector."""
    return np.eye(3) - np.outer(direction, direction)
