"""A sound as the array alone places it, whichever criterion found it."""

from dataclasses import dataclass, field

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.motion.courses import Course

PHASE_ERROR = 0.2  # rad at each real microphone, from its mismatch and from early reflections
SAME = 0.35  # rad: the phase gap within which two estimates are of one sound, given such errors


@dataclass(frozen=True, eq=False)
class Sound:
    """An array measures how much further a sound travels to each microphone than to the others.

    So its errors are given for those paths. That stays true where a position's covariance does not:
    for a range that is unknown, and for the places that a flat array or a line hears alike.
    """

    x: Array  # (3,) from the array's centre: one of the places that fit best
    sigma: float  # the error of each microphone's path, on its own (m)
    wavenumber: float  # the root mean square over the sound's power
    margin: float  # its evidence over what a source needs
    blur: Array = field(default_factory=lambda: np.zeros((3, 3)))
    """A further covariance of x, from what pulls all paths alike: echoes and other sources."""
    stretch: float = 0.0  # the relative error of all paths together, as from the speed of sound
    needs_object: bool = False  # whether it may as well be an echo, unless an object is its alone
    echo: bool = False  # whether it is one, whatever the cameras see
    course: Course | None = None  # if the steering followed it


def paths(mics: Array, points: Array) -> Array:
    """(..., K) from each point to each microphone, less their mean."""
    distances = np.sqrt(((points[..., None, :] - mics) ** 2).sum(axis=-1))
    return distances - distances.mean(axis=-1, keepdims=True)


def path_slopes(mics: Array, points: Array) -> Array:
    """(..., K, 3) the gradient of `paths`."""
    units = points[..., None, :] - mics
    units /= np.sqrt((units**2).sum(axis=-1, keepdims=True)) + 1e-12
    return units - units.mean(axis=-2, keepdims=True)


def phase_gaps(mics: Array, points: Array, others: Array, wavenumbers: Array | float) -> Array:
    """(P, Q) how unlike two places sound: the root mean square of their phases' differences."""
    differences = paths(mics, points)[:, None] - paths(mics, others)
    return np.sqrt((differences**2).mean(axis=2)) * wavenumbers
