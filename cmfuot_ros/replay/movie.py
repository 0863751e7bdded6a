"""The acoustic camera of a replay, as a video file with its sound."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path

import cv2
import numpy as np

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.video import spaced
from cmfuot_ros.files.video_writer import VideoWriter
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.pipeline.listener import Listener
from cmfuot_ros.replay.run import Replay
from cmfuot_ros.views.overlay import blank_picture, draw_overlay
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import View

_LONGEST_SIDE = 1280
_SHORTEST_GAP = 0.025  # between pictures: 30 a second pass, and half of 60 (s)
_BREAK = 0.25  # stamps that are further than this from the count of samples have jumped (s)
_WIDEST = np.radians(100)  # from the axis: a level board's horizon, and a little more


@contextmanager
def filming(path: Path, replay: Replay) -> Iterator[Movie]:
    """A listener to `replay`, whose file appears when the block ends well."""
    with VideoWriter(path, with_sound=replay.array is not None) as writer:
        yield (movie := Movie(writer, replay))
        movie.finish()


class Movie(Listener):
    """Paints each result on the first camera's pictures, over the sound of one microphone.

    A scene's video keeps its own pace, and a bag gives a picture a window. Breaks in the sound are
    cut out. With no camera, the view is from the array towards the middle of the volume.
    """

    def __init__(self, writer: VideoWriter, replay: Replay) -> None:
        self._writer, self._replay = writer, replay
        self._name = next(iter(replay.cameras), "")
        self._channel = replay.array.channels[0] if replay.array else 0
        self._pictures = spaced(replay.footage.pictures() if replay.footage else (), _SHORTEST_GAP)
        self._next = next(self._pictures, None)
        self._origin: int | None = None  # the stamp of the movie's start
        self._heard = 0.0  # seconds of sound
        self._shown = -np.inf  # the time of the last picture
        self._last: tuple[Frame, View] | None = None

    def add_audio(self, block: AudioBlock, now: int) -> None:
        origin = block.stamp - round(self._heard * SECOND)
        if self._origin is None or abs(origin - self._origin) > _BREAK * SECOND:
            self._origin = origin
        self._heard += len(block.samples) / block.rate
        self._writer.add_sound(block.samples.take(self._channel, axis=1, mode="clip"), block.rate)

    def add_frame(self, frame: Frame, images: Sequence[Array | None], now: int) -> None:
        if self._channel not in frame.window.channels:  # it is dead, or faulty
            self._channel = int(frame.window.channels[0])
        step = 1 / self._replay.settings.window.rate
        time = (frame.stamp - (self._origin or 0)) / SECOND
        if not self._replay.array and not 0 < time - self._shown < 10 * step:
            time = max(self._shown + step, 0) + step / 2  # with no sound, the windows keep time
            self._origin = frame.stamp - round(time * SECOND)
        own = [pair for pair in zip(frame.views, images, strict=True) if pair[0].name == self._name]
        view, image = own[0] if own else (self._stand_in(frame), None)
        self._last = frame, view
        footage = self._replay.footage
        if footage and footage.span[0] < time + step / 2 and time - step / 2 < footage.span[1]:
            self._show_footage(time + step / 2)
        else:
            self._show(time - step / 2, None if footage else image)

    def finish(self) -> None:
        """Show the last result until the sound ends."""
        if self._last:
            self._show_footage(self._heard)

    def _show_footage(self, until: float) -> None:
        while self._next and self._next.time < until:
            self._show(self._next.time, self._next.image())
            self._next = next(self._pictures, None)

    def _show(self, time: float, image: Array | None) -> None:
        assert self._last
        frame, view = self._last
        if time <= self._shown:
            return
        if self._writer.size is None:
            time = 0.0  # so that the movie opens with a picture
            size = np.array(view.camera.size) * min(_LONGEST_SIDE / max(view.camera.size), 1)
            self._writer.start(*(2 * np.maximum(size // 2, 8).astype(int)).tolist())
        assert self._writer.size
        image = blank_picture(view, self._writer.size[0]) if image is None else image
        image = cv2.resize(image, self._writer.size, interpolation=cv2.INTER_AREA)
        self._writer.add_picture(draw_overlay(frame, view, image), time)
        self._shown = time

    def _stand_in(self, frame: Frame) -> View:
        """The view for a result that has none from the camera."""
        known = self._last[1] if self._last else self._replay.still_view
        return replace(known or _from_the_array(frame), detections=())


def _from_the_array(frame: Frame) -> View:
    """A fisheye on the array that takes in the search volume, as far as one can."""
    centre, grid = frame.mics.mean(axis=0), frame.grid
    ahead = (grid.lower + grid.upper) / 2 - centre
    if np.hypot(*ahead[:2]) < 1e-3:  # straight up or down, or the array is in the middle
        ahead[0] = 1e-2 * abs(ahead[2]) or 1.0
    pose = Pose.look_at(centre, centre + ahead)
    corners = pose.inverse().apply(list(product(*zip(grid.lower, grid.upper, strict=True))))
    angle = 1.1 * np.arctan2(np.hypot(*corners.T[:2]), corners.T[2]).max()
    focal = 360 / np.clip(angle, 0.1, _WIDEST)
    matrix = [[focal, 0, 479.5], [0, focal, 359.5], [0, 0, 1]]
    return View(Camera(960, 720, matrix, (0, 0, 0, 0), "equidistant"), pose, ())
