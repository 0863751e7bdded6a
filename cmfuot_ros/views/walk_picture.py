"""Sound against sight in each camera's picture, before and after a calibration."""

from __future__ import annotations

from collections.abc import Sequence
from typing import IO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.labels import short_label
from cmfuot_ros.calibration.walk.result import CameraResult
from cmfuot_ros.vision.camera import Camera

_SEEN, _HEARD, _LEFT_OUT = "#1f5fa8", "#e0651a", "#8a8a8a"


def draw_walk(file: IO[bytes], cameras: Sequence[tuple[str, Camera, CameraResult]]) -> None:
    """A PNG with a row for each camera, which is given with its frame."""
    figure = Figure(figsize=(11, 0.4 + 3.7 * len(cameras)), dpi=100, layout="constrained")
    rows = figure.subplots(len(cameras), 2, squeeze=False, sharex="row", sharey="row")
    for (frame, camera, found), (left, right) in zip(cameras, rows, strict=True):
        before = "Before: no first guess"
        if found.guess and found.error_before is not None:
            before = f"Before: {np.degrees(found.error_before):.1f}° apart"
        then = found.guess.inverse().apply(found.heard_before) if found.guess else None
        _panel(left, before, camera, found, then)
        after = f"After: {np.degrees(found.error):.2f}° apart, each stop left out of the fit"
        _panel(right, after, camera, found, found.pose.inverse().apply(found.heard))
        left.set_ylabel(f"{short_label(frame)} (pixels)", parse_math=False)
    rows[-1, 1].legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncol=3, frameon=False)
    figure.savefig(file, format="png")


def _panel(
    axes: Axes, title: str, camera: Camera, found: CameraResult, sounds: Array | None
) -> None:
    seen = camera.project(found.seen)
    axes.scatter(seen[:, 0], seen[:, 1], s=70, facecolors="none", edgecolors=_SEEN, label="seen")
    if sounds is not None:
        heard = camera.project(sounds)
        axes.add_collection(
            LineCollection(list(np.stack([seen, heard], 1)), colors="#bbb", zorder=0)
        )
        (x, y), used = heard.T, found.used
        axes.scatter(x[used], y[used], s=14, c=_HEARD, label="heard")
        if not found.used.all():
            axes.scatter(x[~used], y[~used], s=20, c=_LEFT_OUT, marker="x", label="heard, not used")
    axes.set(xlim=(0, camera.width), ylim=(camera.height, 0), aspect="equal", title=title)
