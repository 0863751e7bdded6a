"""visualization_msgs/MarkerArray, for RViz."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.colours import heat_colour, level_colour
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import Frame, SoundSource
from cmfuot_ros.messages.common import Fields, header, point, pose
from cmfuot_ros.pipeline import shapes
from cmfuot_ros.pipeline.shapes import caption

_CUBE, _SPHERE, _CYLINDER, _LINE_LIST, _CUBE_LIST, _SPHERE_LIST, _TEXT = 1, 2, 3, 5, 6, 7, 9
_DELETE_ALL = 3
_SOURCE_SIZE = 0.08
_TEXT_HEIGHT = 0.08
_SPACE_WIDTH = 0.4  # of the text's height. Given none, RViz 2 keeps that of a text 1 m high
_THINNEST = 1e-3  # RViz warns of a shape with no thickness
_WHITE, _GREY, _CYAN = (1.0, 1.0, 1.0), (0.75, 0.78, 0.82), (0.25, 0.85, 0.95)
_ORIGIN = {"position": point((0, 0, 0)), "orientation": {"w": 1.0}}


def encode_markers(frame: Frame) -> Fields:
    """The whole picture. It replaces the last one, and expires if no other follows."""
    seconds, nanoseconds = divmod(round(max(1.0, 2 * frame.window.duration) * SECOND), SECOND)
    shared = {
        "header": header(frame.stamp, frame.frame_id),
        "lifetime": {"sec": seconds, "nanosec": nanoseconds},
    }
    # Only DELETEALL in the empty namespace clears every namespace.
    markers = [_marker("", _CUBE, 1.0, _WHITE, action=_DELETE_ALL), *_scene(frame)]
    for source in frame.sources:
        markers += ({**marker, "id": int(source.id) % 2**31} for marker in _source(frame, source))
    return {"markers": [shared | marker for marker in markers]}


def _scene(frame: Frame) -> Iterator[Fields]:
    mics = shapes.microphones(frame)
    size = np.clip(np.ptp(mics, axis=0).max() / 20, 0.005, 0.03)
    yield _marker("microphones", _SPHERE_LIST, size, _GREY, points=_points(mics))
    edges = _points(shapes.volume_edges(frame))
    yield _marker("volume", _LINE_LIST, 0.006, _GREY, 0.5, points=edges)
    if len(frame.rays):
        rays = _points(shapes.ray_segments(frame))
        yield _marker("rays", _LINE_LIST, 0.005, _CYAN, 0.7, points=rays)
    cells, shares = shapes.plan_cloud(frame)
    if len(cells):
        colours = [_colour(rgb, 1.0) for rgb in heat_colour(np.sqrt(shares)).tolist()]
        yield _marker(
            "plan", _CUBE_LIST, frame.grid.step, _WHITE, points=_points(cells), colors=colours
        )


def _source(frame: Frame, source: SoundSource) -> Iterator[Fields]:
    colour = level_colour(source.level_db, frame.level_unit)
    shape = _SPHERE if source.seen else _CUBE
    # It lets a little light through, since the ellipsoid and the plan are often smaller than it.
    opacity = 0.7 if source.range_observed else 0.35
    yield _marker("sources", shape, _SOURCE_SIZE, colour, opacity, pose=_at(source.position))

    above = _at(source.position + [0.0, 0.0, _SOURCE_SIZE + _TEXT_HEIGHT])
    text = "\n".join(caption(source, frame.level_unit))
    yield _marker("labels", _TEXT, _TEXT_HEIGHT, _WHITE, pose=above, text=text)

    radii, axes = shapes.ellipsoid(source.covariance)
    if source.range_observed:
        placed = pose(Pose(axes, source.position))
        yield _marker("ellipsoids", _SPHERE, 2 * radii, colour, 0.35, pose=placed)
    else:
        start, end = shapes.beam(frame, source)
        size = np.append(np.maximum(2 * radii[:2], _SOURCE_SIZE / 2), np.linalg.norm(end - start))
        placed = pose(Pose(axes, (start + end) / 2))
        yield _marker("beams", _CYLINDER, size, colour, 0.35, pose=placed)


def _marker(
    namespace: str,
    kind: int,
    size: Array | float,
    rgb: Iterable[float],
    opacity: float = 1.0,
    **fields: Any,
) -> Fields:
    sizes = size.tolist() if isinstance(size, np.ndarray) else [size] * 3
    # RViz warns if lines are given sizes that they do not use.
    used = {_LINE_LIST: (1, 0, 0), _TEXT: (_SPACE_WIDTH, 0, 1)}.get(kind, (1, 1, 1))
    return {
        "ns": namespace,
        "type": kind,
        "pose": _ORIGIN,
        "scale": {
            k: max(float(s), _THINNEST) * u for k, s, u in zip("xyz", sizes, used, strict=True)
        },
        "color": _colour(rgb, opacity),
        **fields,
    }


def _at(position: Array) -> Fields:
    return {"position": point(position), "orientation": {"w": 1.0}}


def _points(points: Array) -> list[Fields]:
    return [{"x": x, "y": y, "z": z} for x, y, z in points.astype(float).reshape(-1, 3).tolist()]


def _colour(rgb: Iterable[float], opacity: float) -> Fields:
    r, g, b = rgb
    return {"r": float(r), "g": float(g), "b": float(b), "a": float(opacity)}
