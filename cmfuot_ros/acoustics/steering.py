"""Free-field propagation from points to microphones."""

import numpy as np

from cmfuot_ros.base.arrays import Array

# A point on top of a microphone would have infinite gain; nearer than this counts as this (m).
NEAREST = 1e-3


def steering(mics: Array, points: Array, frequency: float, speed: float = 343.0) -> Array:
    """The (K, M) matrix G of exp(-2πj f d / c) / d, for mics (K, 3) and points (M, 3)."""
    squares = sum((mics[:, axis, None] - points[None, :, axis]) ** 2 for axis in range(3))
    distances = np.maximum(np.sqrt(squares), NEAREST)
    return np.exp(-2j * np.pi * frequency / speed * distances) / distances
