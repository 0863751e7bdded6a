"""A bag's messages through the pipeline, as the three nodes would pass them on."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from cmfuot_ros.acoustics.recording import Background
from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.bags.cameras import BagCamera
from cmfuot_ros.bags.definitions import Deserializer, convert
from cmfuot_ros.bags.inputs import choose_inputs, input_name
from cmfuot_ros.bags.ledger import Ledger
from cmfuot_ros.bags.output import OutputBag
from cmfuot_ros.bags.reader import Bag
from cmfuot_ros.bags.sound import BagAudio
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.guard import WriteError
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.audio import read_blocks
from cmfuot_ros.files.geometry import load_array
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.messages.covariance import decode_window
from cmfuot_ros.messages.tf import Transform, decode_transforms
from cmfuot_ros.pipeline.coverage import coverage_findings
from cmfuot_ros.pipeline.live import Pipeline
from cmfuot_ros.pipeline.transforms import TransformBuffer
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.detectors import make_detector

_LATCHED = 10 * SECOND  # a recorder finds the publishers of static transforms within this time

Handler = Callable[[Any, int], None]


class Replay:
    """Runs once over `bag`. `topics` names inputs, and `ledger` gathers their health.

    With `pictures`, images are kept for `picture` even where the bag has its own detections.
    """

    def __init__(
        self,
        bag: Bag,
        settings: Settings,
        topics: Mapping[str, str],
        ledger: Ledger,
        pictures: bool = False,
    ) -> None:
        self._bag, self._settings, self._ledger = bag, settings, ledger
        self._inputs = inputs = choose_inputs(bag, settings, topics)
        ledger.note([*bag.findings, *inputs.findings])
        self._deserialize = Deserializer()
        self._output: OutputBag | None = None
        self._start: int | None = None
        self._due = 0  # when health is reviewed next, unless a result comes first
        self._most_views = -1
        self._first_frame: Frame | None = None

        span = settings.pairing.history + settings.window.duration + 5
        self._transforms = TransformBuffer(span)
        self._pipeline = Pipeline(settings, self._transforms, _background(settings))
        self._audio: BagAudio | None = None
        handlers: dict[tuple[str, str], Handler] = {
            ("", "covariance"): lambda msg, now: self._on_window(decode_window(msg), now),
            ("", "tf"): partial(self._on_transforms, False),
            ("", "tf_static"): partial(self._on_transforms, True),
        }
        if ("", "audio") in inputs.topics:
            self._audio = BagAudio(settings, self._on_window)
            handlers["", "audio"] = self._audio.on_audio
            handlers["", "audio_info"] = self._audio.on_info
        detector = cache(lambda: make_detector(settings.detector))
        self._cameras = {
            name: BagCamera(name, inputs, settings, self._pipeline, detector, pictures)
            for name in settings.camera.names or ("",)
        }
        for name, camera in self._cameras.items():
            handlers |= {(name, role): handler for role, handler in camera.handlers.items()}
        self._routes: dict[str, list[tuple[str, Handler]]] = {}
        for key, topic in inputs.topics.items():
            if key in handlers:
                self._routes.setdefault(topic, []).append((input_name(*key), handlers[key]))

    @property
    def messages(self) -> int:
        """How many will be read."""
        return sum(count for (name, _), count in self._bag.counts.items() if name in self._routes)

    def frames(
        self,
        output: OutputBag | None = None,
        progress: Callable[[], object] = lambda: None,
        duration: float = float("inf"),
    ) -> Iterator[Frame]:
        """The result of each window in the first `duration` seconds."""
        self._read_ahead()
        self._output = output
        for camera in self._cameras.values():
            camera.output = output
        now = 0
        for topic, time, data in self._bag.read(self._routes):
            if self._start is None:
                self._start = time
                # Until the first window is due, every input is rightly still awaited.
                self._due = time + round((self._settings.window.duration + 1) * SECOND)
            if time - self._start > duration * SECOND:
                break
            now = max(now, time)  # a file without an index can be a little out of order
            for name, handle in self._routes[topic.name]:
                with self._guard(name, now):
                    convert(handle, self._deserialize(topic, data), now)
            if self._audio and self._audio.hopeless:
                break
            frames = self._pipeline.poll(now)
            if frames or now >= self._due:
                self._review(now)
            yield from self._published(frames, now)
            progress()
        frames = self._pipeline.flush()
        self._review(now)
        yield from self._published(frames, now)
        self._ledger.note(self._bag.findings)
        if self._first_frame and self._most_views < len(self._seeing()):
            self._ledger.note(coverage_findings(self._first_frame, self._settings))

    def picture(self, frame: Frame) -> Array | None:
        """The image of the frame's first view."""
        return self._cameras[frame.views[0].name].picture(frame.stamp) if frame.views else None

    def _read_ahead(self) -> None:
        """Take what holds throughout but may have been recorded late: formats, lenses, mounts."""
        for (camera, role), topic in self._inputs.topics.items():
            if role in ("audio_info", "camera_info") and topic in self._inputs.first:
                for _, handle in self._routes.get(topic, ()):
                    with self._guard(input_name(camera, role), None):
                        convert(handle, self._inputs.first[topic], 0)
        earliest: dict[str, Transform] = {}
        first = None
        name = self._inputs.topics.get(("", "tf_static"))
        for static, time, data in self._bag.read([name] if name else []):
            first = time if first is None else first
            if time - first > _LATCHED:
                break
            with self._guard("tf_static", None):
                for transform in convert(decode_transforms, self._deserialize(static, data), []):
                    earliest.setdefault(transform[1], transform)
        for transform in earliest.values():
            self._transforms.add(*transform, static=True)

    def _on_window(self, window: Window, now: int) -> None:
        self._pipeline.add_window(window, now)
        if self._output:
            self._output.add_window(window, now)

    def _on_transforms(self, static: bool, msg: Any, now: int) -> None:
        problems: list[str] = []
        transforms = decode_transforms(msg, problems)
        for transform in transforms:
            self._transforms.add(*transform, static=static)
        self._note([Finding("tf", "warning", problem) for problem in problems], now)
        if self._output:
            self._output.add_transforms(transforms, static, now)

    def _published(self, frames: list[Frame], now: int) -> list[Frame]:
        for frame in frames:
            # The layout is judged once, when every camera has joined in, or else at the end.
            if len(frame.views) > self._most_views:
                self._most_views, self._first_frame = len(frame.views), frame
                if self._most_views == len(self._seeing()):
                    self._ledger.note(coverage_findings(frame, self._settings))
            if self._output:
                if not frame.frame_id:
                    text = (
                        "the results are in no TF frame, so no viewer shows them: set array.frame"
                    )
                    self._ledger.note([Finding("output", "warning", text)])
                images = [self._cameras[view.name].picture(frame.stamp) for view in frame.views]
                self._output.add_frame(frame, images, now)
        return frames

    def _seeing(self) -> list[str]:
        return [name for name, camera in self._cameras.items() if camera.handlers]

    def _review(self, now: int) -> None:
        self._due = now + SECOND
        # The inputs that this bag was never going to give are not awaited.
        absent = {input_name(name, "detections") for name in self._cameras.keys() - self._seeing()}
        absent |= {"covariance"} if self._audio else set()
        findings = [one for one in self._pipeline.findings(now) if one.subject not in absent]
        findings = [*(self._audio.findings(now) if self._audio else []), *findings]
        self._note(findings, now)
        if self._output:
            self._output.add_findings(findings, now)

    def _note(self, findings: list[Finding], now: int | None) -> None:
        start = self._start
        self._ledger.note(
            findings, None if now is None or start is None else (now - start) / SECOND
        )

    @contextmanager
    def _guard(self, subject: str, now: int | None) -> Iterator[None]:
        """A bad message is reported and passed over."""
        try:
            yield
        except WriteError:
            raise
        except InputError as error:
            self._note([Finding(subject, "error", f"{subject}: {error}")], now)


def _background(settings: Settings) -> Background | None:
    noise = settings.search.background
    return Background(read_blocks(noise), load_array(settings.array), settings) if noise else None
