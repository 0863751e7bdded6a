"""One stream, of whichever source is chosen."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.listening.separator import Piece, faded

LOUDEST = "loudest"
_MARGIN = 3.0  # another source takes over once it is this much louder (dB)
_TRAILING = 0.8 * SECOND  # of silence after the last window, by which a recogniser knows the end
_KEPT = 12  # pieces of each source, 1.5 s, for the first words of one that becomes the chosen


class Candidate(NamedTuple):
    id: int
    label: str | None
    level_db: float


class Choice:
    """Follows `wanted`: "loudest", an id or a label. It pauses while no such source is heard.

    After a pause it takes up a little in the past, but it never gives a moment twice.
    """

    def __init__(self, wanted: str) -> None:
        self.wanted = wanted
        self.id: int | None = None
        self._heard = 0
        self._playing: int | None = None
        self._done = -1  # the last step that was given out
        self._pieces: dict[int, deque[Piece]] = {}
        self._asked = wanted  # what `id` was chosen for

    def hear(self, stamp: int, sources: Sequence[Candidate]) -> None:
        """Take the sources of the window with this stamp."""
        if self._asked != self.wanted:  # nor is the past of the newly wanted one played
            newest = (pieces[-1].step for pieces in self._pieces.values())
            self._asked, self.id, self._done = self.wanted, None, max([self._done, *newest])
        if fitting := [one for one in sources if self._fits(one)]:
            best = max(fitting, key=lambda one: one.level_db + _MARGIN * (one.id == self.id))
            self.id, self._heard = best.id, stamp
        elif abs(stamp - self._heard) > _TRAILING:
            self.id = None

    def push(self, pieces: Iterable[Piece]) -> list[Piece]:
        """Take every source's pieces, and give the chosen stream's."""
        for piece in pieces:
            self._pieces.setdefault(piece.id, deque(maxlen=_KEPT)).append(piece)
        result = []
        for piece in self._due(self.id):
            samples = piece.samples
            if piece.id != self._playing:
                samples = faded(samples, piece.rate, rising=True)
                for old in self._due(self._playing)[:1]:
                    if len(old.samples) == len(samples):
                        samples += old.samples - faded(old.samples, old.rate, rising=True)
            result.append(replace(piece, samples=samples))
            self._playing, self._done = None if piece.last else piece.id, piece.step
        for old in self._due(self._playing)[:1]:  # it has no successor, or none that has sound yet
            result.append(replace(old, samples=faded(old.samples, old.rate), last=True))
            self._playing, self._done = None, old.step
        newest = max((one[-1].step for one in self._pieces.values()), default=0)
        self._pieces = {k: one for k, one in self._pieces.items() if one[-1].step > newest - _KEPT}
        return result

    def _due(self, number: int | None) -> list[Piece]:
        pieces = () if number is None else self._pieces.get(number, ())
        return [piece for piece in pieces if piece.step > self._done]

    def _fits(self, source: Candidate) -> bool:
        wanted = self.wanted.casefold()
        return wanted in (LOUDEST, "", str(source.id), (source.label or "").casefold())
