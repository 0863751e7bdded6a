"""Whether an input comes, how often and how late."""

from collections import deque

from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.pipeline.history import BACKWARD_JUMP

LATE = 1.0  # s
_OTHER_CLOCK = 30.0  # no queue delays a message for this long (s)


class InputMonitor:
    """Watches the input `name`, which counts as stopped after `timeout` seconds."""

    def __init__(self, name: str, timeout: float) -> None:
        self.name = name
        self.timeout = timeout
        self.stamp: int | None = None  # of the last message
        self._arrivals: deque[int] = deque(maxlen=50)

    def heard(self, stamp: int, now: int) -> None:
        """Note a message with this stamp."""
        if self._arrivals and (now < self._arrivals[-1] - BACKWARD_JUMP or not self.alive(now)):
            self._arrivals.clear()
        self._arrivals.append(now)
        self.stamp = stamp

    def alive(self, now: int) -> bool:
        return bool(self._arrivals) and now - self._arrivals[-1] <= self.timeout * SECOND

    @property
    def offset(self) -> float:
        """How far the last message's stamp lay behind the clock when it came, in seconds."""
        return 0.0 if self.stamp is None else (self._arrivals[-1] - self.stamp) / SECOND

    @property
    def on_our_clock(self) -> bool:
        """Whether a delay can explain the last stamp."""
        return -LATE < self.offset < _OTHER_CLOCK

    @property
    def count(self) -> int:
        """How many messages have come since the last pause, up to 50."""
        return len(self._arrivals)

    def finding(self, now: int) -> Finding:
        """The input's rate, age and clock offset, with a warning if one is wrong."""
        name, offset = self.name, self.offset
        if self.stamp is None:
            return Finding(name, "warning", f"waiting for {name}: nothing has come yet")
        first, last = self._arrivals[0], self._arrivals[-1]
        rate = (len(self._arrivals) - 1) * SECOND / (last - first) if last > first else 0.0
        age = max(now - last, 0) / SECOND
        values = (
            ("rate (Hz)", f"{rate:.1f}"),
            ("age (s)", f"{age:.2f}"),
            ("clock offset (s)", f"{offset:.3f}"),
        )
        if not self.alive(now):
            text = f"{name} stopped: nothing has come for {age:.1f} s"
        elif not self.on_our_clock:
            text = (
                f"the stamps of {name} are {abs(offset):.1f} s "
                f"{'behind' if offset > 0 else 'ahead of'} the clock: {self.stamp / SECOND:.1f} s "
                f"against {last / SECOND:.1f} s. Check use_sim_time and the hosts' clocks"
            )
        elif offset > LATE:
            text = f"messages of {name} come {offset:.1f} s late, so results lag as much"
        else:
            return Finding(name, "ok", f"{name}: {rate:.1f} Hz, {offset:.2f} s old", values)
        return Finding(name, "warning", text, values)
