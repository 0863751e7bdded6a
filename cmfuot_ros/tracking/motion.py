"""A Kalman filter for a point of nearly constant velocity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cmfuot_ros.base.arrays import Array

_WALKING = 2.0  # standard deviation of a velocity that has not been measured yet (m/s)
# What is heard from further away than this (m) is as likely a car as a walker, and so is faster.
_INDOORS, _FASTEST = 6.0, 8.0
_SAME, _DRIFT = np.eye(6), np.eye(6, k=3)
# Where a covariance holds the position's, their product's and the velocity's terms.
_NOISE = np.stack([_DRIFT @ _DRIFT.T, _DRIFT + _DRIFT.T, _DRIFT.T @ _DRIFT], -1).reshape(36, 3)


def pace(distance: float) -> float:
    """How many times as fast as a walker a source at this distance may be."""
    return min(max(distance / _INDOORS, 1), _FASTEST)


@dataclass(frozen=True, eq=False)
class Motion:
    state: Array  # (6,) position, then velocity
    covariance: Array  # (6, 6)

    @classmethod
    def at(cls, position: Array, covariance: Array, distance: float) -> Motion:
        full = (_WALKING * pace(distance)) ** 2 * np.eye(6)
        full[:3, :3] = covariance
        return cls(np.concatenate([position, np.zeros(3)]), full)

    @property
    def position(self) -> Array:
        return self.state[:3]

    @property
    def velocity(self) -> Array:
        return self.state[3:]

    @property
    def spread(self) -> Array:
        """The position's covariance."""
        return self.covariance[:3, :3]

    def after(self, seconds: float, acceleration: float) -> Motion:
        """The prediction, if the velocity wanders by `acceleration` in a second."""
        step = _SAME + seconds * _DRIFT
        noise = (_NOISE @ [seconds**3 / 3, seconds**2 / 2, seconds]).reshape(6, 6)
        return Motion(step @ self.state, step @ self.covariance @ step.T + acceleration**2 * noise)

    def measured(self, axes: Array, position: Array, covariance: Array) -> Motion:
        """Updated with a position of which only the parts along `axes` (n, 3) are measured."""
        return self._updated(np.hstack([axes, 0 * axes]), axes, position, covariance)

    def paced(self, axes: Array, velocity: Array, covariance: Array) -> Motion:
        """The same with a velocity."""
        return self._updated(np.hstack([0 * axes, axes]), axes, velocity, covariance)

    def shifted(self, position: Array | float, velocity: Array | float = 0.0) -> Motion:
        return Motion(
            np.append(self.position + position, self.velocity + velocity), self.covariance
        )

    def _updated(self, h: Array, axes: Array, value: Array, covariance: Array) -> Motion:
        noise = axes @ covariance @ axes.T + 1e-10 * np.eye(len(axes))
        gain = np.linalg.solve(h @ self.covariance @ h.T + noise, h @ self.covariance).T
        rest = _SAME - gain @ h
        return Motion(
            self.state + gain @ (axes @ value - h @ self.state),
            rest @ self.covariance @ rest.T + gain @ noise @ gain.T,
        )

    def on_sphere(self, centre: Array, radius: float) -> Motion:
        """The same bearing and rate of turn from `centre`, at this range, with nothing radial."""
        outward, distance = self._from(centre)
        flatten = _SAME.copy()
        flatten[3:, 3:] = flatten[:3, :3] = flatten[:3, :3] - np.outer(outward, outward)
        flatten *= radius / distance
        state = np.concatenate([centre + radius * outward, flatten[3:, 3:] @ self.velocity])
        return Motion(state, flatten @ self.covariance @ flatten.T)

    def freed(self, centre: Array) -> Motion:
        """Off its sphere: the range from `centre` and its rate are unknown."""
        outward, distance = self._from(centre)
        radial = np.kron(
            np.diag([distance**2, (_WALKING * pace(distance)) ** 2]), np.outer(outward, outward)
        )
        return Motion(self.state, self.covariance + radial)

    def _from(self, centre: Array) -> tuple[Array, float]:
        distance = max(float(np.linalg.norm(self.position - centre)), 1e-6)
        return (self.position - centre) / distance, distance
