"""What the cameras contribute: lines of sight."""

import numpy as np
from numpy.typing import ArrayLike

from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.settings.limits import check_limit


class Rays:
    """N lines of sight to detected objects; N may be 0. Rays from one origin are one camera's.

    Args:
        origins: (N, 3) in metres.
        directions: (N, 3), of any length; they are kept as unit vectors.
        sigmas: (N,) standard deviation of the direction, in radians per axis.
        weights: (N,) how likely each object is to sound, relative to the others.
        extents: (N, 2, 3) for an object that may sound anywhere in a box: the box's two half
            sides, as vectors across the ray whose lengths are in radians.
        ranges: (N,) measured distance along each ray, in metres; 0 where there is none.
        range_sigmas: (N,) standard deviation of `ranges`, in metres.
    """

    def __init__(
        self,
        origins: ArrayLike,
        directions: ArrayLike,
        sigmas: ArrayLike,
        *,
        weights: ArrayLike | None = None,
        extents: ArrayLike | None = None,
        ranges: ArrayLike | None = None,
        range_sigmas: ArrayLike | None = None,
    ) -> None:
        self.origins = checked("origins", origins, (None, 3))
        count = len(self.origins)
        check_limit("detections", count)

        def optional(name: str, value: ArrayLike | None, fill: float, *shape: int) -> Array:
            full = (count, *shape)
            return checked(name, np.full(full, fill) if value is None else value, full)

        given = checked("directions", directions, (count, 3))
        lengths = np.hypot.reduce(given, axis=1, keepdims=True)
        if (lengths == 0).any():
            raise InputError(f"ray {lengths.argmin()} has no direction: it is all zeros")
        self.directions = checked("directions", given / lengths, (count, 3))
        self.sigmas = checked("sigmas", sigmas, (count,))
        self.weights = optional("weights", weights, 1.0)
        self.extents = optional("extents", extents, 0.0, 2, 3)
        self.ranges = optional("ranges", ranges, 0.0)
        self.range_sigmas = optional("range_sigmas", range_sigmas, 0.0)
        if (self.sigmas <= 0).any() or (self.weights <= 0).any():
            raise InputError("the rays' sigmas and weights must be positive")
        if (self.ranges < 0).any() or (self.range_sigmas[self.ranges > 0] <= 0).any():
            raise InputError("a range must be 0, for none, or positive with a positive range_sigma")

    def __len__(self) -> int:
        return len(self.origins)

    def __repr__(self) -> str:
        return f"<Rays: {len(self)}>"


def box_crossings(
    lower: ArrayLike, upper: ArrayLike, origins: Array, directions: Array
) -> tuple[Array, Array]:
    """How far each ray runs to enter a box, and to leave it. One that misses leaves first."""
    slopes = np.where(np.abs(directions) < 1e-12, 1e-12, directions)
    crossings = (np.array([lower, upper])[:, None] - origins) / slopes
    return crossings.min(axis=0).max(axis=1).clip(min=0), crossings.max(axis=0).min(axis=1)
