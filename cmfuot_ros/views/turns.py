"""One picture of a scene with turns: the camera's view, a plan of it, and who sounded when."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.writing import Draft
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.pipeline.shapes import caption

_TRUTH, _HEARD, _DIM, _INK = "#46536b", "#ff8c2e", "#93a0b4", "#eef2f8"
_STYLE = {
    "figure.facecolor": "#10141b",
    "axes.facecolor": "#1a202b",
    "axes.linewidth": 0,
    "axes.titlelocation": "left",
    "axes.titlesize": 13,
    "font.size": 12,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), _DIM),
}


@dataclass(frozen=True, eq=False)
class Row:
    """One person, or with no position, the sources that belong to nobody."""

    name: str
    position: Array | None
    turns: Sequence[tuple[float, float]]  # s
    heard: Sequence[tuple[float, int]]  # the time and id of each source, in order of time


def save_turns(path: Path, frame: Frame, image: Array, time: float, rows: Sequence[Row]) -> None:
    """Write a PNG. `frame`, with its first camera's BGR `image`, is the result at `time`."""
    with rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(16, 9), dpi=100, layout="constrained")
        halves = figure.add_gridspec(2, height_ratios=(2, 1))
        top, bottom = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
        camera, above = top.subplots(1, 2, width_ratios=(1.7, 1))
        _through_camera(camera, frame, image)
        camera.set(title=f"The camera's picture at {time:.1f} s", xticks=[], yticks=[])
        _from_above(above, frame, rows)
        _timeline(bottom.subplots(), time, rows)
        with Draft(path, binary=True) as draft:
            figure.savefig(draft.file, format="png")


def _through_camera(axes: Axes, frame: Frame, image: Array) -> None:
    """With no map of the sound, since a small board's is as wide as the picture."""
    axes.imshow(image[..., ::-1])
    heard = {source.detection: source for source in reversed(frame.sources)}
    for index, detection in enumerate(frame.views[0].detections):
        (x, y), (width, height) = detection.centre, 1.3 * np.array(detection.size)
        colour, weight = (_HEARD, 4) if index in heard else (_TRUTH, 1.5)
        corner = x - width / 2, y - height / 2
        axes.add_patch(Rectangle(corner, width, height, fill=False, color=colour, lw=weight))
        if source := heard.get(index):
            text = "\n".join(caption(source, frame.level_unit))
            plate = {"facecolor": _STYLE["figure.facecolor"], "edgecolor": _HEARD, "pad": 6}
            axes.text(x, y + height / 2 + 14, text, color=_INK, ha="center", va="top", bbox=plate)


def _from_above(axes: Axes, frame: Frame, rows: Sequence[Row]) -> None:
    def name(text: str, point: Array, rise: int, colour: str) -> None:
        place = {"xytext": (0, rise), "textcoords": "offset points", "ha": "center"}
        axes.annotate(text, (point[1], point[0]), color=colour, **place)  # type: ignore[arg-type]

    board = frame.search_pose.apply(frame.mics.mean(axis=0))
    far = max(np.linalg.norm(row.position - board) for row in rows if row.position is not None)
    axes.scatter(board[1], board[0], 90, _INK, marker="D", zorder=3)
    name("array and camera", board, -24, _DIM)
    for row in rows:
        if row.position is not None:
            axes.scatter(row.position[1], row.position[0], 700, _TRUTH)
            name(row.name, row.position, 20, _DIM)
    for source in frame.sources:
        end = source.position
        if source.range_observed:
            axes.scatter(end[1], end[0], 110, _HEARD, zorder=3)
        else:
            end = board + 1.1 * far * (end - board) / np.linalg.norm((end - board)[:2])
        style = "-" if source.range_observed else "--"
        axes.plot([board[1], end[1]], [board[0], end[0]], style, color=_HEARD)
        name(f"#{source.id}", board + 0.6 * (end - board), 6, _INK)
    axes.set(title="From above, in metres. Dashed: a direction with no range")
    axes.update_datalim([(board[1], board[0] + share * far) for share in (-0.17, 1.2)])
    axes.margins(0.12, 0.02)
    axes.set_aspect("equal", adjustable="datalim")
    axes.invert_xaxis()  # y points to the left


def _timeline(axes: Axes, time: float, rows: Sequence[Row]) -> None:
    for level, row in enumerate(rows):
        spans = [(start, end - start) for start, end in row.turns]
        axes.broken_barh(spans, (level - 0.42, 0.84), color=_TRUTH)
        times = [at for at, _ in row.heard]
        axes.scatter(times, [level + 0.2] * len(times), 36, _HEARD, marker="s")
        last: dict[int, float] = {}
        for at, number in row.heard:
            if at - last.get(number, -np.inf) > 1:  # named again after each pause
                axes.text(at + 0.1, level - 0.02, f"#{number}", color=_INK, fontsize=11)
            last[number] = at
    axes.axvline(time, color=_INK, linewidth=1, linestyle=":")
    axes.set_yticks(range(len(rows)), [row.name for row in rows])
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel="s")
    axes.set_title("Who truly sounds (grey), and the sources that were reported, with their ids")
    axes.set_xlim(left=0)
