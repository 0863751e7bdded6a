"""Each track's own sound from a replay, as the separator node would have given it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from cmfuot_ros.acoustics.windows import AudioBlock, Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.track_audio import TrackFolder
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.listening.separator import Piece, Separator, Target
from cmfuot_ros.pipeline.listener import Listener
from cmfuot_ros.pipeline.transforms import MissingTransform, Transforms
from cmfuot_ros.replay.clips import clips
from cmfuot_ros.replay.run import Replay
from cmfuot_ros.settings.arrays import of_array
from cmfuot_ros.views.report import Report


@contextmanager
def separating(path: Path, replay: Replay, report: Report | None = None) -> Iterator[TrackAudio]:
    """A listener to `replay` that fills a new folder, which is whole however the block ends."""
    if replay.array is None:
        raise InputError(
            "--audio needs the microphones' audio, and the bag's covariances hold no sound: "
            "record the audio topic too, and set array.geometry"
        )
    separator = Separator(replay.array, of_array(replay.settings, replay.first_array))
    listener = TrackAudio(separator, replay.transforms, TrackFolder(path))
    try:
        yield listener
        listener.finish()
    finally:
        listener.folder.close()
    if report:
        report.add_clips(clips(listener.folder.tracks.values()), len(listener.folder.tracks))


class TrackAudio(Listener):
    def __init__(self, separator: Separator, transforms: Transforms, folder: TrackFolder) -> None:
        self.folder = folder
        self._separator, self._transforms = separator, transforms
        self._array_frame = ""

    def add_audio(self, block: AudioBlock, now: int) -> None:
        self._write(self._separator.push(block))

    def add_window(self, window: Window, now: int) -> None:
        self._array_frame = self._separator.settings.array.frame or window.frame_id
        self._separator.use_channels(window.channels.tolist())

    def add_frame(self, frame: Frame, images: Sequence[Array | None], now: int) -> None:
        with suppress(MissingTransform):  # the pipeline has said so
            pose = self._transforms.lookup(self._array_frame, frame.frame_id, frame.stamp)
            targets = [Target(one.id, one.label, pose.apply(one.position)) for one in frame.sources]
            self._separator.hear(frame.stamp, targets)

    def finish(self) -> None:
        """Write what the last windows and samples add."""
        self._write(self._separator.finish())

    def _write(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            self.folder.add(piece)
