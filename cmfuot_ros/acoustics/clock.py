"""The time of each sample, from a count of samples and the blocks' own noisy stamps."""

from collections import deque

from cmfuot_ros.base.stamps import SECOND

_JUMP = SECOND // 4  # a stamp further than this from its sample count is no jitter
_EXACT = SECOND // 5000  # stamps that agree with the count this well need no smoothing
_MEMORY = 1.0  # jitter is averaged, and drift followed, over this long (s)
_PACE_SPAN = 5 * SECOND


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


class Pace:
    """Compares the samples that come with the time that their stamps span."""

    def __init__(self) -> None:
        self._marks: deque[tuple[int, int]] = deque(maxlen=1000)  # a stamp, and the sound before it
        self._sound = self._expected = 0

    def add(self, stamp: int, duration: int) -> None:
        if abs(stamp - self._expected) > SECOND:  # a stop or a jump, not a lasting fault
            self._marks.clear()
        if not self._marks or stamp - self._marks[-1][0] > _PACE_SPAN // 50:
            self._marks.append((stamp, self._sound))
        while len(self._marks) > 2 and stamp - self._marks[1][0] > _PACE_SPAN:
            self._marks.popleft()
        self._sound += duration
        self._expected = stamp + duration

    @property
    def excess(self) -> float:
        """The share of samples too many, or too few if negative; 0 until jitter averages out."""
        (start, before), (end, after) = self._marks[0], self._marks[-1]
        return (after - before) / (end - start) - 1 if end - start >= _PACE_SPAN else 0.0
