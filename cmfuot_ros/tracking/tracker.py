"""Gives the sources of successive windows lasting ids."""

import itertools

import numpy as np
from scipy.optimize import linear_sum_assignment

from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import Frame, SoundSource
from cmfuot_ros.settings import Settings
from cmfuot_ros.tracking.observations import Observation, observe
from cmfuot_ros.tracking.smear import chains, leads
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

        observations = observe(frame)
        matches = self._match(observations, settings)
        sources = []
        for chain in chains(observations, matches, frame):
            whole = chain.whole()
            known = [matches[piece] for piece in chain.pieces if piece in matches]
            if not known:
                known.append(Track(next(self._ids), whole))
                self._tracks += known
            # Pieces may have been taken for sources of their own, before they were seen to move.
            track, *spurious = sorted(known, key=lambda track: track.id)
            self._tracks = [other for other in self._tracks if other not in spurious]
            sources.append(track.update(whole, settings.tracking))
        return tuple(sorted(sources, key=lambda source: source.id))

    def _match(self, items: list[Observation], settings: Settings) -> dict[Observation, Track]:
        first = leads(items)
        costs = np.zeros((len(items), len(self._tracks)))
        for row, column in np.ndindex(costs.shape):
            item, track = items[row], self._tracks[column]
            costs[row, column] = track.cost(item, item in first, settings.tracking)
        savings = np.where(np.isfinite(costs), np.logaddexp(_NEW - costs, 0) + 1e-6, 0)
        pairs = zip(*linear_sum_assignment(savings, maximize=True), strict=True)
        return {items[row]: self._tracks[col] for row, col in pairs if savings[row, col]}
