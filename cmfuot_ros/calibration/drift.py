"""Notices that sounds lie to one side of their objects, wherever those are: a mount has turned.

One window cannot tell that from echoes, and one place cannot tell it from a hidden source.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.calibration.sighted_beams import SightedBeams
from cmfuot_ros.calibration.walk.wiring import dimensions
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.fusion.results import Result

_EVERY = 8  # windows between looks, each of which can cost as much as a window
_LOOKS = 40
_SUSPECT = 1.0  # standard deviations from its ray, within which a source needs no look
_MOST_RAYS, _MOST_MICS = 16, 128
_BESIDE = np.radians(15)  # a sound that is further from every object is another's
_DRIFT = np.radians(2)  # beyond the object's box; echoes pull a bearing by less
_ELSEWHERE, _PLACES = np.radians(5), 3


class Drift:
    """Keeps, for recent windows, the turn from an object to its sound in the array's frame."""

    def __init__(self) -> None:
        self._looks: deque[tuple[Array, Array]] = deque(maxlen=_LOOKS)  # a direction, and a turn
        self._wait = 0
        self.angle: float | None = None  # of a turn that most places share

    def add(self, frame: Frame, result: Result, array_pose: Pose) -> None:
        self._wait -= 1
        few = 0 < len(frame.rays) <= _MOST_RAYS and len(frame.mics) <= _MOST_MICS
        if self._wait > 0 or not (few and result.sources):
            return
        self._wait = _EVERY
        if look := _look(frame, result):
            self._looks.append((look[0] @ array_pose.rotation, look[1] @ array_pose.rotation))
            self.angle = self._shared()

    def _shared(self) -> float | None:
        directions, turns = np.array(self._looks).swapaxes(0, 1)
        left, places = np.ones(len(turns), bool), []
        while left.any():
            here = left & (np.linalg.norm(directions - directions[left][-1], axis=1) < _ELSEWHERE)
            if here.sum() > 1:  # once, it may have been on its way
                places.append(np.median(turns[here], axis=0))
            left &= ~here
        if len(places) < _PLACES:
            return None
        turn = np.median(places, axis=0)
        angle = float(np.linalg.norm(turn))
        shared = np.mean(np.array(places) @ turn > angle**2 / 3) > 0.7
        return angle if angle > _DRIFT and shared else None


def _look(frame: Frame, result: Result) -> tuple[Array, Array] | None:
    """The direction of the loudest source's object, and the turn from there to the sound."""
    centre, source = frame.mics.mean(axis=0), max(result.sources, key=lambda one: one.power)
    if source.detection is not None and source.disagreement < _SUSPECT:
        return _unit(source.position - centre), np.zeros(3)
    towards = _unit(source.position - frame.rays.origins)
    if (towards * frame.rays.directions).sum(axis=1).max() < np.cos(_BESIDE):
        return None
    beams = SightedBeams(frame)
    if not beams.audible:
        return None
    scores, points = beams.on_rays(frame.mics)
    point = points[[scores.argmax()]]
    fits, free = beams.near(frame.mics, point)
    seen, heard = _unit(point[0] - centre), _unit(free[0] - centre)
    turn, axes = np.cross(seen, heard), dimensions(frame.mics)
    if fits[0] < 2 * beams.chance or len(axes) < 2:
        return None
    # Near its own plane a board hears only the bearing well.
    if len(axes) == 2 and abs(seen @ (normal := np.cross(*axes))) < 0.6:
        turn = turn @ normal * normal
    return (seen, turn) if np.linalg.norm(turn) < _BESIDE else None


def _unit(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)
