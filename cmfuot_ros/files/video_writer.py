"""Writes H.264 pictures and AAC sound by PyAV, as they come."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.guard import WriteError
from cmfuot_ros.base.writing import Draft, write_errors

_CONTAINERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska"}
_RATE = 48000
_TICK = Fraction(1, 1000)


class VideoWriter:
    """A context manager. The file appears when the block ends well.

    The pictures' `size` may be settled by `start` after sound has begun to come.
    """

    def __init__(self, path: Path, with_sound: bool) -> None:
        if path.suffix.lower() not in _CONTAINERS:
            raise WriteError(
                f"cannot write {path}: a video's name ends in {', '.join(_CONTAINERS)}"
            )
        self.size: tuple[int, int] | None = None
        self._path, self._with_sound = path, with_sound
        self._waiting: deque[Any] = deque()  # sound that is encoded, until the file has a header
        self._resampler: tuple[int, Any] | None = None  # with the rate that it takes
        self._video: Any = None
        self._sound: Any = None
        self._samples = 0
        self._tick = -1

    def __enter__(self) -> VideoWriter:
        self._draft = Draft(self._path, binary=True)
        container = _CONTAINERS[self._path.suffix.lower()]
        self._file: Any = av.open(self._draft.file, "w", container)
        # Distributions that leave x264 out of FFmpeg still have MPEG-4.
        if "libx264" in av.codecs_available:
            self._video = self._file.add_stream("libx264", 30, {"preset": "veryfast", "crf": "21"})
        else:
            self._video = self._file.add_stream("mpeg4", 30, bit_rate=6_000_000)
        self._video.codec_context.time_base = _TICK
        self._video.codec_context.max_b_frames = 0  # which would confuse uneven stamps
        if self._with_sound:
            self._sound = self._file.add_stream("aac", _RATE, layout="mono")
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        written = False
        try:
            if failure is None and self.size:
                with self._errors():
                    for stream in filter(None, (self._video, self._sound)):
                        self._file.mux(stream.encode(None))
                    self._file.close()
                written = True
        finally:
            with suppress(av.FFmpegError, OSError):
                self._file.close()
            self._draft.close(keep=written)

    def start(self, width: int, height: int) -> None:
        """Settle the pictures' size, whose sides must be even."""
        self.size = self._video.width, self._video.height = width, height
        self._video.pix_fmt = "yuv420p"
        self._video.codec_context.colorspace = 6  # BT.601, which PyAV converts to
        self._mux([])

    def add_picture(self, image: Array, seconds: float) -> None:
        """Show a BGR image from this time on."""
        frame = av.VideoFrame.from_ndarray(image, "bgr24")
        self._tick = max(round(seconds / _TICK), self._tick + 1)
        frame.pts, frame.time_base = self._tick, _TICK
        with self._errors():
            self._mux(self._video.encode(frame))

    def add_sound(self, samples: Array, rate: int) -> None:
        """Append mono samples, with full scale at ±1."""
        if not len(samples):
            return
        if not self._resampler or self._resampler[0] != rate:
            self._resampler = rate, av.AudioResampler("fltp", "mono", _RATE)
        frame = av.AudioFrame.from_ndarray(np.nan_to_num(samples).clip(-1, 1)[None], "fltp", "mono")
        frame.sample_rate = rate
        with self._errors():
            for piece in self._resampler[1].resample(frame):
                piece.pts, piece.time_base = self._samples, Fraction(1, _RATE)
                self._samples += piece.samples
                self._mux(self._sound.encode(piece))

    def _mux(self, packets: list[Any]) -> None:
        self._waiting += packets
        with self._errors():
            while self.size and self._waiting:
                self._file.mux(self._waiting.popleft())

    @contextmanager
    def _errors(self) -> Iterator[None]:
        with write_errors(self._path):
            try:
                yield
            except av.FFmpegError as error:
                raise OSError(error.errno, error.strerror) from None
