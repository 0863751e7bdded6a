"""A sound as the array alone places it, whichever criterion found it."""

from dataclasses import dataclass, field

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel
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
    return _paths(mics, _rows(points)).reshape(*points.shape[:-1], len(mics))


def path_slopes(mics: Array, points: Array) -> Array:
    """(..., K, 3) the gradient of `paths`."""
    return _slopes(mics, _rows(points)).reshape(*points.shape[:-1], len(mics), 3)


def phase_gaps(mics: Array, points: Array, others: Array, wavenumbers: Array | float) -> Array:
    """(P, Q) how unlike two places sound: the root mean square of their phases' differences."""
    return _gaps(mics, _rows(points), _rows(others)) * wavenumbers


def _rows(points: Array) -> Array:
    return np.array(points, float, order="C").reshape(-1, 3)


@kernel
def _paths(mics: Array, points: Array) -> Array:
    out = np.empty((len(points), len(mics)))
    for p in range(len(points)):
        x, y, z, total = points[p, 0], points[p, 1], points[p, 2], 0.0
        for k in range(len(mics)):
            out[p, k] = np.sqrt(
                (x - mics[k, 0]) ** 2 + (y - mics[k, 1]) ** 2 + (z - mics[k, 2]) ** 2
            )
            total += out[p, k]
        for k in range(len(mics)):
            out[p, k] -= total / len(mics)
    return out


@kernel
def _slopes(mics: Array, points: Array) -> Array:
    out = np.empty((len(points), len(mics), 3))
    for p in range(len(points)):
        for k in range(len(mics)):
            x, y, z = (
                points[p, 0] - mics[k, 0],
                points[p, 1] - mics[k, 1],
                points[p, 2] - mics[k, 2],
            )
            distance = np.sqrt(x * x + y * y + z * z) + 1e-12
            out[p, k, 0], out[p, k, 1], out[p, k, 2] = x / distance, y / distance, z / distance
        for a in range(3):
            total = 0.0
            for k in range(len(mics)):
                total += out[p, k, a]
            for k in range(len(mics)):
                out[p, k, a] -= total / len(mics)
    return out


@kernel
def _gaps(mics: Array, points: Array, others: Array) -> Array:
    first, second = _paths(mics, points), _paths(mics, others)
    out = np.empty((len(points), len(others)))
    for p in range(len(points)):
        for q in range(len(others)):
            total = 0.0
            for k in range(len(mics)):
                total += (first[p, k] - second[q, k]) ** 2
            out[p, q] = np.sqrt(total / len(mics))
    return out
