"""What markers and pictures show of a frame, in the output frame."""

from itertools import product

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.labels import short_label
from cmfuot_ros.fusion.frames import Frame, SoundSource
from cmfuot_ros.fusion.space.grid import Grid
from cmfuot_ros.vision.rays import box_crossings

# The radius, in standard deviations, that holds 95% of a Gaussian in three dimensions.
RADIUS_95 = 2.7955
_MOST_PLAN_POINTS = 200
_CORNERS = np.array(list(product((False, True), repeat=3)))
_EDGES = np.array([(a, a | bit) for a in range(8) for bit in (1, 2, 4) if not a & bit])


def caption(source: SoundSource, unit: str) -> tuple[str, str]:
    """Two lines to stand beside a source: its id and class, and its level."""
    name = " ".join(filter(None, [short_label(source.label), "" if source.seen else "(unseen)"]))
    level = f"{source.level_db:.0f} {unit}"
    return f"#{source.id} {name}".rstrip(), level if source.range_observed else f"{level}, range?"


def ellipsoid(covariance: Array) -> tuple[Array, Array]:
    """The 95% ellipsoid: its semi-axes (3,), longest last, and a rotation with them as columns."""
    variances, axes = np.linalg.eigh(covariance)
    axes[:, 0] *= np.sign(np.linalg.det(axes))
    return RADIUS_95 * np.sqrt(np.maximum(variances, 0)), axes


def microphones(frame: Frame) -> Array:
    """(K, 3) positions, of all the arrays."""
    return frame.search_pose.apply(np.concatenate([frame.mics, *frame.other_mics]))


def volume_edges(frame: Frame) -> Array:
    """(12, 2, 3): the ends of each edge of the search volume."""
    corners = np.where(_CORNERS, frame.grid.upper, frame.grid.lower)
    return frame.search_pose.apply(corners[_EDGES])


def ray_segments(frame: Frame) -> Array:
    """(N, 2, 3): each ray, from its camera to the far side of the search volume."""
    origins, directions = frame.rays.origins, frame.rays.directions
    ends = origins + _reach(frame.grid, origins, directions)[:, None] * directions
    return frame.search_pose.apply(np.stack([origins, ends], axis=1))


def beam(frame: Frame, source: SoundSource) -> Array:
    """(2, 3): the line that an unranged source lies on, from the array through the volume."""
    to_search = frame.search_pose.inverse()
    position = to_search.apply(source.position)
    direction = to_search.rotate(ellipsoid(source.covariance)[1][:, 2])
    outwards = (position - frame.mics.mean(axis=0)) @ direction
    direction *= np.copysign(1, outwards)
    start = position - abs(outwards) * direction
    length = max(_reach(frame.grid, start[None], direction[None])[0], abs(outwards))
    return frame.search_pose.apply([start, start + length * direction])


def plan_cloud(frame: Frame) -> tuple[Array, Array]:
    """The plan's heaviest points (S, 3), and their masses (S,) as shares of the heaviest.

    In silence the plan holds only what the detections pull out of the noise, so none is given.
    """
    masses = frame.plan.masses
    if not frame.sources or not (masses > 0).any():
        return np.empty((0, 3)), np.empty(0)
    heaviest = np.argsort(-masses)[:_MOST_PLAN_POINTS]
    return frame.search_pose.apply(frame.plan.points[heaviest]), masses[heaviest] / masses.max()


def floor_lines(points: Array) -> Array:
    """(n, 2, 3): a level grid under `points`, at z = 0 if that is near below them."""
    low, high = points.min(axis=0), points.max(axis=0)
    side = 0.5 * 10 ** np.ceil(np.log10((high - low).max() / 10))
    z = 0.0 if 0 <= low[2] <= (high - low).max() / 2 else low[2]
    xs, ys = (side * np.arange(low[i] // side, high[i] // side + 2) for i in range(2))
    along_y = [[(x, ys[0], z), (x, ys[-1], z)] for x in xs]
    return np.array(along_y + [[(xs[0], y, z), (xs[-1], y, z)] for y in ys])


def _reach(grid: Grid, origins: Array, directions: Array) -> Array:
    """How far each line runs until it leaves the volume; if it misses, as far as the centre is."""
    enter, leave = box_crossings(grid.lower, grid.upper, origins, directions)
    to_centre = np.linalg.norm((grid.lower + grid.upper) / 2 - origins, axis=1)
    return np.where(leave > enter, leave, to_centre)
