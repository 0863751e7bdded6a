"""One self-contained HTML page for a recording."""

from __future__ import annotations

import base64
import json
from collections.abc import Iterable
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import cv2
import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.colours import LEVELS, heat_colour, level_colour
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.labels import printable
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.base.writing import Draft
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.pipeline import shapes
from cmfuot_ros.pipeline.shapes import caption
from cmfuot_ros.settings import SPECS, Settings
from cmfuot_ros.views.overlay import SHOWN_DB, blank_picture, draw_overlay
from cmfuot_ros.views.summary import Summary
from cmfuot_ros.views.table import cells, heading

_MOST_MOMENTS = 600
_MOST_PICTURES = 40
_PICTURE_WIDTH = 960


class Clip(NamedTuple):
    """A track's own sound."""

    id: int
    label: str | None
    stamp: int  # of its start
    mp3: bytes
    whole: bool


class Report:
    """Gathers frames, and writes the page when the block ends.

    However long the recording is, the page holds a bounded number of moments and pictures. Each
    moment is the busiest frame of its stretch of time, so that a clap is not thinned away.
    """

    def __init__(self, path: str | Path) -> None:
        self._path = path
        self._count = self._start = 0
        self._moments: list[tuple[tuple[int, float], str]] = []  # busyness and JSON
        self._pictures: dict[int, dict[str, Any]] = {}  # by their stretch of time
        self._picture_stride = self._stride = 1
        self._tracks = Summary()
        self._sounds: dict[str, Any] = {"clips": [], "unplayed": 0}
        self._about: dict[str, Any] = {}
        self._run: dict[str, Any] = {"name": "", "settings": [], "defaults": [], "warnings": []}

    def __enter__(self) -> Report:
        self._draft = Draft(self._path)
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        written = False
        try:
            if failure is None:
                self._draft.write(self._page())
                written = True
        finally:
            self._draft.close(keep=written)

    def add(self, frame: Frame, image: Array | None = None) -> None:
        """Take the next frame, and the BGR image of its first view if there is one."""
        if self._count == 0:
            self._start, self._about = frame.stamp, _about(frame)
        time = (frame.stamp - self._start) / SECOND
        self._tracks.add(frame)
        self._keep_moment(frame, time)
        if frame.views:
            self._keep_picture(frame, time, image)
        self._count += 1

    def add_clips(self, clips: Iterable[Clip], tracks: int) -> None:
        """Take the sounds of some of this many tracks, after the frames."""
        players = [
            {
                "id": int(clip.id),
                "label": printable(clip.label or ""),
                "time": (clip.stamp - self._start) / SECOND,
                "whole": clip.whole,
                "url": "data:audio/mpeg;base64," + base64.b64encode(clip.mp3).decode(),
            }
            for clip in sorted(clips, key=lambda clip: clip.id)
        ]
        self._sounds = {"clips": players, "unplayed": tracks - len(players)}

    def describe(self, name: str | Path, settings: Settings, findings: Iterable[Finding]) -> None:
        """Take the input's name, its settings and the findings of the whole run."""
        changed = {key for key, spec in SPECS.items() if settings.get(key) != spec.default}
        rows = {key: [key, _setting(settings, key)] for key in SPECS}
        doubts = {(one.level, printable(one.message)): 0 for one in findings if one.level != "ok"}
        self._run = {
            "name": _short_path(name),
            "settings": [row for key, row in rows.items() if key in changed],
            "defaults": [row for key, row in rows.items() if key not in changed],
            "warnings": list(doubts),
        }

    def _keep_moment(self, frame: Frame, time: float) -> None:
        if self._count == _MOST_MOMENTS * self._stride:
            self._moments = list(map(max, self._moments[::2], self._moments[1::2]))
            self._stride *= 2
        busyness = len(frame.sources), max((s.level_db for s in frame.sources), default=0.0)
        if self._count % self._stride == 0:
            self._moments.append((busyness, _json(_moment(frame, time))))
        elif busyness > self._moments[-1][0]:
            self._moments[-1] = busyness, _json(_moment(frame, time))

    def _keep_picture(self, frame: Frame, time: float, image: Array | None) -> None:
        while self._count >= _MOST_PICTURES * self._picture_stride:
            by_worth = sorted(self._pictures.items(), key=lambda item: item[1]["worth"])
            self._pictures = {stretch // 2: picture for stretch, picture in by_worth}
            self._picture_stride *= 2
        stretch = self._count // self._picture_stride
        worth = bool(frame.sources), image is not None
        if stretch not in self._pictures or worth > self._pictures[stretch]["worth"]:
            self._pictures[stretch] = {"time": time, "worth": worth, "url": _picture(frame, image)}

    def _page(self) -> str:
        summary = self._about | self._run | self._sounds
        summary |= {"windows": self._count, "pictures": [*self._pictures.values()]}
        if self._count:
            summary |= {"tracks": self._tracks.rows(), "omission": self._tracks.omission}
        here = Path(__file__)
        return Template(here.with_suffix(".html").read_text("utf-8")).substitute(
            summary=_json(summary),
            moments="[" + ",\n".join(text for _, text in self._moments) + "]",
            style=here.with_suffix(".css").read_text("utf-8"),
            script=here.with_suffix(".js").read_text("utf-8"),
        )


def _short_path(path: str | Path) -> str:
    """A file and its folder. A report gets passed on, so it names nobody's home."""
    whole = Path(path).absolute()
    near = whole.name if whole.parent == Path.home() else f"{whole.parent.name}/{whole.name}"
    return printable(near)


def _setting(settings: Settings, key: str) -> str:
    """A value as a parameter file would give it."""
    value = settings.get(key)
    if SPECS[key].path and value:
        value = Path(value).name
    return printable(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def _about(frame: Frame) -> dict[str, Any]:
    everything = np.vstack(
        [shapes.microphones(frame), *shapes.volume_edges(frame), *shapes.ray_segments(frame)]
    )
    return {
        "frame": printable(frame.frame_id),
        "unit": frame.level_unit,
        "heading": heading(frame.level_unit),
        "ramp": _rounded(255 * heat_colour(np.linspace(0, 1, 9)), 0),
        "levels": LEVELS[frame.level_unit],
        "mapDepth": SHOWN_DB,
        "floor": _rounded(shapes.floor_lines(everything)),
    }


def _moment(frame: Frame, time: float) -> dict[str, Any]:
    sources = []
    for source in frame.sources:
        radii, axes = shapes.ellipsoid(source.covariance)
        sources.append(
            {
                "id": int(source.id),
                "name": caption(source, frame.level_unit)[0],
                "cells": cells(source),
                "level": round(float(source.level_db), 2),
                "colour": _rounded(255 * level_colour(source.level_db, frame.level_unit), 0),
                "seen": source.seen,
                "position": _rounded(source.position),
                "axes": _rounded((axes * radii).T),
                "beam": None if source.range_observed else _rounded(shapes.beam(frame, source)),
            }
        )
    cameras = np.reshape([view.pose.translation for view in frame.views], (-1, 3))
    return {
        "time": time,
        "sources": sources,
        "mics": _rounded(shapes.microphones(frame)),
        "cameras": _rounded(frame.search_pose.apply(cameras)),
        "volume": _rounded(shapes.volume_edges(frame)),
        "rays": _rounded(shapes.ray_segments(frame)),
        "plan": _rounded(shapes.plan_cloud(frame)[0][:50]),
    }


def _picture(frame: Frame, image: Array | None) -> str:
    view = frame.views[0]
    if image is None:
        image = blank_picture(view, _PICTURE_WIDTH)
    elif image.shape[1] > _PICTURE_WIDTH:
        height = max(1, image.shape[0] * _PICTURE_WIDTH // image.shape[1])
        image = cv2.resize(image, (_PICTURE_WIDTH, height), interpolation=cv2.INTER_AREA)
    _, jpeg = cv2.imencode(".jpg", draw_overlay(frame, view, image), [cv2.IMWRITE_JPEG_QUALITY, 85])
    return "data:image/jpeg;base64," + base64.b64encode(jpeg.tobytes()).decode()


def _rounded(values: Array, decimals: int = 4) -> Any:
    return np.round(values, decimals).tolist()


def _json(value: Any) -> str:
    """JSON that can stand in a script element: with no "<", no label can end the element."""
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False).replace("<", "\\u003c")
