"""The recent past of one input, in order of stamp."""

from bisect import bisect_left
from typing import Generic, TypeVar

import numpy as np

from cmfuot_ros.base.stamps import SECOND

T = TypeVar("T")

# A stamp this far behind the newest is no late message: the clock went back, as when a bag loops.
BACKWARD_JUMP = SECOND // 2


class History(Generic[T]):
    """What came in the last `span` seconds of stamps."""

    def __init__(self, span: float) -> None:
        self.stamps: list[int] = []
        self.items: list[T] = []
        self._span = round(span * SECOND)

    def add(self, stamp: int, item: T, most: int) -> None:
        """Keep `item`. Past `most` items, the history is thinned where it is densest."""
        if self.stamps and stamp < self.stamps[-1] - BACKWARD_JUMP:
            self.clear()
        index = bisect_left(self.stamps, stamp)
        same = slice(index, index + (self.stamps[index : index + 1] == [stamp]))
        self.stamps[same], self.items[same] = [stamp], [item]
        self.forget_before(self.stamps[-1] - self._span)
        while len(self.stamps) > max(most, 2):
            stamps = np.array(self.stamps)
            densest = 1 + int(np.argmin(stamps[2:] - stamps[:-2]))
            del self.stamps[densest], self.items[densest]

    def forget_before(self, stamp: int) -> None:
        """Drop what is older, but for the one item that is needed to interpolate at `stamp`."""
        count = max(bisect_left(self.stamps, stamp) - 1, 0)
        del self.stamps[:count], self.items[:count]

    def clear(self) -> None:
        self.stamps.clear()
        self.items.clear()

    def near(self, stamp: int, tolerance: float) -> list[T]:
        """The items within `tolerance` seconds of `stamp`, nearest first."""
        gaps = sorted((abs(other - stamp), index) for index, other in enumerate(self.stamps))
        return [self.items[index] for gap, index in gaps if gap <= tolerance * SECOND]
