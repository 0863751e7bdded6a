"""Which detection each sound belongs to: one to one within a camera, by the likeliest pairing."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from cmfuot_ros.base.arrays import Array

UNSEEN_ODDS = 0.15  # of a source that no camera sees, against one on a given detection
_SHARED_ODDS = 0.05  # of a second source on a detection


class Match(NamedTuple):
    rays: list[int]  # at most one a camera, the likeliest first
    chances: Array  # (N + 1,) of the rays of its first camera, and last of none; 0 for the others


def match(
    seen: Array, unseen: Array, origins: Array, weights: Array, doubtful: Array
) -> list[Match]:
    """From each sound's likelihood (S, N) on each ray, and (S,) on none.

    The `doubtful` (S,) take no ray from another, and in their order get their likeliest or none.
    """
    sure = iter(_paired(seen[~doubtful], unseen[~doubtful], origins, weights))
    matches = [None if doubt else next(sure) for doubt in doubtful]
    for sound in np.flatnonzero(doubtful).tolist():
        (own,) = _paired(seen[sound, None], unseen[sound, None], origins, weights)
        taken = any(one and set(one.rays) & set(own.rays) for one in matches)
        matches[sound] = Match([], own.chances) if taken else own
    return [one for one in matches if one]


def _paired(seen: Array, unseen: Array, origins: Array, weights: Array) -> list[Match]:
    count = len(origins)
    seen = seen * (weights * count / max(weights.sum(), 1e-300)) + 1e-300
    unseen = UNSEEN_ODDS * unseen + 1e-290
    found: list[list[tuple[float, int, Array]]] = [[] for _ in unseen]
    for camera in _cameras(origins):
        own = seen[:, camera]
        alone = np.maximum(unseen, _SHARED_ODDS * own.max(axis=1))
        picks = linear_sum_assignment(-np.log(np.concatenate([own, np.diag(alone)], 1) + 1e-305))[1]
        holders = np.flatnonzero(picks < len(camera))
        for sound, pick in enumerate(picks.tolist()):
            # To have another's ray, a sound must share it, swap with the other, or put it off.
            odds, others = np.ones(len(camera)), holders[holders != sound]
            instead = np.maximum(alone[others], own[others, pick] if pick < len(camera) else 0)
            odds[picks[others]] = instead / own[others, picks[others]]
            chances = np.zeros(count + 1)
            chances[camera], chances[-1] = odds * own[sound], unseen[sound]
            if pick < len(camera) or alone[sound] > unseen[sound]:
                ray = camera[pick if pick < len(camera) else own[sound].argmax()]
                found[sound].append((seen[sound, ray], ray, chances / chances.sum()))
    matches = []
    for options in found:
        options.sort(key=lambda option: -option[0])
        chances = options[0][2] if options else np.append(np.zeros(count), 1.0)
        matches.append(Match([ray for _, ray, _ in options], chances))
    return matches


def _cameras(origins: Array) -> list[list[int]]:
    """The rays of each origin."""
    groups: dict[tuple[float, ...], list[int]] = {}
    for ray, origin in enumerate(origins.round(4).tolist()):
        groups.setdefault(tuple(origin), []).append(ray)
    return list(groups.values())
