"""Which sources of a window are pieces of one that moved.

The localizer fits sources that stand still. One that walks 70 cm during a window, or that a turning
robot sweeps past, comes out as a chain of weaker ones along its path. A single window cannot tell
that chain from a row of loudspeakers, but a track can: the chain lies along its velocity.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.tracking.observations import Observation, joined
from cmfuot_ros.tracking.track import Track

_ALONG = 1.6  # how far pieces lie from the path's middle, in half lengths of the path
_ASIDE = 0.5
_STRAY = 1.6  # how many times as far out a piece may lie that no beam resolves
_BEAM = 1.6  # a beam's width, as the spread of phase that it makes over the microphones (rad)
_WALK = 2.0  # the speed allowed to a source whose own is not known yet (m/s)
_UNSTEADY = 0.25  # how far sound that comes and goes moves the centroid, in half lengths
_CONTESTED = 2.0  # and another source's pieces; so tracks coast through a crossing


@dataclass(eq=False)
class Chain:
    """The pieces of one source, and its track if it has one."""

    pieces: list[Observation]
    track: Track | None
    contested: bool = field(default=False, init=False)  # its path overlaps another's

    def whole(self) -> Observation:
        blur = self.track.blur(self.pieces[0]) if self.track else np.zeros((3, 3))
        return joined(self.pieces, blur * (_CONTESTED if self.contested else _UNSTEADY) ** 2)


def leads(observations: list[Observation]) -> list[Observation]:
    """For each detection that sounds, the source nearest to its ray."""
    nearest: dict[int | None, tuple[float, Observation]] = {}
    for item in observations:
        if item.ray:
            cosine = float(item.ray.direction @ item.bearing.direction)
            if cosine > nearest.get(item.source.detection, (-2.0, item))[0]:
                nearest[item.source.detection] = cosine, item
    return [item for _, item in nearest.values()]


def chains(
    observations: list[Observation], tracks: dict[Observation, Track], frame: Frame
) -> list[Chain]:
    """Group the observations, given the track that each would continue."""
    first, beams = leads(observations), _Beams(frame)

    def rank(item: Observation) -> tuple[bool, float, float]:
        return item not in first, tracks[item].id if item in tracks else np.inf, -_received(item)

    found: list[Chain] = []
    waiting = sorted(observations, key=rank)
    while waiting:
        # Sources with a detection or a past of their own come first, and may take in the rest.
        free = [item for item in waiting if item not in first and item not in tracks]
        options = []
        for item in free if waiting[0] in free else waiting[:1]:
            hosts = [c for c in found if _may_join(item, item in first, tracks.get(item), c)]
            options += [(_offset(item, chain, beams), item, chain) for chain in hosts]
        if options and (best := min(options, key=lambda option: option[0]))[0] <= 1:
            best[2].pieces.append(best[1])
            waiting.remove(best[1])
        else:
            found.append(Chain([waiting[0]], tracks.get(waiting.pop(0))))
    for chain in found:
        others = [other for other in found if other is not chain and other.track]
        if any(_on_path(item, other) <= 1 for item in chain.pieces for other in others):
            chain.contested = True
    return found


def _may_join(item: Observation, lead: bool, track: Track | None, chain: Chain) -> bool:
    """Two objects in one image are two sources, and so are two that move differently."""
    for piece in chain.pieces if lead else ():
        if item.ray and piece.ray and np.allclose(item.ray.origin, piece.ray.origin):
            return False
    if track is None or (track.young and not lead):
        return True
    if chain.track is None or chain.track.young:
        return False
    return bool(np.linalg.norm(track.sweep - chain.track.sweep) < np.linalg.norm(track.sweep))


def _offset(item: Observation, chain: Chain, beams: _Beams) -> float:
    """How far `item` lies from the chain's source; up to 1, it is a piece of it."""
    # The pieces of a path follow each other more closely than the array can well resolve.
    link = beams.apart(item, chain.pieces)
    faintness = 10 ** ((max(map(_received, chain.pieces)) - _received(item)) / 30)
    slack = _STRAY * np.clip(faintness, 1, 4) if link < 1 else 1
    offset = _on_path(item, chain) / slack
    if chain.track and not chain.track.young:
        return offset
    walk = max(_WALK * item.duration, 1e-6)
    return min(offset, max(link, _gap(item, chain.pieces[0]) / walk))


def _on_path(item: Observation, chain: Chain) -> float:
    track = chain.track
    if track is None or not track.sweep.any():
        return np.inf
    sweep, error = track.sweep, item.source.position - track.position
    shape = _ALONG**2 * np.outer(sweep, sweep) + _ASIDE**2 * (sweep @ sweep) * np.eye(3)
    if track.ranged and item.source.range_observed:
        shape = shape + 9 * item.source.covariance
    else:
        error = item.at_reach(float(np.linalg.norm(track.position - item.array))) - track.position
    return float(np.sqrt(error @ np.linalg.solve(shape, error)))


def _gap(item: Observation, other: Observation) -> float:
    ranged = item.source.range_observed and other.source.range_observed
    point = other.source.position if ranged else other.at_reach(item.reach)
    return float(np.linalg.norm(item.source.position - point))


def _received(item: Observation) -> float:
    return item.source.level_db - float(20 * np.log10(item.reach))


class _Beams:
    """How well the array tells the sources of a frame apart."""

    def __init__(self, frame: Frame) -> None:
        covariance = frame.window.covariance
        powers = np.einsum("fkk->f", covariance.matrices).real + 1e-300
        frequency = np.sqrt(np.average(covariance.frequencies**2, weights=powers / powers.max()))
        self._wavenumber = 2 * np.pi * frequency / frame.speed_of_sound
        self._mics = frame.search_pose.apply(frame.mics)

    def apart(self, item: Observation, pieces: list[Observation]) -> float:
        """The distance to the nearest piece, in beam widths."""
        points = np.array([one.source.position for one in (item, *pieces)])
        paths = np.linalg.norm(points[:, None] - self._mics, axis=2)
        return float(self._wavenumber * (paths[1:] - paths[0]).std(axis=1).min() / _BEAM)
