"""Video files, read a picture at a time by PyAV."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.text import reading

# Containers that time their pictures. No playlists, which name other files and hosts.
_OPTIONS = {
    "format_whitelist": "mov,matroska,avi,mpegts,mpeg,flv,ogg,asf,nut",
    "protocol_whitelist": "file",
}


class Picture(NamedTuple):
    time: float  # in seconds from the video's first picture, as the file stamps it
    image: Callable[[], Array]  # BGR uint8, upright; most pictures are never asked for it


def spaced(pictures: Iterable[Picture], gap: float) -> Iterator[Picture]:
    """Those that come at least `gap` seconds after the last that was taken."""
    last = -np.inf
    for picture in pictures:
        if picture.time - last >= gap:
            last = picture.time
            yield picture


class Video:
    """A file's first video stream, turned as players show it.

    Attributes:
        size: the width and height of its upright pictures.
        turns: the quarter turns, anticlockwise, that set its stored pictures upright.
        doubts: what is wrong with it; reading can add to them.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.doubts: list[str] = []
        with self._opened() as (container, stream):
            first = next(self._decoded(container, stream), None)
            if first is None:
                raise InputError("none of its pictures can be decoded")
            self._start: float = first.time
            self._stored = first.width, first.height
            self.turns = round(first.rotation / 90) % 4
            matrix = first.side_data.get("DISPLAYMATRIX")
            if matrix and np.linalg.det(np.frombuffer(matrix, np.int32).reshape(3, 3)) < 0:
                raise InputError(
                    "it is marked to be shown mirrored, so left and right are in doubt: save it "
                    "as the camera saw it"
                )
        self.size = self._stored[::-1] if self.turns % 2 else self._stored
        with self._opened() as (container, stream):  # a header may lack the length, or be wrong
            ends = (
                one.pts + (one.duration or 0)
                for one in self._packets(container, stream)
                if one.pts is not None
            )
            self.duration = max(float(max(ends, default=0) * stream.time_base) - self._start, 0.0)

    def pictures(self, start: float = 0.0) -> Iterator[Picture]:
        """Those from `start` seconds on, in order."""
        with self._opened() as (container, stream):
            # In a transport stream a seek can land after the key frame, so it is read through.
            if start > 0 and not container.format.name.startswith("mpeg"):
                early = max(start - 1, 0)  # some pictures need the key frame before their own
                container.seek(int((self._start + early) / stream.time_base), stream=stream)
            last = -np.inf
            for frame in self._decoded(container, stream):
                time = frame.time - self._start
                if time >= start and time > last:
                    last = time
                    yield Picture(time, cache(partial(self._upright, frame)))

    def soundtrack(self, rate: int, seconds: float) -> tuple[Array, float]:
        """The first `seconds` of its sound in mono, if any, and when they start in the video."""
        import av

        pieces, start, count = [np.zeros(0, np.float32)], None, 0
        with self._opened() as (container, _):
            resampler = av.AudioResampler("flt", "mono", rate)
            try:
                for frame in container.decode(audio=0) if container.streams.audio else ():
                    start = (frame.time or 0.0) - self._start if start is None else start
                    pieces += [one.to_ndarray()[0] for one in resampler.resample(frame)]
                    if (count := count + frame.samples) > seconds * frame.rate:
                        break
            except (av.FFmpegError, ValueError):  # the pictures do not depend on it
                pass
        return np.concatenate(pieces), start or 0.0

    def _upright(self, frame: Any) -> Array:
        width, height = self._stored  # a stream may change its size on the way
        image = frame.to_ndarray(width=width, height=height, format="bgr24")
        return np.ascontiguousarray(np.rot90(image, self.turns))

    def _decoded(self, container: Any, stream: Any) -> Iterator[Any]:
        import av

        for packet in self._packets(container, stream):
            try:
                yield from (frame for frame in packet.decode() if frame.pts is not None)
            except av.FFmpegError:
                self._note_damage()

    def _packets(self, container: Any, stream: Any) -> Iterator[Any]:
        import av

        try:
            yield from container.demux(stream)
        except av.FFmpegError:
            self._note_damage()

    def _note_damage(self) -> None:
        text = f"{self.path.name} is cut off or damaged: the pictures that can be decoded are used"
        if text not in self.doubts:
            self.doubts.append(text)

    @contextmanager
    def _opened(self) -> Iterator[tuple[Any, Any]]:
        import av  # which takes a tenth of a second

        with reading(self.path) as file:
            try:
                container = av.open(f"file:{file}", options=_OPTIONS, metadata_errors="ignore")
            except av.FFmpegError as error:
                raise InputError(
                    f"this is not a whole video, such as MP4, MOV, MKV or AVI ({error.strerror}). "
                    "An MP4 file whose recorder was killed has no index, and cannot be read"
                ) from None
            with container:
                if not container.streams.video:
                    raise InputError("it holds no video stream")
                try:
                    yield container, container.streams.video[0]
                except av.FFmpegError as error:
                    raise InputError(f"it cannot be read: {error.strerror}") from None
