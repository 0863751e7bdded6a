"""Gives the sources of successive windows lasting ids."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import Frame, SoundSource
from cmfuot_ros.fusion.motion.courses import Expected, Movement
from cmfuot_ros.settings import Settings
from cmfuot_ros.tracking.bodies import Body, Follower
from cmfuot_ros.tracking.foresight import Outlook, rays_at_stamp
from cmfuot_ros.tracking.observations import Observation, observe
from cmfuot_ros.tracking.smear import Chain, chains, leads
from cmfuot_ros.tracking.track import Track
from cmfuot_ros.vision.detections import View
from cmfuot_ros.vision.rays import Rays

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
        self._seen: list[Body] | None = None  # in the window that has been foreseen

    def foresee(
        self, outlook: Outlook, views: Sequence[View], settings: Settings, rays: Rays
    ) -> tuple[Rays, Movement]:
        """Before a window is solved: its rays as they are at the stamp, and all that moves."""
        before = self._last[1] if self._last else None
        seen = self._seen = self._advance(outlook, views, rays, settings)
        back = outlook.search_pose.rotation.T
        turns = [body.turn() for body in seen]
        rates = np.reshape([rate for rate, _ in turns], (-1, 3)) @ back.T
        sigmas = np.array([sigma for _, sigma in turns])
        centre = outlook.search_pose.apply(outlook.centre)
        search = settings.search
        reach = (
            float(np.linalg.norm(np.abs([search.lower, search.upper] - outlook.centre).max(0))) / 2
        )
        owners = [body.source_id for body in seen]
        expected = [
            Expected(
                track.course(outlook.stamp, centre, reach).turned(back),
                track.stamp != before,
                track.resting,
                np.array([track.odds(body) for body in seen]),
                owners.index(track.id) if track.id in owners else None,
            )
            for track in sorted(self._tracks, key=lambda track: -track.stamp)
        ]
        movement = Movement(outlook.turning, outlook.velocity, rates, sigmas, expected)
        return rays_at_stamp(rays, views, outlook.stamp, outlook.velocity, rates, sigmas), movement

    def _advance(
        self, outlook: Outlook, views: Sequence[View], rays: Rays, settings: Settings
    ) -> list[Body]:
        """Bring tracks and bodies to a window's time. Returns the body of each detection."""
        stamp, pose = outlook.stamp, outlook.search_pose @ outlook.array_pose
        if self._last and (outlook.frame_id != self._last[0] or stamp <= self._last[1]):
            self.reset()
        timeout = max(settings.tracking.timeout, 1.5 / settings.window.rate) * SECOND
        self._tracks = [track for track in self._tracks if stamp - track.stamp <= timeout]
        if self._last:
            drift = self._last[2] @ pose.inverse(), (stamp - self._last[1]) / SECOND
            centre = outlook.search_pose.apply(outlook.centre)
            for track in self._tracks:
                track.predict(stamp, outlook.duration, centre, *drift, settings.tracking)
        self._last = outlook.frame_id, stamp, pose
        return self._follower.update(views, rays, outlook.search_pose, stamp, timeout)

    def update(self, frame: Frame, array_pose: Pose, settings: Settings) -> tuple[SoundSource, ...]:
        """The sources of `frame` with ids, velocities and what their past adds, in order of id.

        `array_pose` is that of the array in the output frame.
        """
        seen, self._seen = self._seen, None
        if seen is None or self._last is None or self._last[1] != frame.stamp:
            poses = frame.search_pose, frame.search_pose.inverse() @ array_pose
            window = frame.stamp, frame.window.duration, frame.frame_id
            outlook = Outlook(
                *window, *poses, frame.mics.mean(axis=0), np.zeros((3, 3)), np.zeros(3)
            )
            seen = self._advance(outlook, frame.views, frame.rays, settings)
        observations = observe(frame, seen, self._follower.bodies)
        matches = self._match(observations, settings)
        if any(source.course for source in frame.sources):
            heard = {one: matches.get(one) for one in observations}
        else:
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
        if track and track.was_followed_to(whole):
            return track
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
