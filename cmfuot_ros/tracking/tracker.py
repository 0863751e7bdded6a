"""Gives the sources of successive windows lasting ids."""

import itertools

import numpy as np
from scipy.optimize import linear_sum_assignment

from cmfuot_ros.records import SECOND, Frame, SoundSource
from cmfuot_ros.settings import Settings
from cmfuot_ros.tracking.bearings import Bearing
from cmfuot_ros.tracking.track import Observation, Track

_NO_MATCH = 1e6


class Tracker:
    """Tracks sources in the output frame. Only those that are heard in a window are reported."""

    def __init__(self) -> None:
        self._ids = itertools.count()
        self._frame_id = ""
        self.reset()

    def reset(self) -> None:
        """End all tracks. Their ids are not used again."""
        self._tracks: list[Track] = []

    def update(self, frame: Frame, settings: Settings) -> tuple[SoundSource, ...]:
        """The sources of `frame` with ids, velocities and what their past adds, in order of id."""
        if frame.frame_id != self._frame_id or any(t.stamp >= frame.stamp for t in self._tracks):
            self.reset()
        self._frame_id = frame.frame_id
        timeout = max(settings.tracking.timeout, 1.5 / settings.window.rate) * SECOND
        self._tracks = [track for track in self._tracks if frame.stamp - track.stamp <= timeout]

        observations = _observations(frame)
        costs = np.zeros((len(observations), len(self._tracks)))
        for row, column in np.ndindex(costs.shape):
            costs[row, column] = self._tracks[column].cost(observations[row], settings.tracking)
        pairs = zip(*linear_sum_assignment(costs.clip(max=_NO_MATCH)), strict=True)
        matches = {row: self._tracks[col] for row, col in pairs if costs[row, col] < _NO_MATCH}

        sources = []
        for row, observation in enumerate(observations):
            if row not in matches:
                matches[row] = Track(next(self._ids), observation)
                self._tracks.append(matches[row])
            sources.append(matches[row].update(observation, settings.tracking))
        return tuple(sorted(sources, key=lambda source: source.id))


def _observations(frame: Frame) -> list[Observation]:
    array = frame.search_pose.apply(frame.mics.mean(axis=0))
    cameras = frame.search_pose.apply(frame.rays.origins)
    observations = []
    for source in frame.sources:
        origin = array if source.detection is None else cameras[source.detection]
        bearing = Bearing.towards(origin, source.position, source.covariance)
        observations.append(Observation(source, bearing, array, frame.stamp, frame.window.duration))
    return observations
