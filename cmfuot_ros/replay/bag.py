"""A bag's messages, as the inputs of a replay."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from cmfuot_ros.acoustics.recording import Background
from cmfuot_ros.bags.cameras import BagCamera
from cmfuot_ros.bags.definitions import Deserializer, convert
from cmfuot_ros.bags.inputs import choose_inputs, input_name
from cmfuot_ros.bags.ledger import Ledger
from cmfuot_ros.bags.reader import Bag
from cmfuot_ros.bags.storage.container import Record
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.guard import WriteError
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.audio import read_blocks
from cmfuot_ros.files.geometry import load_array
from cmfuot_ros.files.scene_arrays import naming
from cmfuot_ros.messages.audio import AudioDecoder
from cmfuot_ros.messages.clouds import decode_cloud, decode_scan
from cmfuot_ros.messages.covariance import decode_window
from cmfuot_ros.messages.objects import decode_objects
from cmfuot_ros.messages.onsets import decode_onsets
from cmfuot_ros.messages.tf import Transform, decode_transforms
from cmfuot_ros.pipeline.array_feeds import of_one
from cmfuot_ros.replay.run import Replay
from cmfuot_ros.settings import Settings
from cmfuot_ros.settings.arrays import array_names, of_array
from cmfuot_ros.vision.detectors import make_detector
from cmfuot_ros.vision.objects import OBJECTS

_LATCHED = 10 * SECOND  # a recorder finds the publishers of static transforms within this time
_AHEAD, _AHEAD_BYTES = SECOND // 4, 32 << 20  # a few images, however large they are

_HOPELESS = 200  # blocks of audio that are all refused, after which the rest is not worth reading

Handler = Callable[[Any, int], None]


class BagReplay(Replay):
    """`topics` names the bag's topic for any input.

    With `pictures`, images are kept for `picture` even where the bag has its own detections.
    """

    step_name = "messages"

    def __init__(
        self,
        bag: Bag,
        settings: Settings,
        topics: Mapping[str, str],
        ledger: Ledger,
        pictures: bool = False,
    ) -> None:
        self._bag = bag
        self._inputs = inputs = choose_inputs(bag, settings, topics)
        ledger.note([*bag.findings, *inputs.findings])
        arrays = {}
        for name in array_names(settings):
            if (name, "audio") in inputs.topics:
                with naming(name):
                    arrays[name] = load_array(of_array(settings, name).array)
        super().__init__(settings, ledger, arrays, _background(settings))
        self._deserialize = Deserializer()
        self._decoders = {name: AudioDecoder() for name in arrays}
        self._offered = self._taken = 0  # blocks of audio
        handlers: dict[tuple[str, str], Handler] = {
            ("", "tf"): partial(self._on_tf, False),
            ("", "tf_static"): partial(self._on_tf, True),
            ("", "points"): lambda msg, now: self.pipeline.add_cloud(decode_cloud(msg), now),
            ("", "scan"): lambda msg, now: self.pipeline.add_cloud(decode_scan(msg), now),
            ("", OBJECTS): self._on_objects,
        }
        for name in array_names(settings):
            handlers |= {
                (name, "audio"): partial(self._on_audio, name),
                (name, "audio_info"): partial(self._on_audio_info, name),
                (name, "covariance"): partial(self._on_covariance, name),
                (name, "onsets"): partial(self._on_onsets, name),
            }
            if (name, "onsets") in inputs.topics:
                self.pipeline.expect_onsets(name)
        detector = cache(lambda: make_detector(settings.detector))
        self._cameras = {
            name: BagCamera(name, inputs, settings, self.pipeline, detector, pictures)
            for name in settings.camera.names or ("",)
        }
        for name, camera in self._cameras.items():
            handlers |= {(name, role): handler for role, handler in camera.handlers.items()}
        self._routes: dict[str, list[tuple[str, Handler]]] = {}
        for key, topic in inputs.topics.items():
            if key in handlers:
                self._routes.setdefault(topic, []).append((input_name(*key), handlers[key]))
        self.cameras = [name for name, camera in self._cameras.items() if camera.handlers]
        self._other_views += int(("", OBJECTS) in inputs.topics)
        self.steps = sum(count for (name, _), count in bag.counts.items() if name in self._routes)

    def _play(self, duration: float) -> Iterator[int]:
        self._read_ahead()
        for camera in self._cameras.values():
            camera.output = self._listeners
        now = 0
        for (topic, time, data), msg in self._foreseen():
            if self._elapsed(time) > duration:
                break
            now = max(now, time)  # a file without an index can be a little out of order
            for name, handle in self._routes[topic.name]:
                with self._guard(name, now):
                    convert(handle, self._deserialize(topic, data) if msg is None else msg, now)
            if self._offered >= _HOPELESS and not self._taken:
                break
            yield now
        self._ledger.note(self._bag.findings)

    def _foreseen(self) -> Iterator[tuple[Record, Any]]:
        """Each record, with its message if that is an image for a detector.

        They are read a little ahead, so that the detector runs on another core, beside the solver.
        """
        lookers: dict[str, list[BagCamera]] = {}
        for name, camera in self._cameras.items():
            if camera.detects:
                lookers.setdefault(self._inputs.topics[name, "image"], []).append(camera)
        queue: deque[tuple[Record, Any]] = deque()
        size, most = 0, _AHEAD_BYTES if lookers else 0
        with ThreadPoolExecutor(1) as worker:
            for record in self._bag.read(self._routes):
                (topic, time, data), msg = record, None
                with suppress(InputError):  # it is reported in its turn
                    for camera in lookers.get(topic.name, ()):
                        msg = self._deserialize(topic, data) if msg is None else msg
                        convert(camera.foresee, msg, worker)
                queue.append((record, msg))
                size += len(data)
                while queue and (size > most or abs(time - queue[0][0][1]) > _AHEAD):
                    size -= len(queue[0][0][2])
                    yield queue.popleft()
            yield from queue

    def _picture(self, camera: str, stamp: int) -> Array | None:
        return self._cameras[camera].picture(stamp) if camera in self._cameras else None

    def _sound_findings(self, now: int) -> list[Finding]:
        findings = super()._sound_findings(now)
        for name, decoder in self._decoders.items():
            findings += of_one(name, decoder.findings())
        refused = self._offered and not self._taken  # then why is said already, and none is awaited
        return findings[1:] if refused else findings

    def _read_ahead(self) -> None:
        """Take what holds throughout but may have been recorded late: formats, lenses, mounts."""
        for (camera, role), topic in self._inputs.topics.items():
            if role in ("audio_info", "camera_info", "depth_info") and topic in self._inputs.first:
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
            self.transforms.add(*transform, static=True)

    def _on_audio(self, name: str, msg: Any, now: int) -> None:
        self._offered += 1
        self._on_block(name, self._decoders[name].decode(msg, now), now)
        self._taken += 1

    def _on_audio_info(self, name: str, msg: Any, _: int) -> None:
        self._decoders[name].set_info(msg)

    def _on_covariance(self, name: str, msg: Any, now: int) -> None:
        self._on_window(name, decode_window(msg), now)

    def _on_onsets(self, name: str, msg: Any, now: int) -> None:
        self.pipeline.add_onsets(decode_onsets(msg), now, name)
        if name == self.first_array:
            self._listeners.add_onsets(msg, now)
        else:
            self._listeners.add_other_onsets(name, msg, now)

    def _on_objects(self, msg: Any, now: int) -> None:
        problems: list[str] = []
        found = decode_objects(msg, problems)
        self.pipeline.add_objects(found, now)
        self._listeners.add_objects(found, now)
        self._note([Finding(OBJECTS, "warning", f"{OBJECTS}: {one}") for one in problems[:1]], now)

    def _on_tf(self, static: bool, msg: Any, now: int) -> None:
        problems: list[str] = []
        self._on_transforms(decode_transforms(msg, problems), static, now)
        self._note([Finding("tf", "warning", problem) for problem in problems], now)

    @contextmanager
    def _guard(self, subject: str, now: int | None) -> Iterator[None]:
        """A bad message is reported and passed over."""
        try:
            yield
        except WriteError:
            raise
        except InputError as error:
            self._note([Finding(subject, "error", f"{subject}: {error}")], now)


def open_bag(
    path: Path,
    settings: Settings,
    topics: Mapping[str, str],
    ledger: Ledger,
    pictures: bool = False,
) -> BagReplay:
    """The replay of the bag at `path`, with a warning if nobody has said where to search."""
    replay, default = BagReplay(Bag(path), settings, topics, ledger, pictures), Settings().search
    if (settings.search.lower, settings.search.upper) == (default.lower, default.upper):
        text = (
            f"the search volume is the default one, {list(default.lower)} to "
            f"{list(default.upper)}: set search.lower and search.upper"
        )
        ledger.note([Finding("search", "warning", text)])
    return replay


def _background(settings: Settings) -> Background | None:
    noise = settings.search.background
    settings = of_array(settings, array_names(settings)[0])
    return Background(read_blocks(noise), load_array(settings.array), settings) if noise else None
