"""One source over time."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cmfuot_ros.arrays import Array
from cmfuot_ros.records import SECOND, SoundSource
from cmfuot_ros.settings import TrackingSettings
from cmfuot_ros.tracking.bearings import RANGE_TOLERANCE, Bearing, Triangulator
from cmfuot_ros.tracking.motion import Motion

_NOMINAL_RANGE = 3.0  # at which a bearing is followed until its range is known (m)
_GATE = 16.0  # χ²
_REACH = 0.3  # how far a source may be from its prediction, beyond its errors, with no pause (m)
_SAME_OBJECT = 10.0  # what a detector's own id or label weighs in a match, as χ²


class Observation(NamedTuple):
    """A source of one window, in the output frame."""

    source: SoundSource
    bearing: Bearing
    array: Array  # the array's centre
    stamp: int
    duration: float  # of the window

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.source.position - self.bearing.origin))


class Track:
    """An id, and the motion that tells which source of the next window continues it.

    Without a range, the motion is kept on a sphere around the sensor. The filter then learns
    bearings alone, and the localizer's guesses of the range never enter it.
    """

    def __init__(self, number: int, first: Observation) -> None:
        self.stamp = first.stamp
        self._id = number
        self._last = first
        self._last_seen: Observation | None = None
        self._ranged = first.source.range_observed
        self._range = first.distance if self._ranged else _NOMINAL_RANGE
        self._motion = Motion.at(*self._measurement(first, self._ranged, self._range))
        self._triangulator = Triangulator()
        self._windows = 0

    def cost(self, observation: Observation, settings: TrackingSettings) -> float:
        """How unlikely it is that `observation` continues this track; infinite if it cannot."""
        source, bearing = observation.source, observation.bearing
        pause = (observation.stamp - self.stamp) / SECOND
        motion = self._predicted(observation, settings)
        distance = float((motion.position - bearing.origin) @ bearing.direction)
        if distance <= 0:
            return np.inf
        ranged = self._ranged and source.range_observed
        axes = np.vstack([bearing.across, bearing.direction]) if ranged else bearing.across
        position, covariance = self._measurement(observation, ranged, distance)
        error = axes @ (position - motion.position)

        def misfit(spread: Array) -> float:
            return float(error @ np.linalg.solve(axes @ spread @ axes.T, error))

        # The filter's own gate soon opens to metres, and would hand the id of a source that has
        # fallen silent to any other that starts. One that stood still most likely still does.
        drift = 0.3 * settings.acceleration + 0.5 * np.linalg.norm(motion.velocity)
        reach = _REACH + pause * drift
        if self._windows == 1:  # its velocity is still unknown
            reach += 6 * min(pause, 0.2) * max(settings.acceleration, 1)
        errors = covariance + self._measurement(self._last, ranged, self._range)[1]
        kinship = self._kinship(source)
        if misfit(errors + reach**2 / _GATE * np.eye(3)) > _GATE * (4 if kinship > 0 else 1):
            return np.inf
        spread = motion.spread + covariance + (0.1 * _REACH) ** 2 * np.eye(3)
        width = np.linalg.slogdet(bearing.across @ spread @ bearing.across.T / distance**2)[1]
        return misfit(spread) + width - kinship * _SAME_OBJECT

    def update(self, observation: Observation, settings: TrackingSettings) -> SoundSource:
        """Continue the track, and give the source as it is to be reported."""
        source = self._follow(observation, settings)
        self.stamp, self._last = observation.stamp, observation
        self._windows += 1
        if source.seen:
            self._last_seen = observation
        elif self._last_seen and self.stamp - self._last_seen.stamp > settings.timeout * SECOND:
            self._last_seen = None
        label = self._last_seen.source.label if self._last_seen else None
        return replace(source, id=self._id, label=label)

    def _follow(self, observation: Observation, settings: TrackingSettings) -> SoundSource:
        source, bearing = observation.source, observation.bearing
        motion = self._predicted(observation, settings)
        # Windows that overlap share their sound, so together they count as one.
        pause = (observation.stamp - self.stamp) / SECOND
        repeats = max(observation.duration / pause, 1) if pause else 1

        if source.range_observed:
            if not self._ranged:
                motion = motion.on_sphere(bearing.origin, observation.distance)
                motion = motion.freed(bearing.origin)
            self._ranged, self._range = True, observation.distance
            self._motion = motion.measured(np.eye(3), source.position, repeats * source.covariance)
            return replace(source, velocity=self._motion.velocity)

        fix = self._triangulator.locate(bearing)
        if fix and not _allows(source, fix[0]):
            fix = None
        if fix:
            self._range = float(np.linalg.norm(fix[0] - bearing.origin))
        elif self._ranged:  # a range that was measured a moment ago still holds
            distance = float((motion.position - bearing.origin) @ bearing.direction)
            variance = bearing.direction @ motion.spread @ bearing.direction
            if np.sqrt(variance) <= RANGE_TOLERANCE * distance:
                self._range = distance
                position, spread = bearing.at(distance), bearing.spread(distance)
                self._motion = motion.measured(bearing.across, position, repeats * spread)
                radial = variance * np.outer(bearing.direction, bearing.direction)
                source = _placed(observation, position, spread + radial)
                return replace(source, velocity=self._motion.velocity)
        self._ranged = False
        self._motion = motion.on_sphere(bearing.origin, self._range).measured(
            bearing.across, bearing.at(self._range), repeats * bearing.spread(self._range)
        )
        return _placed(observation, *fix) if fix else source

    def _predicted(self, observation: Observation, settings: TrackingSettings) -> Motion:
        return self._motion.after((observation.stamp - self.stamp) / SECOND, settings.acceleration)

    def _kinship(self, source: SoundSource) -> int:
        """1 if the detector takes this for the track's object, -1 if for another, else 0."""
        if self._last_seen is None or not source.seen:
            return 0
        known = self._last_seen.source
        if known.label != source.label:
            return -1
        if known.detection_id and source.detection_id:
            return 1 if known.detection_id == source.detection_id else -1
        return 0

    @staticmethod
    def _measurement(item: Observation, ranged: bool, distance: float) -> tuple[Array, Array]:
        """A position and covariance: the source's own, or its bearing's at `distance`."""
        if ranged and item.source.range_observed:
            return item.source.position, item.source.covariance
        return item.bearing.at(distance), item.bearing.spread(distance)


def _allows(source: SoundSource, point: Array) -> bool:
    """Whether the little that the array knows of the range leaves room for this point."""
    error = point - source.position
    return bool(error @ error <= _GATE * np.trace(source.covariance))


def _placed(observation: Observation, position: Array, covariance: Array) -> SoundSource:
    """The source at a known range. Its level at 1 m had rested on the guessed one."""
    source = observation.source
    guessed, known = np.linalg.norm([source.position, position] - observation.array, axis=1)
    return replace(
        source,
        position=position,
        covariance=covariance,
        level_db=source.level_db + float(20 * np.log10(max(known, 1e-3) / max(guessed, 1e-3))),
        range_observed=True,
    )
