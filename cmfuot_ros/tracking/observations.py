"""The sources of one window, as the tracks see them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.frames import Frame, SoundSource
from cmfuot_ros.tracking.bearings import Bearing
from cmfuot_ros.tracking.bodies import Body, Lineup

_CENTROID = 0.03  # the variance of a chain's centroid, as a share of its scatter


@dataclass(frozen=True, eq=False)
class Observation:
    """A source of one window, in the output frame."""

    source: SoundSource
    ray: Bearing | None  # of its detection, as wide as the box
    array: Array  # the array's centre
    stamp: int
    duration: float  # of the window
    body: Body | None  # that of its detection, or else the nearest that it may come from
    apart: frozenset[Body]  # those in view that it does not come from

    @cached_property
    def bearing(self) -> Bearing:
        origin = self.ray.origin if self.ray else self.array
        return Bearing.towards(origin, self.source.position, self.source.covariance)

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.source.position - self.bearing.origin))

    @property
    def reach(self) -> float:
        """The distance from the array."""
        return max(float(np.linalg.norm(self.source.position - self.array)), 1e-3)

    def at_reach(self, reach: float) -> Array:
        """The point in the same direction from the array, at this distance."""
        return self.array + (self.source.position - self.array) * reach / self.reach


def observe(frame: Frame, seen: Sequence[Body], followed: Sequence[Body]) -> list[Observation]:
    """The sources of a frame, whose detections are the bodies `seen` among those `followed`."""
    pose, rays = frame.search_pose, frame.rays
    array = pose.apply(frame.mics.mean(axis=0))
    observations, lineup = [], Lineup(followed, frame.stamp) if followed else None
    for source in frame.sources:
        beyond = lineup.beyond(source, array, np.zeros(3)).tolist() if lineup else []
        gaps = dict(zip(followed, beyond, strict=True))
        near = [one for one in followed if gaps[one] <= 1]
        ray, body = None, min(near, key=gaps.__getitem__, default=None)
        if (n := source.detection) is not None:
            origin, sides = pose.apply(rays.origins[n]), pose.rotate(rays.extents[n])
            spread = rays.sigmas[n] ** 2 * np.eye(3) + sides.T @ sides / 3
            ray = Bearing.towards(origin, origin + pose.rotate(rays.directions[n]), spread)
            body = seen[n]
        apart = frozenset(one for one in seen if gaps[one] > 1 and one is not body)
        when = frame.stamp, frame.window.duration
        observations.append(Observation(source, ray, array, *when, body, apart))
    return observations


def joined(pieces: Sequence[Observation], blur: Array) -> Observation:
    """One source from the pieces of its path, of which the first gives the detection.

    `blur` (3, 3) is how far their centroid may lie from the source at the window's middle. Where
    the source is seen, its ray takes most of that doubt away.
    """
    head = pieces[0]
    if len(pieces) == 1 and not blur.any():
        return head
    source = head.source
    ranged = [source.range_observed and piece.source.range_observed for piece in pieces]
    reaches = np.where(ranged, [piece.reach for piece in pieces], head.reach)
    points = np.array([piece.at_reach(reach) for piece, reach in zip(pieces, reaches, strict=True)])
    gains = [10 ** ((piece.source.level_db - source.level_db) / 10) for piece in pieces]
    powers = gains * (reaches / [piece.reach for piece in pieces]) ** 2
    position = np.average(points, axis=0, weights=powers)
    blur = blur + _CENTROID * np.cov(points.T, aweights=powers, ddof=0)
    if ray := head.ray:
        across, distance = ray.across, np.linalg.norm(position - ray.origin)
        total = across @ blur @ across.T + distance**2 * ray.covariance
        gain = np.linalg.solve(total, across @ blur).T @ across
        position, blur = position + gain @ (ray.origin - position), blur - gain @ blur
    covariance = source.covariance
    if not source.range_observed:  # its long axis must stay on the line of sight
        covariance = _turned(covariance, head.bearing.direction, position - head.bearing.origin)
    whole = replace(
        source,
        position=position,
        covariance=covariance + (blur + blur.T) / 2,
        level_db=source.level_db + float(10 * np.log10(powers.sum())),
        confidence=max(piece.source.confidence for piece in pieces),
    )
    return replace(head, source=whole)


def _turned(covariance: Array, old: Array, new: Array) -> Array:
    """Turned from the unit vector `old` towards `new`: a mirror swaps the two lines."""
    normal = old + new / max(float(np.linalg.norm(new)), 1e-9)
    mirror = np.eye(3) - 2 * np.outer(normal, normal) / max(float(normal @ normal), 1e-12)
    flip = np.eye(3) - 2 * np.outer(old, old)
    return mirror @ flip @ covariance @ flip @ mirror
