"""The seen sources whose range came from sound, which can fix the scale of relative depth."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import Frame, SoundSource
from cmfuot_ros.vision.detections import View

_KEPT = 2.0  # s: a pause in speech
_DRIFT = 0.3  # m/s, of someone who stands and talks


class HeardRanges:
    def __init__(self) -> None:
        self._sources: dict[int, tuple[int, SoundSource]] = {}  # by id, with their stamps

    def add(self, frame: Frame) -> None:
        for source in frame.sources:
            # A range that came from a cue is no news, and may have come from the depth itself.
            seen = source.detection
            if source.range_observed and seen is not None and not frame.rays.ranges[seen]:
                self._sources[source.id] = frame.stamp, source
        self._sources = {
            key: (stamp, source)
            for key, (stamp, source) in self._sources.items()
            if abs(frame.stamp - stamp) <= _KEPT * SECOND
        }

    def at(self, stamp: int, search_pose: Pose) -> tuple[tuple[Array, Array], ...]:
        """Each one's position and covariance in the search frame."""
        back, places = search_pose.inverse(), []
        for then, source in self._sources.values():
            seconds = (stamp - then) / SECOND
            covariance = back.rotation @ source.covariance @ back.rotation.T
            position = back.apply(source.position + seconds * source.velocity)
            places.append((position, covariance + (_DRIFT * seconds) ** 2 * np.eye(3)))
        return tuple(places)


def heard_views(frame: Frame) -> list[View]:
    """The frame's views with its own ranged sources; none if that would change nothing."""
    ranges = HeardRanges()
    ranges.add(frame)
    heard = ranges.at(frame.stamp, frame.search_pose)
    if not (heard and any(view.depth and view.depth.relative for view in frame.views)):
        return []
    return [replace(view, heard=heard) for view in frame.views]
