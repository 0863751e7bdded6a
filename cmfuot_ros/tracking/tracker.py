"""Gives the sources of successive windows lasting ids."""

import itertools
from collections.abc import Iterable

import numpy as np
from scipy.optimize import linear_sum_assignment

from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import Frame, SoundSource
from cmfuot_ros.settings import Settings
from cmfuot_ros.tracking.bodies import Follower
from cmfuot_ros.tracking.observations import Observation, observe
from cmfuot_ros.tracking.smear import Chain, chains, leads
from cmfuot_ros.tracking.track import Track

_NEW = 5.0  # the cost of a new track, so that a good match is not given up for two poor ones


class Tracker:
    """Tracks sources in the output frame. Only those that are heard in a window are reported."""

    def __init__(self) -> None:
        self._ids = itertools.count()
        self.reset()

    def reset(self) -> None:
        """End all tracks. Their ids are not used again."""
        self._tracks: list[Track] = []
        self._follower = Follower()
        self._last: tuple[str, int, Pose] | None = None

    def update(self, frame: Frame, array_pose: Pose, settings: Settings) -> tuple[SoundSource, ...]:
        """The sources of `frame` with ids, velocities and what their past adds, in order of id.

        `array_pose` is that of the array in the output frame.
        """
        if self._last and (frame.frame_id != self._last[0] or frame.stamp <= self._last[1]):
            self.reset()
        timeout = max(settings.tracking.timeout, 1.5 / settings.window.rate) * SECOND
        self._tracks = [track for track in self._tracks if frame.stamp - track.stamp <= timeout]
        if self._last:
            drift = self._last[2] @ array_pose.inverse(), (frame.stamp - self._last[1]) / SECOND
            for track in self._tracks:
                track.predict(frame.stamp, frame.window.duration, *drift, settings.tracking)
        self._last = frame.frame_id, frame.stamp, array_pose

        seen = self._follower.update(frame, timeout)
        observations = observe(frame, seen, self._follower.bodies)
        matches = self._match(observations, settings)
        heard = {
            chain.whole(): self._continued(chain, matches)
            for chain in chains(observations, matches, frame)
        }
        # A source on a box has a better claim to its body's id than one beside the box.
        for whole in sorted(heard, key=lambda whole: not whole.source.seen):
            heard[whole] = self._track_of(whole, heard[whole], heard.values())
        sources = [
            track.update(whole, settings.tracking) for whole, track in heard.items() if track
        ]
        return tuple(sorted(sources, key=lambda source: source.id))

    def _continued(self, chain: Chain, matches: dict[Observation, Track]) -> Track | None:
        """The eldest track of a chain's pieces, and first its body's own.

        The others end: they were taken for sources of their own, before they were seen to move.
        """
        head = chain.pieces[0]
        own = head.body.source_id if head.body else None
        known = [matches[piece] for piece in chain.pieces if piece in matches]
        known = [track for track in known if not track.rules_out(head)]
        known.sort(key=lambda track: (track.id != own, track.id))
        self._tracks = [track for track in self._tracks if track not in known[1:]]
        return known[0] if known else None

    def _track_of(
        self, whole: Observation, track: Track | None, heard: Iterable[Track | None]
    ) -> Track:
        """`track`, unless a body that has been silent takes its id back; else a new one."""
        body = whole.body
        number = body.source_id if body else None
        if any(other and other.id == number for other in heard):
            number = None
        if track and (number is None or track.body is body or not whole.source.seen):
            return track
        # Its motion starts afresh, since the body may have moved in silence.
        fresh = Track(next(self._ids) if number is None else number, whole)
        self._tracks = [other for other in self._tracks if other.id != fresh.id] + [fresh]
        return fresh

    def _match(self, items: list[Observation], settings: Settings) -> dict[Observation, Track]:
        first = leads(items)
        costs = np.zeros((len(items), len(self._tracks)))
        for row, column in np.ndindex(costs.shape):
            item, track = items[row], self._tracks[column]
            costs[row, column] = track.cost(item, item in first, settings.tracking)
        savings = np.where(np.isfinite(costs), np.logaddexp(_NEW - costs, 0) + 1e-6, 0)
        pairs = zip(*linear_sum_assignment(savings, maximize=True), strict=True)
        return {items[row]: self._tracks[col] for row, col in pairs if savings[row, col]}
