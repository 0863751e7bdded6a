"""The detector node: each camera's newest image to 2D detections."""

from __future__ import annotations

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


class DetectorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("detector")
        self._detect = make_detector(self.settings.detector)
        self._monitors = []
        for name in self.settings.camera.names or [""]:
            topic = camera_topic(name, "image")
            monitor = InputMonitor(topic, 2.0)
            output = Output(self, DETECTION_TYPES[0], camera_topic(name, "detections"))
            receive = partial(self._on_image, monitor, output)
            # With a queue of one, each image replaces any that is still waiting.
            self.follow(
                Input(self, topic, IMAGE_TYPES, receive, 1, "/compressed", large=True).follow
            )
            self._monitors.append(monitor)

    def configure(self, settings: Settings) -> None:
        if settings.detector != self.settings.detector:
            self._detect = make_detector(settings.detector)

    def findings(self) -> list[Finding]:
        return [monitor.finding(self.now()) for monitor in self._monitors]

    def _on_image(self, monitor: InputMonitor, output: Output, message: Any) -> None:
        stamp = stamp_of(message.header.stamp)
        monitor.heard(stamp + round(self.settings.camera.time_offset * SECOND), self.now())
        detections = self._detect(decode_image(message))
        output.publish(encode_detections(DetectionSet(stamp, message.header.frame_id, detections)))
