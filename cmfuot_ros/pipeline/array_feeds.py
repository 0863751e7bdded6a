"""Each array's recent windows, and which of them belong to one moment.

Arrays share no sample clock, and their windows begin at different times. The first window to come
for a moment leads it, and every other array adds its nearest one.
"""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from statistics import median

from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.pipeline.history import BACKWARD_JUMP, History
from cmfuot_ros.pipeline.inputs import LATE, InputMonitor
from cmfuot_ros.pipeline.onset_pairing import LooseOnsets, OnsetPairing
from cmfuot_ros.settings import Settings
from cmfuot_ros.settings.arrays import array_names, own_values

_MOST_WINDOWS = 32
_IN_STEP = 0.8 * BACKWARD_JUMP / SECOND  # an array further off would seem to turn the clock back


def of_one(name: str, findings: list[Finding]) -> list[Finding]:
    """Findings that say which of several arrays they are about."""
    if not name:
        return findings
    return [
        replace(one, subject=f"{name}/{one.subject}", message=f"array {name}: {one.message}")
        for one in findings
    ]


class ArrayFeed:
    """The covariances and onsets of the array `name`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.onsets = OnsetPairing()
        self.last_frame = ""  # which outlasts its failure, since the volume may be given in it
        self.reset()

    def reset(self) -> None:
        self.monitor = InputMonitor("covariance", 1.0)
        self.windows: History[Window] = History(3 * LATE)
        self._offsets: deque[float] = deque(maxlen=9)
        self.onsets.reset()

    @property
    def offset(self) -> float:
        """How far its stamps usually lie behind the clock when they come (s)."""
        return median(self._offsets)

    def frame(self, settings: Settings, window: Window) -> str:
        """Its TF frame. Among several, a shared array.frame must not override each one's own."""
        if not self.name:
            return settings.array.frame or window.frame_id
        return own_values(settings, self.name).get("array.frame") or window.frame_id or self.name

    def heard(self, window: Window, now: int, settings: Settings) -> None:
        self.monitor.timeout = 1 + 2 / settings.window.rate
        self.monitor.heard(window.stamp + round(window.duration * SECOND / 2), now)
        self._offsets.append(self.monitor.offset)
        self.last_frame = self.frame(settings, window)

    def add_onsets(self, onsets: LooseOnsets) -> None:
        self.onsets.add(onsets)
        for window in self.windows.near(onsets.stamp, 0):
            self.windows.add(window.stamp, self.onsets.offer(window), _MOST_WINDOWS)


class ArrayFeeds:
    """All the arrays, `by_name` in the order of array.names."""

    def __init__(self, settings: Settings) -> None:
        self.by_name = {name: ArrayFeed(name) for name in array_names(settings)}
        self.several = len(self.by_name) > 1
        self.first = next(iter(self.by_name.values()))
        self.reset()

    def reset(self) -> None:
        self.newest: int | None = None  # the stamp of the last moment
        for feed in self.by_name.values():
            feed.reset()

    def add(self, name: str, window: Window, now: int, settings: Settings) -> Window | None:
        """Take a window. If it leads a new moment, return it with its onsets."""
        feed, least = self.by_name[name], 0.0
        feed.heard(window, now, settings)
        if self.several:
            window = feed.onsets.offer(window)
            feed.windows.add(window.stamp, window, _MOST_WINDOWS)
            least = 0.75 * SECOND / settings.window.rate  # whole frames make a step uneven
            if abs(feed.offset - self.reference(now).offset) > _IN_STEP:
                return None
        if self.newest is not None and -least <= self.newest - window.stamp <= BACKWARD_JUMP:
            return None
        self.newest = window.stamp
        return feed.onsets.offer(window)

    def reference(self, now: int) -> ArrayFeed:
        """The array whose stamps the results have: the first that is heard, and on our clock."""
        alive = [feed for feed in self.by_name.values() if feed.monitor.alive(now)]
        return min(alive or [self.first], key=lambda feed: not feed.monitor.on_our_clock)

    def worth_waiting(
        self, leader: ArrayFeed, stamp: int, waited: int, now: int, settings: Settings
    ) -> bool:
        """Whether another array's window for this moment is still on its way."""
        period = SECOND / settings.window.rate
        for feed in self.by_name.values():
            if feed is leader or not feed.monitor.alive(now):
                # All start together, so one that has never been heard may be about to be.
                if feed.monitor.stamp is None and leader.monitor.count == 1 and waited < period:
                    return True
            elif (shift := self._shift(feed, leader)) is not None:
                lag = max((feed.offset - leader.offset) * SECOND - shift, 0)
                if feed.windows.stamps[-1] + shift < stamp - period / 2 and waited < lag + period:
                    return True
        return False

    def moment(
        self, leader: ArrayFeed, window: Window, settings: Settings
    ) -> list[tuple[ArrayFeed, Window]]:
        """The windows that share at least half their time with the leader's, on its clock."""
        found = []
        tolerance = 0.55 * max(window.duration, 1 / settings.window.rate)
        for feed in self.by_name.values():
            if feed is leader:
                found.append((feed, window))
            elif feed.windows.stamps and (shift := self._shift(feed, leader)) is not None:
                nearest = feed.windows.near(window.stamp - shift, tolerance)[:1]
                found += [(feed, replace(one, stamp=one.stamp + shift)) for one in nearest]
        return found

    def findings(self, now: int) -> list[Finding]:
        findings, reference = [], self.reference(now)
        alive = [name for name, feed in self.by_name.items() if feed.monitor.alive(now)]
        for name, feed in self.by_name.items():
            state = feed.monitor.finding(now)
            if name not in alive and alive:
                state = replace(state, message=f"{state.message}; going on with {', '.join(alive)}")
            own = [state, *feed.onsets.findings()]
            if name in alive and abs(apart := feed.offset - reference.offset) > LATE:
                fate = "it is left out"
                if self._shift(feed, reference) is not None:
                    fate = "its windows are paired by when they come"
                text = (
                    f"its stamps are {abs(apart):.1f} s {'behind' if apart > 0 else 'ahead of'} "
                    f"those of {reference.name}, so {fate}. Synchronise the clocks, or set its "
                    "input.time_offset"
                )
                own.append(Finding("clock", "warning", text))
            findings += of_one(name, own)
        return findings

    @staticmethod
    def _shift(feed: ArrayFeed, leader: ArrayFeed) -> int | None:
        """What puts its stamps on the leader's clock; None if it may as well be very late."""
        apart = feed.offset - leader.offset
        if abs(apart) <= LATE:
            return 0
        return None if feed.monitor.on_our_clock else round(apart * SECOND)
