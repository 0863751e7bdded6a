"""Joins each covariance to the onsets of the same stamp, which travel on a topic of their own."""

from collections import deque
from typing import Protocol

from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.pipeline.history import BACKWARD_JUMP

_PATIENCE = SECOND // 10  # they are sent first, so only a queue or a network can make them late
_GIVE_UP = 5  # after this many windows in a row without them, they have stopped
_JUDGED = 50  # the loss is that of this many windows
_TOLERATED = 2  # of those: a node that starts discovers the two topics a moment apart
_MOST_KEPT = 64  # bounds the memory when onsets come and covariances do not


class LooseOnsets(Protocol):
    """Onsets without their window, as a decoded message gives them."""

    @property
    def stamp(self) -> int: ...

    def joined(self, window: Window) -> Window: ...


class OnsetPairing:
    """Does nothing until onsets have come, or are `expected`."""

    def __init__(self) -> None:
        self.expected = False
        self.reset()

    def reset(self) -> None:
        self._kept: deque[LooseOnsets] = deque(maxlen=_MOST_KEPT)
        self._newest: int | None = None
        self._missed = 0  # windows in a row, since onsets last came
        self._lost: deque[bool] = deque(maxlen=_JUDGED)
        self._refusal = ""

    def add(self, onsets: LooseOnsets) -> None:
        self._kept.append(onsets)
        self.expected, self._newest, self._missed = True, onsets.stamp, 0

    def offer(self, window: Window) -> Window:
        """`window`, with its onsets if they are here."""
        found = next((one for one in self._kept if one.stamp == window.stamp), None)
        if found is None or window.onsets:
            return window
        while self._kept.popleft() is not found:
            pass
        try:
            window, self._refusal = found.joined(window), ""
        except InputError as error:
            self._refusal = str(error)
        return window

    def worth_waiting(self, window: Window, waited: int) -> bool:
        """Whether its onsets may still come. They come in order, so later ones end the wait."""
        passed = self._newest is not None and 0 <= self._newest - window.stamp <= BACKWARD_JUMP
        coming = self.expected and self._missed < _GIVE_UP
        return coming and not window.onsets and not passed and waited < _PATIENCE

    def count(self, window: Window) -> None:
        """Note a window that is being solved."""
        if self.expected:
            self._lost.append(not window.onsets)
            self._missed += not window.onsets

    def findings(self) -> list[Finding]:
        if not self._lost:
            return []
        lost = sum(self._lost)
        text = f"{lost} of the last {len(self._lost)} windows came without their onsets"
        values = (("lost (%)", f"{100 * lost / len(self._lost):.0f}"),)
        if self._refusal:
            return [Finding("onsets", "error", self._refusal, values)]
        if lost <= _TOLERATED:
            return [Finding("onsets", "ok", "onsets come with the covariances", values)]
        text += ", so speech is heard less well: record, remap and relay onsets with covariance"
        return [Finding("onsets", "warning", text, values)]
