"""One source over time."""

from dataclasses import replace

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import SoundSource
from cmfuot_ros.fusion.motion.courses import Course, across, unknown_course
from cmfuot_ros.fusion.space.aperture import frame_about
from cmfuot_ros.settings import TrackingSettings
from cmfuot_ros.tracking.bearings import RANGE_TOLERANCE, Triangulator
from cmfuot_ros.tracking.bodies import Body, Lineup
from cmfuot_ros.tracking.motion import Motion, pace
from cmfuot_ros.tracking.observations import Observation, joined

_NOMINAL_RANGE = 3.0  # at which a bearing is followed until its range is known (m)
_GATE = 16.0  # χ²
_REACH = 0.3  # how far a source may be from its prediction, beyond its errors, with no pause (m)
_SAME_OBJECT = 10.0  # what a detector's own id or label weighs in a match, as χ²
_OWNER = 100.0  # more than all else: of the tracks that fit a sound on a body, its own goes on
_STILL = 0.04  # a source that moves less in half a window leaves no smear (m)
_YOUNG = 2  # windows before a velocity means anything
_FOLLOWED = -1000.0  # the cost of a sound that the steering has followed from this very track
_UNBROKEN = 0.25  # s; over a longer pause, the steering may have found another source in its place
_RESTING = 0.05  # rad/s
_LATELY = 1.5  # s for which a source that has moved is expected to, though it may seem to stand
_OWN_ODDS = 10.0  # for the box on which it was last heard
# Each window in which it sounds elsewhere than a box halves its odds for that box, at most so many
# times. Each in which they are together forgives this share of a halving.
_MOST_APART, _FORGIVEN = 10.0, 0.25
_JITTER = 0.25  # of the variance of a range: the rest is the same in every image, as a height's is


