"""How the results of a playing scene compare with its truth."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import SoundSource
from cmfuot_ros.simulation.playable import Actor, Playable
from cmfuot_ros.views.turns import Row

_NEAR = 15.0  # a source that no camera sees is someone's within this many degrees
_BLUR = 0.5  # a window holds sound from this far around its stamp, with the echoes (s)


class PlaceReview:
    """For sources that sound all the time: how far off each is."""

    def __init__(self, scene: Playable) -> None:
        self.truth = np.array([actor.position for actor in scene.actors])
        self._latest: Sequence[SoundSource] = ()
        self._complete = 0  # results with exactly the true number of sources
        self._squares = self._errors = 0.0

    def add(self, stamp: int, sources: Sequence[SoundSource]) -> None:
        self._latest = sources
        self._complete += len(sources) == len(self.truth)
        self._squares += sum(self._error(source) ** 2 for source in sources)
        self._errors += len(sources)

    def table(self, unit: str) -> list[str]:
        lines = [f" id   x (m)   y (m)   z (m)  error (cm)  {unit:>6}  object"]
        for source in self._latest:
            x, y, z = source.position
            lines.append(
                f"{source.id:3} {x:7.3f} {y:7.3f} {z:7.3f} {100 * self._error(source):11.2f} "
                f"{source.level_db:7.1f}  {source.label if source.seen else '(unseen)'}"
            )
        return lines

    def verdict(self) -> str:
        rms = np.sqrt(self._squares / self._errors) if self._errors else np.nan
        complete = f"{self._complete} with exactly {len(self.truth)} sources"
        return f"{complete}; RMS error {100 * rms:.2f} cm"

    def _error(self, source: SoundSource) -> float:
        return float(np.linalg.norm(self.truth - source.position, axis=1).min())


class TurnReview:
    """For people who take turns, or vehicles: who is heard in their turn, and under which ids.

    A turn has pauses between its phrases, so not every window of it can hear the talker.
    """

    def __init__(self, scene: Playable) -> None:
        self._scene = scene
        self.due: Counter[Actor] = Counter()  # windows in their turns
        self.heard: Counter[Actor] = Counter()  # of those
        self.ids: dict[Actor, Counter[int]] = {actor: Counter() for actor in scene.actors}
        self.false = 0  # sources on someone out of turn or heard already, or on nobody
        # The last loop's sources: each one's stamp, whose it is, and its id.
        self._history: deque[tuple[int, Actor | None, int]] = deque()
        self._talking: list[Actor] = []
        self._time = 0.0  # in the loop
        self._latest: dict[Actor | None, SoundSource] = {}

    def add(self, stamp: int, sources: Sequence[SoundSource]) -> None:
        self._talking, self._latest = self._in_turn(stamp, 0), {}
        lately, self._time = self._in_turn(stamp, _BLUR), self._scene.time(stamp)
        for source in sources:
            actor = self._whose(source, lately)
            first = actor not in self._latest
            self._latest.setdefault(actor, source)
            self._history.append((stamp, actor if first else None, source.id))
            if first and actor in lately:
                self.ids[actor][source.id] += 1
            else:
                self.false += 1
        self.due.update(self._talking)
        self.heard.update(actor for actor in self._talking if actor in self._latest)
        while self._history and not 0 <= stamp - self._history[0][0] < self._scene.length * SECOND:
            self._history.popleft()

    def table(self, unit: str) -> list[str]:
        noun, verb = ("vehicle", "sounds") if self._scene.moves else ("person", "talks")
        lines = [f"{noun:<9}  bearing  truth   heard as    bearing  {unit:>6}  of turns  ids"]
        for actor in self._scene.actors:
            heard = ""
            if source := self._latest.get(actor):
                name = f"#{source.id} {'seen' if source.seen else 'unseen'}"
                heard = f"{name:<11} {_bearing(source):6.0f}°  {source.level_db:6.1f}"
            share = f"{self.heard[actor] / self.due[actor]:.0%}" if self.due[actor] else "-"
            lines.append(
                f"{_name(actor):<9}  {_bearing(actor.at(self._time)):6.0f}°  "
                f"{verb if actor in self._talking else 'silent':<6}  {heard:<27}  {share:>8}  "
                + " ".join(map(str, list(self.ids[actor])[-3:]))
            )
        return lines

    def verdict(self) -> str:
        share = self.heard.total() / max(self.due.total(), 1)
        who = "vehicles" if self._scene.moves else "talkers"
        return f"{who} heard in {share:.0%} of their turns; false sources: {self.false}"

    def since_start(self, stamp: int) -> float:
        """The time in the last loop, which began with its first source (s)."""
        start = self._history[0][0] if self._history else 0
        return self._scene.time(stamp - start)

    def rows(self, time: float = 0.0) -> list[Row]:
        """The last loop, for a picture, in the time of `since_start`; with places at `time`."""
        length, zero = self._scene.length, self.since_start(0)

        def heard(actor: Actor | None) -> list[tuple[float, int]]:
            return [(self.since_start(at), n) for at, who, n in self._history if who is actor]

        def turns(actor: Actor) -> list[tuple[float, float]]:
            both = np.reshape(actor.turns, (-1, 1, 2)) + [[zero - length], [zero]]
            return [(a, b) for a, b in both.reshape(-1, 2).clip(0, length).tolist() if a < b]

        rows = [
            Row(_name(one), one.at(time).position, turns(one), heard(one))
            for one in self._scene.actors
        ]
        return [*rows, Row("others", None, (), heard(None))]

    def _in_turn(self, stamp: int, margin: float) -> list[Actor]:
        time, length = self._scene.time(stamp), self._scene.length
        return [
            actor
            for actor in self._scene.actors
            if any((time - a + margin) % length < b - a + 2 * margin for a, b in actor.turns)
        ]

    def _whose(self, source: SoundSource, lately: list[Actor]) -> Actor | None:
        if source.seen:
            return next((one for one in self._scene.actors if one.label == source.label), None)
        gaps = {
            one: abs((_bearing(one.at(self._time)) - _bearing(source) + 180) % 360 - 180)
            # What moves passes behind others, and is not theirs for that.
            for one in (self._scene.moves and lately) or self._scene.actors
        }
        nearest = min(gaps, key=gaps.__getitem__)
        return nearest if gaps[nearest] <= _NEAR else None


def _name(actor: Actor) -> str:
    return actor.name if actor.label else f"{actor.name}, hidden"


def _bearing(one: Actor | SoundSource) -> float:
    """Degrees to the left. A level board says little of heights."""
    return float(np.degrees(np.arctan2(one.position[1], one.position[0])))
