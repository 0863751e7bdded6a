"""Which microphone each channel could be, and which are late, by the sound of many stops alone."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.stats import ortho_group

from cmfuot_ros.base.arrays import Array

_FLAT = 0.05  # an extent below this share of the largest tells no direction
_LATE = 2.5e-3  # of path (m): more than a room's echoes leave in the mean of many stops


def dimensions(mics: Array) -> Array:
    """(D, 3) the directions in which the array extends: one for a line, and two for a board."""
    _, extents, axes = np.linalg.svd(mics - mics.mean(axis=0), full_matrices=False)
    return axes[extents > _FLAT * extents[0]]


def likely_orders(mics: Array, paths: Array) -> list[Array]:
    """Each gives the microphone of every channel, and explains the (N, K) `paths` as well as any.

    As a source moves, the channels' paths change in proportion to their coordinates. So the main
    patterns of change are the geometry itself, but for a linear map.
    """
    changes = paths - np.median(paths, axis=1, keepdims=True)
    changes -= np.median(changes, axis=0)
    changes -= changes.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(changes, axis=1, keepdims=True)
    tamed = changes / np.maximum(sizes, np.median(sizes) + 1e-12)
    rank = min(len(dimensions(mics)), len(mics) - 1)
    patterns = np.linalg.svd(tamed)[2][:rank].T
    shape = np.linalg.svd(mics - mics.mean(axis=0), full_matrices=False)[0][:, :rank]

    def misfit(order: Array) -> float:
        return float(
            np.median(np.linalg.norm(changes - changes @ shape[order] @ shape[order].T, axis=1))
        )

    stated, rng = np.arange(len(mics)), np.random.default_rng(0)
    turns = ortho_group.rvs(rank, 60 * rank**2, rng) if rank > 1 else [np.eye(1), -np.eye(1)]
    found = {tuple(stated)}
    for target in shape @ np.array(turns):
        for _ in range(4):
            order = linear_sum_assignment(cdist(patterns, target, "sqeuclidean"))[1]
            target = shape @ np.linalg.lstsq(shape[order], patterns, rcond=None)[0]
        found.add(tuple(order))
    found.add(tuple(_swapped(stated, changes, shape)))
    misfits = {order: misfit(np.array(order)) for order in sorted(found)}
    limit = 1.5 * min(misfits.values()) + 1e-4 * np.sqrt(len(mics))
    fitting = [np.array(order) for order, value in misfits.items() if value < limit]
    return sorted(fitting, key=lambda order: (order != stated).sum())


def _swapped(order: Array, changes: Array, shape: Array) -> Array:
    """The order that is reached from a nearly right one by giving each channel its best place."""
    for _ in range(5):
        expected = changes @ shape[order] @ shape.T
        order = linear_sum_assignment(cdist(changes.T, expected.T, "cityblock"))[1]
    return order


def likely_delays(mics: Array, paths: Array) -> list[Array]:
    """Starts for the delays (K,), as lengths of path: they leave most channels on one wave."""
    offsets = (mics - mics.mean(axis=0)) @ dimensions(mics).T
    rank, count = offsets.shape[1], len(mics)
    curved = count > 8
    squares = (offsets**2).sum(axis=1, keepdims=True)
    design = np.column_stack([offsets, np.ones(count), squares[:, : int(curved)]])
    left = paths - paths @ design @ np.linalg.pinv(design)
    typical = np.linalg.norm(left - np.median(left, axis=0), axis=1)
    mean = paths[typical <= np.quantile(typical, 0.7)].mean(axis=0)
    tolerance = _LATE + 0.02 * squares.max()
    rng, found = np.random.default_rng(0), {}
    for _ in range(300):
        some = rng.permutation(count)[: design.shape[1]]
        wave = np.linalg.lstsq(design[some], mean[some], rcond=1e-3)[0]
        late = np.abs(mean - design @ wave) > tolerance
        if np.linalg.norm(wave[:rank]) < 1.1 and not late[some].any():
            found[tuple(late)] = np.where(late, mean - design @ wave, 0)
    fewest = min(map(sum, found), default=0)
    starts = [delays for late, delays in found.items() if sum(late) == fewest and fewest]
    return [np.zeros(count), *starts[:4]]
