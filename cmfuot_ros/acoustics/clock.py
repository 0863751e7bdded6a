"""The time of each sample, from a count of samples and the blocks' own noisy stamps."""

from collections import deque

from cmfuot_ros.records import SECOND

_JUMP = SECOND // 4  # a stamp further than this from its sample count is no jitter
_EXACT = SECOND // 5000  # stamps that agree with the count this well need no smoothing
_MEMORY = 1.0  # jitter is averaged, and drift followed, over this long (s)


class SampleClock:
    """Counts the samples of one unbroken stream."""

    def __init__(self, rate: int, stamp: int) -> None:
        self.samples = 0
        self._rate = rate
        self._origin = stamp
        self._blocks = 0
        self._recent: deque[int] = deque(maxlen=3)

    def stamp(self, sample: int) -> int:
        """When this sample was taken."""
        return self._origin + sample * SECOND // self._rate

    def jump(self, stamp: int) -> int:
        """How far the next block's stamp is from where it should be, or 0 if that is jitter."""
        error = stamp - self.stamp(self.samples)
        return error if abs(error) > _JUMP else 0

    def add(self, stamp: int, count: int) -> None:
        """Count a block of samples, whose first has this stamp."""
        error = stamp - self.stamp(self.samples)
        self._recent.append(self._origin + error)
        self._blocks += 1
        if max(self._recent) - min(self._recent) < _EXACT:
            self._origin += error
        else:
            gain = max(1 / self._blocks, min(count / self._rate / _MEMORY, 0.5))
            self._origin += round(gain * error)
        self.samples += count
