"""One camera of a bag, on its way into the pipeline."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Any

from cmfuot_ros.bags.definitions import convert
from cmfuot_ros.bags.inputs import Inputs
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.calibration import load_camera
from cmfuot_ros.messages.camera import decode_camera, decode_depth_camera
from cmfuot_ros.messages.common import frame_name, stamp_of
from cmfuot_ros.messages.detections import decode_detections
from cmfuot_ros.messages.images import decode_depth, decode_image, image_size
from cmfuot_ros.pipeline.history import History
from cmfuot_ros.pipeline.listener import Listener
from cmfuot_ros.pipeline.live import Pipeline
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.detections import Detection, DetectionSet
from cmfuot_ros.vision.detectors import Detector

_PICTURE_BYTES = 64 << 20
_RECENT = 12  # decoded images: those from a window's middle to its end

_Look = tuple[Array, tuple[Detection, ...]]  # an image, and what is in it


class BagCamera:
    """`handlers` take the messages of each input. There are none if the camera is left out."""

    def __init__(
        self,
        name: str,
        inputs: Inputs,
        settings: Settings,
        pipeline: Pipeline,
        detector: Callable[[], Detector],
        pictures: bool,
    ) -> None:
        self.output: Listener | None = None
        self.handlers: dict[str, Callable[[Any, int], None]] = {}
        self._name, self._settings, self._pipeline = name, settings, pipeline
        self._feed = pipeline.feeds[name]
        self._pictures: History[Any] | None = (
            History(settings.pairing.history) if pictures else None
        )
        self._recent: deque[tuple[Any, Array]] = deque(maxlen=_RECENT)
        self._detect: Detector | None = None
        self._searched: int | None = None  # the stamp of the last image that the detector saw
        self._foreseen: int | None = None  # and of the last that it was given ahead of time
        self._jobs: deque[tuple[Any, Future[_Look]]] = deque()
        if (name, "detections") in inputs.topics:
            self.handlers["detections"] = lambda msg, now: self._found(decode_detections(msg), now)
        elif (name, "image") in inputs.topics:
            self._detect = detector()
        else:
            return
        if self._detect or pictures:
            self.handlers["image"] = self._on_image
        self.handlers["depth"] = lambda msg, now: pipeline.add_depth(
            name, decode_depth(msg, settings.range.depth_relative), now
        )
        if depth := inputs.topics.get((name, "depth")):
            self.handlers["depth_info"] = lambda msg, _: self._feed.add_depth_camera(
                decode_depth_camera(msg, depth), frame_name(msg.header.frame_id)
            )
        with suppress(InputError, KeyError):  # a bad image is reported where it is used
            self._feed.image_size = convert(image_size, inputs.first[inputs.topics[name, "image"]])
        options = settings.camera
        if options.calibration:
            size = options.size if all(options.size) else self._feed.image_size or ()
            pipeline.add_camera(name, load_camera(options.calibration, options.rectified, size), "")
        else:
            self.handlers["camera_info"] = self._on_size if options.fov_deg else self._on_info

    @property
    def detects(self) -> bool:
        return self._detect is not None

    def picture(self, stamp: int) -> Array | None:
        """The image nearest to a window's stamp, if one was kept and can be decoded."""
        taken = stamp - round(self._settings.camera.time_offset * SECOND)
        if self._pictures is None:
            return None
        self._pictures.forget_before(taken - round(self._settings.pairing.tolerance * SECOND))
        for msg in self._pictures.near(taken, self._settings.pairing.tolerance):
            with suppress(InputError):
                return convert(self._decoded, msg)
        return None

    def foresee(self, msg: Any, worker: Executor) -> None:
        """Have the detector start on an image that the handler will get later."""
        stamp = stamp_of(msg.header.stamp)
        if self._is_due(stamp, self._foreseen):
            self._foreseen = stamp
            self._jobs.append((msg, worker.submit(self._look, msg)))

    def _is_due(self, stamp: int, last: int | None) -> bool:
        """A fast camera gives more images than the windows can use."""
        gap = min(0.45 / self._settings.window.rate, self._settings.pairing.tolerance) * SECOND
        return last is None or not 0 <= stamp - last < gap

    def _look(self, msg: Any) -> _Look:
        assert self._detect
        image = decode_image(msg)
        return image, self._detect(image)

    def _decoded(self, msg: Any) -> Array:
        """The detector and each output want the same image, a few images apart."""
        for known, image in self._recent:
            if known is msg:
                return image
        return self._kept(msg, decode_image(msg))

    def _kept(self, msg: Any, image: Array) -> Array:
        self._recent.append((msg, image))
        while len(self._recent) > max(_PICTURE_BYTES // 2 // image.nbytes, 1):
            self._recent.popleft()
        return image

    def _on_info(self, msg: Any, now: int) -> None:
        camera = decode_camera(msg, self._settings.camera.rectified)
        frame_id = frame_name(msg.header.frame_id)
        self._pipeline.add_camera(self._name, camera, frame_id)
        if self.output:
            self.output.add_camera(self._name, camera, stamp_of(msg.header.stamp), frame_id, now)

    def _on_size(self, msg: Any, now: int) -> None:
        """A driver with no calibration still gives its image's size and frame."""
        self._feed.frame_id = frame_name(msg.header.frame_id)
        if not self._feed.image_size and msg.width and msg.height:
            self._feed.image_size = msg.width, msg.height

    def _on_image(self, msg: Any, now: int) -> None:
        stamp = stamp_of(msg.header.stamp)
        job = self._jobs.popleft()[1] if self._jobs and self._jobs[0][0] is msg else None
        if not self._is_due(stamp, self._searched):
            return
        self._searched = stamp
        if self._pictures is not None:
            self._pictures.add(stamp, msg, _PICTURE_BYTES // max(len(msg.data), 1))
        if self._detect:
            image, detections = job.result() if job else self._look(msg)
            self._feed.image_size = image.shape[1], image.shape[0]
            if self._pictures is not None:
                self._kept(msg, image)
            self._found(DetectionSet(stamp, frame_name(msg.header.frame_id), detections), now)

    def _found(self, detections: DetectionSet, now: int) -> None:
        self._pipeline.add_detections(self._name, detections, now)
        if self.output:
            self.output.add_detections(self._name, detections, now)
