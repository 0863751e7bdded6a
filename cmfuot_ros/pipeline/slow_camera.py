"""What a detector that lags can still say about the present: where things stand still."""

import math
from dataclasses import replace

from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.detections import Detection, DetectionSet, View

# A detector's boxes jitter by a few pixels and by a part of their size. What moves no more than
# that from one image to the next is taken not to move in the time that one more takes.
_JITTER_PIXELS = 10.0
_JITTER_SHARE = 0.15


class SlowCamera:
    """Stands in for a wait, which would make a robot's results as late as its detector."""

    def __init__(self) -> None:
        self._last: list[DetectionSet] = []
        self._behind = 0

    def add(self, found: DetectionSet, newest: int | None) -> None:
        """Take an image's detections, when the `newest` window has that stamp."""
        self._last = [*(one for one in self._last[-1:] if one.stamp < found.stamp), found]
        self._behind = 0 if newest is None else newest - found.stamp

    def stand_in(self, stamp: int, settings: Settings) -> int | None:
        """The stamp of the newest detections, if the window's own are still being worked out."""
        if len(self._last) < 2:
            return None
        before, last = (one.stamp for one in self._last)
        # Once the next two sets are overdue, the detector is not slow: it has stopped.
        due = min(self._behind + 2 * (last - before), settings.pairing.history * SECOND)
        tolerance = settings.pairing.tolerance * SECOND
        return last if self._behind > 0 and tolerance < stamp - last <= due else None

    def still(self, view: View) -> View:
        """The newest view, without what has moved since the one before."""
        earlier = self._last[0].detections
        kept = (one for one in view.detections if any(_same(one, old) for old in earlier))
        return replace(view, detections=tuple(kept))


def _same(new: Detection, old: Detection) -> bool:
    jitter = _JITTER_PIXELS + _JITTER_SHARE * min(old.size)
    return new.label == old.label and math.dist(new.centre, old.centre) <= jitter
