"""A recording's inputs through the pipeline, as the three nodes would pass them on."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace

from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.recording import Background
from cmfuot_ros.acoustics.windows import AudioBlock, Window
from cmfuot_ros.bags.inputs import input_name
from cmfuot_ros.bags.ledger import Ledger
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.scene_videos import Footage
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.pipeline.array_feeds import of_one
from cmfuot_ros.pipeline.coverage import coverage_findings
from cmfuot_ros.pipeline.listener import Listener, Listeners, Transforms
from cmfuot_ros.pipeline.live import Pipeline
from cmfuot_ros.pipeline.transforms import TransformBuffer
from cmfuot_ros.replay.sound import ReplayedSound
from cmfuot_ros.settings import Settings
from cmfuot_ros.settings.arrays import array_names, of_array
from cmfuot_ros.vision.detections import View


class Replay(ABC):
    """Runs once: `frames` gives results, or `listen` only the inputs. `ledger` gathers health.

    Attributes:
        given_settings: the user's, where `settings` are those that the pipeline runs on.
        arrays: by name, those whose audio the recording holds, and not only covariances.
        array: the first of array.names, or None if it is not among those.
        cameras: the names of those that give detections.
        footage: the first camera's video, if it has one.
        still_view: that camera's lens and pose, if they are known to hold throughout.
        steps: how often `progress` will be called.
    """

    footage: Footage | None = None
    still_view: View | None = None
    steps: int
    step_name: str

    def __init__(
        self,
        settings: Settings,
        ledger: Ledger,
        arrays: dict[str, MicArray],
        background: Background | None,
    ) -> None:
        self.settings, self.arrays, self._ledger = settings, arrays, ledger
        self.first_array = array_names(settings)[0]
        self.array = arrays.get(self.first_array)
        self.given_settings = settings
        self.cameras: list[str] = []
        self.transforms = TransformBuffer(settings.pairing.history + settings.window.duration + 5)
        self.pipeline = Pipeline(settings, self.transforms, background)
        self._sounds = {
            name: ReplayedSound(array, of_array(settings, name)) for name, array in arrays.items()
        }
        self._listeners = Listeners()
        self._solving = True
        # Subjects that need no warning. Among several arrays, this one says that the rest go on.
        self._unawaited = {"covariance"} if "" in arrays else set()
        self._start: int | None = None
        self._due = 0  # when health is reviewed next, unless a result comes first
        self._most_views = -1
        self._other_views = len(array_names(settings)) - 1  # sensors beside the cameras
        self._first_frame: Frame | None = None

    def frames(
        self,
        listener: Listener | None = None,
        progress: Callable[[], object] = lambda: None,
        duration: float = math.inf,
    ) -> Iterator[Frame]:
        """The result of each window in the first `duration` seconds."""
        self._listeners.members = [listener] if listener else []
        now = 0
        for now in self._play(duration):
            frames = self.pipeline.poll(now)
            if frames or now >= self._due:
                self._review(now)
            yield from self._published(frames, now)
            progress()
        frames = self.pipeline.flush()
        self._review(now)
        yield from self._published(frames, now)
        if self._first_frame and self._most_views < len(self.cameras) + self._other_views:
            self._ledger.note(coverage_findings(self._first_frame, self.settings))

    def listen(self, listener: Listener, progress: Callable[[], object] = lambda: None) -> None:
        """Hand `listener` the audio, cameras, detections and transforms, and solve nothing."""
        self._listeners.members, self._solving = [listener], False
        for _ in self._play(math.inf):
            progress()

    def picture(self, frame: Frame) -> Array | None:
        """The image of the frame's first view."""
        return self._picture(frame.views[0].name, frame.stamp) if frame.views else None

    @abstractmethod
    def _play(self, duration: float) -> Iterator[int]:
        """Pass on one input after another, and give the time after each."""

    @abstractmethod
    def _picture(self, camera: str, stamp: int) -> Array | None:
        """The image nearest to a window's stamp, if it was kept."""

    def _sound_findings(self, now: int) -> list[Finding]:
        return [
            one for name, sound in self._sounds.items() for one in of_one(name, sound.findings(now))
        ]

    def _elapsed(self, now: int) -> float:
        """The seconds since the first call."""
        if self._start is None:
            self._start = now
            # Until the first window is due, every input is rightly still awaited.
            self._due = now + round((self.settings.window.duration + 1) * SECOND)
        return (now - self._start) / SECOND

    def _on_block(self, name: str, block: AudioBlock, now: int) -> None:
        sound = self._sounds[name]
        block = block if block.frame_id or not name else replace(block, frame_id=name)
        windows = sound.push(block, now) if self._solving else []
        if name == self.first_array:
            self._listeners.add_audio(sound.shifted(block), now)
        else:
            self._listeners.add_other_audio(name, sound.shifted(block), now)
        for window in windows:
            self._on_window(name, window, now)

    def _on_window(self, name: str, window: Window, now: int) -> None:
        if self._solving:
            self.pipeline.add_window(window, now, name)
        if name == self.first_array:
            self._listeners.add_window(window, now)
        else:
            self._listeners.add_other_window(name, window, now)

    def _on_transforms(self, transforms: Transforms, static: bool, now: int) -> None:
        for transform in transforms:
            self.transforms.add(*transform, static=static)
        self._listeners.add_transforms(transforms, static, now)

    def _published(self, frames: list[Frame], now: int) -> list[Frame]:
        for frame in frames:
            # The layout is judged once, when every sensor has joined in, or else at the end.
            if (count := len(frame.views) + len(frame.other_mics)) > self._most_views:
                self._most_views, self._first_frame = count, frame
                if self._most_views == len(self.cameras) + self._other_views:
                    self._ledger.note(coverage_findings(frame, self.settings))
            if self._listeners.members:
                images = [self._picture(view.name, frame.stamp) for view in frame.views]
                self._listeners.add_frame(frame, images, now)
        return frames

    def _review(self, now: int) -> None:
        self._due = now + SECOND
        # The inputs that this recording was never going to give are not awaited.
        blind = self.pipeline.feeds.keys() - self.cameras
        absent = self._unawaited | {input_name(name, "detections") for name in blind}
        findings = [one for one in self.pipeline.findings(now) if one.subject not in absent]
        findings = [*self._sound_findings(now), *findings]
        self._note(findings, now)
        self._listeners.add_findings(findings, now)

    def _note(self, findings: list[Finding], now: int | None) -> None:
        timed = now is not None and self._start is not None
        self._ledger.note(findings, self._elapsed(now or 0) if timed else None)
