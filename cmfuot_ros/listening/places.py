"""Where sound comes from. A place outlasts its tracks, and so does what was learned of it."""

import itertools
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.stamps import SECOND

_SAME = np.radians(8)  # under half the angle between people who stand shoulder to shoulder
_REMEMBERED = 15 * SECOND  # as long as the mixture's memory
_MOST = 5  # silent places are kept only while there are no more than this in all
_FOLLOWING = 0.3  # of the way to each new position, so that one stray estimate does little


class Target(NamedTuple):
    """A source that is heard in a window."""

    id: int
    label: str | None
    position: Array  # in the frame of the array's geometry


class Places:
    """The `points` of an array with these microphones (K, 3), by keys that are not used again."""

    def __init__(self, mics: Array) -> None:
        self.points: dict[int, Array] = {}
        self._mics = mics
        self._extent = np.linalg.norm(mics - mics.mean(axis=0), 2)
        self._heard: dict[int, int] = {}
        self._keys = itertools.count()

    def assign(self, stamp: int, targets: Sequence[Target], own: dict[int, int]) -> dict[int, int]:
        """A place for each target's id: its `own`, else a silent one close by, else a new one."""
        given: dict[int, int] = {}
        for number, _, position in sorted(targets, key=lambda one: (one.id not in own, -one.id)):
            free = {key: at for key, at in self.points.items() if key not in given.values()}
            key = own.get(number)
            if key not in free:
                angles = {key: self._angle(at, position) for key, at in free.items()}
                near = [key for key in angles if angles[key] < _SAME]
                key = min(near, key=angles.__getitem__) if near else next(self._keys)
            before = self.points.get(key, position)
            self.points[key] = before + _FOLLOWING * (position - before)
            given[number], self._heard[key] = key, stamp
        return given

    def prune(self, stamp: int, in_use: Collection[int]) -> None:
        """Forget those that have long been silent, or are one too many."""
        for key in sorted(self.points.keys() - in_use, key=self._heard.__getitem__):
            if len(self.points) > _MOST or abs(stamp - self._heard[key]) > _REMEMBERED:
                del self.points[key], self._heard[key]

    def _angle(self, one: Array, other: Array) -> float:
        """Between two points as the array hears them: a level board hardly hears elevation."""
        lags = np.linalg.norm(self._mics - one, axis=1) - np.linalg.norm(self._mics - other, axis=1)
        return float(np.linalg.norm(lags - lags.mean()) / self._extent)