class Track:
    """An id, and the motion that tells which source of the next window continues it.

    Without a range, the motion is kept on a sphere that the array carries along. The filter
    then learns bearings alone, and the localizer's guesses of the range never enter it.
    """

    def __init__(self, number: int, first: Observation) -> None:
        self.stamp = self._born = first.stamp
        self.id = number
        self._last = first
        self._last_seen: Observation | None = None
        self.ranged = first.source.range_observed
        self._range = first.distance if self.ranged else _NOMINAL_RANGE
        self._motion = Motion.at(*self._measurement(first, self.ranged, self._range), self._range)
        self._ahead = self._motion
        self.sweep = np.zeros(3)  # how far the array hears it move in half a window
        self._triangulator = Triangulator()
        self._windows = 0
        self.body: Body | None = None  # on which it was last heard
        self._strangers: dict[Body, float] = {}  # how long it has sounded elsewhere than each
        self._unbroken = 0.0
        self._bias = 0.0  # the variance of its range that no filter takes away
        self._carried = np.zeros(3)  # the array's velocity
        self._moved: int | None = None  # when its course last showed that it surely moves

    @property
    def young(self) -> bool:
        return self._windows <= _YOUNG

    @property
    def position(self) -> Array:
        """As predicted."""
        return self._ahead.position

    @property
    def resting(self) -> bool:
        """Whether it has been heard for a while, and has not moved as the array hears it."""
        speed = np.linalg.norm(self._motion.velocity - self._carried * self.ranged)
        return not self.young and bool(speed < _RESTING * self._range)

    def course(self, stamp: int, centre: Array, reach: float) -> Course:
        """As an array at `centre` should hear it, in a volume of this `reach`."""
        moving = self._moved is not None and stamp - self._moved < _LATELY * SECOND
        if heard := self._last.source.course:
            course = heard.after((stamp - self.stamp) / SECOND, reach)
            return replace(course, track=self.id, moving=moving)
        # The sphere is about the camera, if one sees it, and its radius is no range.
        bearing = self._last.bearing
        origin = bearing.origin + centre - self._last.array
        sight = (self.position - origin) / self._range
        point = self.position if self.ranged else origin + sight * self._last.distance
        course = unknown_course(point - centre, reach)
        rate = across(course.direction) @ (self._ahead.velocity - self._carried * self.ranged)
        return replace(course, rate=rate / self._range, track=self.id, standing=self._windows // 2)

    def odds(self, body: Body) -> float:
        """What its past says for a sound of this track coming from `body`; 1 is nothing."""
        return (_OWN_ODDS if body is self.body else 1.0) * 0.5 ** self._strangers.get(body, 0)

    def was_followed_to(self, piece: Observation) -> bool:
        """Whether the steering has gone from this track's last sound to `piece`, with no break."""
        course, pause = piece.source.course, (piece.stamp - self.stamp) / SECOND
        unbroken = pause < self._unbroken and self._last.source.course is not None
        return course is not None and course.track == self.id and unbroken

    def predict(
        self,
        stamp: int,
        duration: float,
        centre: Array,
        drift: Pose,
        seconds: float,
        settings: TrackingSettings,
    ) -> None:
        """Look ahead to a window, at which the array is at `centre`.

        `drift` is how the array's own motion has seemed to move the world in the last `seconds`.
        """
        acceleration = settings.acceleration * np.sqrt(pace(self._range) if self.ranged else 1)
        self._ahead = self._motion.after((stamp - self.stamp) / SECOND, acceleration)
        self._unbroken = min(_UNBROKEN + seconds, 1.0)  # a slow computer skips windows
        self._carried = (centre - drift.apply(centre)) / seconds
        if not self.ranged:
            self._ahead = self._ahead.shifted(centre - self._last.array)
        seeming = (drift.apply(self.position) - self.position) / seconds
        sweep = (self._ahead.velocity + self._carried * (not self.ranged) + seeming) * duration / 2
        self.sweep = sweep * (np.linalg.norm(sweep) > _STILL)

    def blur(self, observation: Observation) -> Array:
        """The square of the sweep, at the distance of `observation`."""
        sweep = self._sweep_at(observation)
        return np.outer(sweep, sweep)

    def _sweep_at(self, observation: Observation) -> Array:
        if self.ranged and observation.source.range_observed:
            return self.sweep
        distance = max(float(np.linalg.norm(self.position - observation.array)), 1e-3)
        return self.sweep * observation.reach / distance

    def rules_out(self, piece: Observation) -> bool:
        """Whether the cameras show that `piece` comes from another object than this track."""
        own, other, source = self.body, piece.body, piece.source
        if other is not None and other is own:
            return False
        if source.seen and other in self._strangers:
            return True
        if own is None or not own.followed:
            return False
        if (
            other is not None
            and other.stood_beside(own)
            and (source.seen or own.last == piece.stamp)
        ):
            return True
        return Lineup([own], piece.stamp).beyond(source, piece.array, self._sweep_at(piece))[0] > 1

    def cost(self, piece: Observation, lead: bool, settings: TrackingSettings) -> float:
        """How unlikely it is that `piece` continues this track; infinite if it cannot.

        Of the sources under one detection, the `lead` is the nearest to its ray.
        """
        if self.was_followed_to(piece):
            return _FOLLOWED
        if self.rules_out(piece):
            return np.inf
        observation = joined([piece], self.blur(piece) / 3) if self.sweep.any() else piece
        source, bearing, motion = observation.source, observation.bearing, self._ahead
        pause = (observation.stamp - self.stamp) / SECOND
        distance = float((motion.position - bearing.origin) @ bearing.direction)
        if distance <= 0:
            return np.inf
        ranged = self.ranged and source.range_observed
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
        reach *= np.sqrt(pace(distance))
        errors = covariance + self._measurement(self._last, ranged, self._range)[1]
        kinship = self._kinship(source)
        if misfit(errors + reach**2 / _GATE * np.eye(3)) > _GATE * (4 if kinship > 0 else 1):
            return np.inf
        spread = motion.spread + covariance + (0.1 * _REACH) ** 2 * np.eye(3)
        width = np.linalg.slogdet(bearing.across @ spread @ bearing.across.T / distance**2)[1]
        followed = lead and self._last.source.seen and (self.young or self.sweep.any())
        owner = source.seen and piece.body is not None and piece.body.source_id == self.id
        return misfit(spread) + width - (kinship + followed) * _SAME_OBJECT - owner * _OWNER

    def update(self, observation: Observation, settings: TrackingSettings) -> SoundSource:
        """Continue the track, and give the source as it is to be reported."""
        source = self._follow(observation, settings)
        self.stamp, self._last = observation.stamp, observation
        self._windows += 1
        if source.course and source.course.moving:
            self._moved = self.stamp
        self._estrange(observation)
        if body := observation.body:
            old = self.body if source.seen and source.course else None
            if old and old.source_id == self.id and old.stood_beside(body):
                old.source_id = None  # it had been heard on the wrong box
            if source.seen and body.source_id is None:
                body.source_id = self.id
            if source.seen or body.source_id == self.id:
                self.body = body
        if source.seen:
            self._last_seen = observation
        elif self._last_seen and self.stamp - self._last_seen.stamp > settings.timeout * SECOND:
            self._last_seen = None
        label = self._last_seen.source.label if self._last_seen else None
        return replace(source, id=self.id, label=label)

    def _estrange(self, observation: Observation) -> None:
        """Count the windows in which it sounds elsewhere than each body in view."""
        counts = {one: count for one, count in self._strangers.items() if one.followed}
        for one in observation.apart:
            counts[one] = min(counts.get(one, 0) + 1, _MOST_APART)
        if observation.source.course and (near := observation.body) in counts:
            counts[near] -= _FORGIVEN
        self._strangers = {one: count for one, count in counts.items() if count > 0}

    def _follow(self, observation: Observation, settings: TrackingSettings) -> SoundSource:
        source, bearing, motion = observation.source, observation.bearing, self._ahead
        # Windows that overlap share their sound, so together they count as one.
        pause = (observation.stamp - self.stamp) / SECOND
        repeats = max(observation.duration / pause, 1) if pause else 1

        if source.range_observed:
            if not self.ranged:
                motion = motion.on_sphere(bearing.origin, observation.distance)
                motion = motion.freed(bearing.origin).shifted(0.0, self._carried)
            self.ranged, self._range = True, observation.distance
            if source.course:
                return self._smoothed(observation, motion, repeats)
            self._motion = motion.measured(np.eye(3), source.position, repeats * source.covariance)
            return replace(source, velocity=self._motion.velocity)

        age = (observation.stamp - self._born) / SECOND
        fix = self._triangulator.locate(bearing, age) if settings.triangulate else None
        if fix and not _allows(source, fix.point):
            fix = None
        sure = fix and (fix.covariance if settings.sources_stand_still else fix.proven)
        if self.ranged and sure is None:  # a range that was measured a moment ago still holds
            distance = float((motion.position - bearing.origin) @ bearing.direction)
            variance = bearing.direction @ motion.spread @ bearing.direction
            if np.sqrt(variance) <= RANGE_TOLERANCE * distance:
                self._range = distance
                position, spread = bearing.at(distance), bearing.spread(distance)
                self._motion = motion.measured(bearing.across, position, repeats * spread)
                self._pace(observation, repeats)
                radial = (variance + self._bias) * np.outer(bearing.direction, bearing.direction)
                source = _placed(observation, position, spread + radial)
                return replace(source, velocity=self._motion.velocity)
        if fix:
            self._range = float(np.linalg.norm(fix.point - bearing.origin))
        motion, self.ranged = motion.shifted(0.0, -self._carried * self.ranged), False
        self._motion = motion.on_sphere(bearing.origin, self._range).measured(
            bearing.across, bearing.at(self._range), repeats * bearing.spread(self._range)
        )
        self._pace(observation, repeats)
        if fix is None:
            return source
        if sure is not None:
            return _placed(observation, fix.point, sure)
        # The likeliest place, but no more certain than the array alone is.
        along = np.outer(bearing.direction, bearing.direction)
        doubt = np.vdot(along, source.covariance) + (self._range - observation.distance) ** 2
        guess = _placed(observation, fix.point, fix.covariance + doubt * along)
        return replace(guess, range_observed=False)

    def _smoothed(self, observation: Observation, motion: Motion, repeats: float) -> SoundSource:
        """A source with a course, at the filter's range: a far box's height is a few pixels off."""
        source, bearing = observation.source, observation.bearing
        along = np.outer(bearing.direction, bearing.direction)
        scale = np.sqrt(repeats) * (np.eye(3) - along) + np.sqrt(_JITTER) * along
        self._motion = motion.measured(
            np.eye(3), source.position, scale @ source.covariance @ scale
        )
        self._pace(observation, repeats)
        error = (self._motion.position - source.position) @ bearing.direction
        limit = np.sqrt(bearing.direction @ source.covariance @ bearing.direction)
        self._bias = (1 - _JITTER) * float(limit) ** 2
        position = source.position + np.clip(error, -limit, limit) * bearing.direction
        placed = _placed(observation, position, source.covariance)
        return replace(placed, velocity=self._motion.velocity)

    def _pace(self, observation: Observation, repeats: float) -> None:
        """Take in the rate at which its course turns, if it has one."""
        if course := observation.source.course:
            distance = observation.reach * self._range / observation.distance  # from the array
            velocity = course.rate * distance + self._carried * self.ranged
            spread = course.rate_spread + RANGE_TOLERANCE**2 * np.outer(course.rate, course.rate)
            axes = frame_about(course.direction)[:2]
            self._motion = self._motion.paced(axes, velocity, repeats * spread * distance**2)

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
