"""The time of each sample, from a count of samples and the blocks' own noisy stamps."""

from collections import deque

import numpy as np

from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.stamps import SECOND

_JUMP = SECOND // 4  # a stamp further than this from its sample count is no jitter
_EXACT = SECOND // 5000  # stamps that agree with the count this well need no smoothing
_MEMORY = 1.0  # jitter is averaged, and drift followed, over this long (s)
_PACE_SPAN = 5 * SECOND
_FEWEST_BLOCKS = 5
_EVEN = 0.1  # of a block: stamps this steady show each lost one
_OFF_PACE = 0.04  # above what jitter explains, and below 44.1 kHz taken for 48
_USUAL_RATES = (8000, 11025, 16000, 22050, 24000, 32000, 44100, 48000, 88200, 96000, 176400, 192000)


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
        self._blocks: deque[tuple[int, int]] = deque(maxlen=5000)  # a stamp, and a duration
        self._known: tuple[float, float | None] = 1.0, None
        self._fresh = 0  # blocks since that was measured

    def add(self, stamp: int, duration: int) -> None:
        blocks = self._blocks
        # A stop or a jump is no lasting fault.
        if blocks and abs(stamp - sum(blocks[-1])) > SECOND + 5 * blocks[-1][1]:
            blocks.clear()
        self._fresh += 1
        blocks.append((stamp, duration))
        while len(blocks) > _FEWEST_BLOCKS and stamp - blocks[1][0] > _PACE_SPAN:
            blocks.popleft()

    @property
    def wrong_rate(self) -> bool:
        """Whether the stamps belie the declared sample rate, or may."""
        return abs(self._measured()[0] - 1) > _OFF_PACE

    def finding(self, rate: int) -> Finding | None:
        """What is wrong with audio that declares this sample `rate`."""
        ratio, lost = self._measured()
        excess = ratio * (1 - (lost or 0)) - 1
        share = f"{abs(excess):.0%}" if abs(excess) > 0.01 else f"{abs(excess):.1%}"
        text = (
            f"{share} {'more' if excess > 0 else 'fewer'} samples come than the audio's stamps span"
        )
        losing = "Check the network, the driver's queue and the computer's load"
        if abs(ratio - 1) <= _OFF_PACE:
            return (
                Finding("stream", "warning", f"{text}: blocks are lost. {losing}") if lost else None
            )
        usual = min(_USUAL_RATES, key=lambda usual: abs(usual - ratio * rate))
        known = abs(usual / (ratio * rate) - 1) < 0.015
        measured = usual if known else round(ratio * rate)
        wrong = (
            f"its sample rate is {measured} Hz by its stamps, not the {rate} Hz that it declares: "
            f"mend the driver, or set input.actual_rate to {measured}"
        )
        other = f"blocks are {'repeated' if ratio > 1 else 'lost'}, or the channel count is wrong"
        if known and lost is not None:
            text = f"{text}: {wrong}. If that rate is not the board's, {other}"
        else:
            text = f"{text}: {other}, or {wrong}"
        return Finding("stream", "warning", text, (("measured rate (Hz)", str(measured)),))

    def _measured(self) -> tuple[float, float | None]:
        if self._fresh > len(self._blocks) / 10:
            self._known, self._fresh = self._measure(), 0
        return self._known

    def _measure(self) -> tuple[float, float | None]:
        """The true rate over the declared one, and the share of the sound that is lost.

        Only even stamps tell the two apart. With others the loss is None, and is in the ratio.
        """
        if len(self._blocks) < _FEWEST_BLOCKS:
            return 1.0, None
        stamps, durations = np.array(self._blocks).T
        stamps, durations = stamps - stamps[0], durations[:-1]
        steps = np.diff(stamps) / durations
        usual = np.quantile(steps, 0.25, method="lower")
        if usual > 0:
            blocks = np.rint(steps / usual)  # that each step spans
            if blocks.min() >= 1 and np.quantile(np.abs(steps / usual - blocks), 0.9) < _EVEN:
                sent = blocks @ durations
                return float(sent / stamps[-1]), float(1 - durations.sum() / sent)
        sound = np.append(0, np.cumsum(durations))
        if stamps[-1] < _PACE_SPAN // 5:
            return 1.0, None
        slope = np.polyfit(sound / SECOND, stamps / SECOND, 1)[0]
        jitter = np.ptp(stamps - slope * sound)
        settled = stamps[-1] >= _PACE_SPAN or abs(slope - 1) * sound[-1] > 3 * jitter
        return (float(1 / slope), None) if settled and slope > 0 else (1.0, None)
