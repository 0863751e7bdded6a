"""The Cramér-Rao bound on positions, written densely and apart from the estimator it judges."""

import numpy as np

from cmfuot_ros.acoustics.steering import NEAREST, steering
from cmfuot_ros.base.arrays import Array


def cramer_rao(
    mics: Array,
    sources: Array,
    powers: Array,
    noise: float,
    frequency: float,
    snapshots: int,
    speed: float = 343.0,
    camera: Array | None = None,
    ray_sigma: float | None = None,
) -> Array:
    """The least covariance (S, 3, 3) of unbiased positions, with powers and noise unknown.

    With `camera`, each source also has a ray from there, good to `ray_sigma` radians per axis.
    A direction in which nothing is observed gets a variance of 1e12 m².
    """
    count = len(sources)
    g = steering(mics, sources, frequency, speed)
    inverse = np.linalg.inv((g * powers) @ g.conj().T + noise * np.eye(len(mics)))
    derivatives = []
    for source, power, column in zip(sources, powers, g.T, strict=True):
        offsets = source - mics
        distances = np.maximum(np.linalg.norm(offsets, axis=1), NEAREST)
        rate = column * (-2j * np.pi * frequency / speed - 1 / distances) / distances
        for axis in range(3):
            half = power * np.outer(rate * offsets[:, axis], column.conj())
            derivatives.append(half + half.conj().T)
    derivatives += [np.outer(column, column.conj()) for column in g.T] + [np.eye(len(mics))]
    whitened = inverse @ np.array(derivatives)
    fisher = snapshots * np.einsum("aij,bji->ab", whitened, whitened).real

    places, rest = slice(3 * count), slice(3 * count, None)
    information = fisher[places, places] - fisher[places, rest] @ np.linalg.solve(
        fisher[rest, rest], fisher[rest, places]
    )
    if camera is not None and ray_sigma is not None:
        for s, offset in enumerate(sources - camera):
            across = np.eye(3) - np.outer(offset, offset) / (offset @ offset)
            block = slice(3 * s, 3 * s + 3)
            information[block, block] += across / (ray_sigma**2 * (offset @ offset))
    values, vectors = np.linalg.eigh(information)
    bound = (vectors / np.maximum(values, 1e-12)) @ vectors.T
    return np.array([bound[3 * s : 3 * s + 3, 3 * s : 3 * s + 3] for s in range(count)])
