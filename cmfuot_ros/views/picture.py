"""One picture of a result: the camera's view, the scene in 3D, and each source from close by."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.colours import heat_colour, level_colour
from cmfuot_ros.base.writing import Draft
from cmfuot_ros.fusion.frames import Frame, SoundSource
from cmfuot_ros.pipeline import shapes
from cmfuot_ros.pipeline.shapes import caption
from cmfuot_ros.views.overlay import blank_picture, draw_overlay

_SIZE = np.array([1600, 820])  # pixels
_PAGE, _PANEL, _GRID, _DIM, _INK, _RAY = "#10141b #1a202b #2c3545 #93a0b4 #eef2f8 #40d9f2".split()  # noqa: SIM905
_CLOSE_UPS = 4
# Matplotlib's 3D axes keep to a square and cannot set a name beside its point, so we project.
# Where the viewer stands: rows are the picture's right and up, in the scene.
_TURN, _TILT = np.radians([-18, 30])
_VIEWER = np.array(
    [
        [np.cos(_TURN), np.sin(_TURN), 0],
        [-np.sin(_TURN) * np.sin(_TILT), np.cos(_TURN) * np.sin(_TILT), np.cos(_TILT)],
    ]
)


def save_picture(
    path: str | Path, frame: Frame, truth: Array | None = None, image: Array | None = None
) -> None:
    """Write a PNG. `truth` is (n, 3) in the output frame, and `image` the first camera's BGR."""
    figure = Figure(figsize=tuple(_SIZE / 100), dpi=100, facecolor=_PAGE)
    left = 20
    if frame.views:
        view = frame.views[0]
        picture = draw_overlay(frame, view, blank_picture(view, 960) if image is None else image)
        axes = _panel(figure, 20, 50, 880, 495, "The camera's picture, with the sound over it")
        axes.imshow(picture[..., ::-1], interpolation="antialiased")
        left = 920
    _scene(_panel(figure, left, 50, 1580 - left, 495, "The sources in 3D"), frame)
    loudest = sorted(frame.sources, key=lambda source: -source.level_db)[:_CLOSE_UPS]
    for slot, source in enumerate(sorted(loudest, key=lambda source: source.id)):
        _close_up(figure, 20 + 395 * slot, frame, source, truth)
    key = (
        "From above, in 1 cm squares: estimate ●, its 95% region, and the transport plan's cells ■"
    )
    key += "" if truth is None else "; truth +"
    _text(figure, 20, 584, key if frame.sources else "No sources", _DIM, 13)
    with Draft(path, binary=True) as draft:
        figure.savefig(draft.file, format="png")


def _panel(figure: Figure, x: int, y: int, width: int, height: int, title: str = "") -> Axes:
    """Axes of equal scale, at these pixels from the top left."""
    place = np.array([[x, _SIZE[1] - y - height], [width, height]]) / _SIZE
    axes = figure.add_axes(tuple(place.ravel()), facecolor=_PANEL, xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    _text(figure, x, y - 14, title, _DIM, 13)
    return axes


def _text(figure: Figure, x: int, y: int, text: str, colour: str, size: int) -> None:
    # Labels come from users' data, so a dollar sign must not start a formula.
    where = x / _SIZE[0], 1 - y / _SIZE[1]
    figure.text(*where, text.replace("$", r"\$"), color=colour, fontsize=size)


def _scene(axes: Axes, frame: Frame) -> None:
    def lines(segments: Array, colour: Any, width: float, **style: Any) -> None:
        flat = np.reshape(segments, (-1, 2, 3)) @ _VIEWER.T
        axes.add_collection(LineCollection(list(flat), color=colour, linewidth=width, **style))

    def name(text: str, point: Array, rise: int, colour: str = _DIM) -> None:
        style: dict[str, Any] = {"color": colour, "ha": "center", "fontsize": 12}
        axes.annotate(text, _VIEWER @ point, (0, rise), textcoords="offset points", **style)

    def dots(points: Array, area: float, **style: Any) -> None:
        x, y = _VIEWER @ points.T
        axes.scatter(x, y, area, linewidths=0, zorder=3, **style)

    mics, edges, cameras = shapes.microphones(frame), shapes.volume_edges(frame), []
    for view in frame.views:
        cameras.append(frame.search_pose.apply(view.pose.translation))
        dots(cameras[-1], 90, marker="D", color=_RAY)
        name("camera", cameras[-1], -22)
    positions = [source.position for source in frame.sources]
    everything = np.vstack([mics, *edges, *cameras, *positions])
    floor = shapes.floor_lines(everything)
    lines(floor, _GRID, 0.8)
    feet = np.array([mics.mean(axis=0), *cameras, *positions])
    lines(np.stack([feet, feet * [1, 1, 0] + [0, 0, floor[0, 0, 2]]], axis=1), _DIM, 0.8, ls=":")
    lines(edges, _DIM, 0.9, alpha=0.6)
    lines(shapes.ray_segments(frame), _RAY, 1.0, alpha=0.8)
    dots(mics, 9, color=_INK)
    name("array", mics[(mics @ _VIEWER[1]).argmax()], 10)
    for source in frame.sources:
        colour = level_colour(source.level_db, frame.level_unit)
        if not source.range_observed:
            lines(shapes.beam(frame, source), colour, 6, alpha=0.4)
        for area, alpha in ((700, 0.12), (330, 0.25), (110, 1)):
            dots(source.position, area, color=colour, alpha=alpha, marker="so"[source.seen])
        name(f"#{source.id}", source.position, 13, _INK)
    axes.margins(0.07, 0.06)
    axes.set_aspect("equal", adjustable="datalim")


def _close_up(
    figure: Figure, x: int, frame: Frame, source: SoundSource, truth: Array | None
) -> None:
    axes = _panel(figure, x, 600, 200, 200)
    colour = level_colour(source.level_db, frame.level_unit)
    facts = ["{} = {:.3f} m".format(*pair) for pair in zip("xyz", source.position, strict=True)]
    reach = 0.05
    cells, shares = shapes.plan_cloud(frame)
    for cell, share in zip(cells[::-1] - source.position, shares[::-1], strict=True):
        corners = cell[:2] + frame.grid.step * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
        axes.add_patch(Polygon(corners, color=heat_colour(0), alpha=0.15 + 0.6 * share, lw=0))
    variances, directions = np.linalg.eigh(source.covariance[:2, :2])
    turn = np.linspace(0, 2 * np.pi, 90)
    radii = shapes.RADIUS_95 * np.sqrt(variances.clip(0))
    outline = np.column_stack([np.cos(turn), np.sin(turn)]) * radii @ directions.T
    axes.add_patch(Polygon(outline, facecolor=(*colour, 0.25), edgecolor=colour, lw=1.5, zorder=2))
    axes.scatter(0, 0, s=30, color=colour, zorder=3)
    if truth is not None and len(truth):
        miss = min(np.asarray(truth) - source.position, key=np.linalg.norm)
        axes.scatter(miss[0], miss[1], s=170, marker="+", color=_INK, linewidths=1.5, zorder=4)
        facts.append(f"error {100 * np.linalg.norm(miss):.1f} cm")
    for level in np.linspace(-reach, reach, 11):
        axes.axhline(level, color=_GRID, lw=0.8, zorder=0)
        axes.axvline(level, color=_GRID, lw=0.8, zorder=0)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    title, level_text = caption(source, frame.level_unit)
    _text(figure, x + 214, 622, title[:16], _INK, 14)
    for row, fact in enumerate([level_text, *facts]):
        _text(figure, x + 214, 656 + 28 * row, fact, _INK if row in (0, 4) else _DIM, 13)
