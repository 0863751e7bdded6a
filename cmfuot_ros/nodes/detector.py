"""The detector node: each camera's newest image to 2D detections."""

from __future__ import annotations

import time
from functools import partial
from typing import Any

from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.common import stamp_of
from cmfuot_ros.messages.detections import DETECTION_TYPES, encode_detections
from cmfuot_ros.messages.images import IMAGE_TYPES, decode_image
from cmfuot_ros.nodes.base import BaseNode, Output
from cmfuot_ros.nodes.inputs import Input, camera_topic
from cmfuot_ros.pipeline.inputs import InputMonitor
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.detections import DetectionSet
from cmfuot_ros.vision.detectors import make_detector

_QUEUE = 5  # images
_QUICK = 0.05  # a detector this fast is through a full queue within pairing.tolerance (s)


class DetectorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("detector")
        self._detect = make_detector(self.settings.detector)
        self._monitors = []
        self._waiting: dict[str, tuple[Output, Any]] = {}
        self._took = 0.0
        self._more_came = False
        self._deferred = 0
        self._wake = self.create_guard_condition(self._search_when_idle)
        for name in self.settings.camera.names or [""]:
            topic = camera_topic(name, "image")
            monitor = InputMonitor(topic, 2.0)
            output = Output(self, DETECTION_TYPES[0], camera_topic(name, "detections"))
            receive = partial(self._on_image, monitor, output)
            images = Input(self, topic, IMAGE_TYPES, receive, _QUEUE, "/compressed", large=True)
            self.follow(images.follow)
            self._monitors.append(monitor)

    def configure(self, settings: Settings) -> None:
        if settings.detector != self.settings.detector:
            self._detect = make_detector(settings.detector)

    def findings(self) -> list[Finding]:
        return [monitor.finding(self.now()) for monitor in self._monitors]

    def _on_image(self, monitor: InputMonitor, output: Output, message: Any) -> None:
        stamp = stamp_of(message.header.stamp)
        monitor.heard(stamp + round(self.settings.camera.time_offset * SECOND), self.now())
        if self._took < _QUICK and not self._waiting:
            self._search(output, message)
        else:
            self._waiting[monitor.name], self._more_came = (output, message), True
            self._wake.trigger()

    def _search_when_idle(self) -> None:
        """A slow detector first empties the queues, so that it gets the newest images."""
        self._deferred += 1
        if self._more_came and self._deferred <= _QUEUE:
            self._more_came = False
            self._wake.trigger()
            return
        waiting, self._waiting, self._deferred = self._waiting, {}, 0
        for topic, (output, message) in waiting.items():
            with self.health.guard(topic):
                self._search(output, message)

    def _search(self, output: Output, message: Any) -> None:
        start, stamp = time.monotonic(), stamp_of(message.header.stamp)
        detections = self._detect(decode_image(message))
        output.publish(encode_detections(DetectionSet(stamp, message.header.frame_id, detections)))
        self._took = time.monotonic() - start
