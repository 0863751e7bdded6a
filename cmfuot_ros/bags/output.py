"""What the nodes would have published, as a bag that can be viewed and replayed by itself."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.bags.inputs import input_name
from cmfuot_ros.bags.writer import BagWriter
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE, encode_camera
from cmfuot_ros.messages.covariance import COVARIANCE_TYPE, encode_window
from cmfuot_ros.messages.detections import DETECTION_TYPES, encode_detections
from cmfuot_ros.messages.diagnostics import DIAGNOSTICS_TYPE, encode_findings
from cmfuot_ros.messages.images import COMPRESSED_IMAGE_TYPE, encode_compressed
from cmfuot_ros.messages.objects import OBJECT_TYPES, encode_objects
from cmfuot_ros.messages.onsets import ONSETS_TYPE, copy_onsets, encode_onsets
from cmfuot_ros.messages.outputs import OUTPUTS
from cmfuot_ros.messages.tf import TF_TYPES, Transform, encode_transforms
from cmfuot_ros.pipeline.listener import Listener
from cmfuot_ros.views.overlay import draw_overlay
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import DetectionSet
from cmfuot_ros.vision.objects import OBJECTS, ObjectSet


class OutputBag(Listener):
    """Each message is recorded at the time at which a node would have published it."""

    def __init__(self, writer: BagWriter, first_array: str = "") -> None:
        self._first_array = first_array
        self._write = writer.write
        self._static: dict[str, Transform] = {}
        self._frames: dict[str, str] = {}  # of each camera
        self._diagnosed = -SECOND

    def add_frame(self, frame: Frame, images: Sequence[Array | None], now: int) -> None:
        for name, (kind, encode) in OUTPUTS.items():
            self._write(_topic("", name), kind, now, encode(frame))
        for view, image in zip(frame.views, images, strict=True):
            if image is not None:
                overlay = draw_overlay(frame, view, image)
                fields = encode_compressed(overlay, frame.stamp, self._frames.get(view.name, ""))
                topic = _topic(view.name, "overlay/compressed")
                self._write(topic, COMPRESSED_IMAGE_TYPE, now, fields)

    def add_window(self, window: Window, now: int) -> None:
        self.add_other_window(self._first_array, window, now)

    def add_other_window(self, array: str, window: Window, now: int) -> None:
        if window.onsets is not None:
            self._write(_topic(array, "onsets"), ONSETS_TYPE, now, encode_onsets(window))
        self._write(_topic(array, "covariance"), COVARIANCE_TYPE, now, encode_window(window))

    def add_onsets(self, msg: Any, now: int) -> None:
        self.add_other_onsets(self._first_array, msg, now)

    def add_other_onsets(self, array: str, msg: Any, now: int) -> None:
        self._write(_topic(array, "onsets"), ONSETS_TYPE, now, copy_onsets(msg))

    def add_detections(self, name: str, found: DetectionSet, now: int) -> None:
        self._frames.setdefault(name, found.frame_id)
        self._write(_topic(name, "detections"), DETECTION_TYPES[0], now, encode_detections(found))

    def add_objects(self, found: ObjectSet, now: int) -> None:
        self._write(_topic("", OBJECTS), OBJECT_TYPES[0], now, encode_objects(found))

    def add_camera(self, name: str, camera: Camera, stamp: int, frame_id: str, now: int) -> None:
        self._frames[name] = frame_id
        fields = encode_camera(camera, stamp, frame_id)
        self._write(_topic(name, "camera_info"), CAMERA_INFO_TYPE, now, fields)

    def add_transforms(self, transforms: list[Transform], static: bool, now: int) -> None:
        if static:
            # A late viewer gets only the last latched message, so each one holds them all.
            self._static |= {transform[1]: transform for transform in transforms}
            transforms = list(self._static.values())
        topic = "/tf_static" if static else "/tf"
        self._write(topic, TF_TYPES[0], now, encode_transforms(transforms))

    def add_findings(self, findings: list[Finding], now: int) -> None:
        if now - self._diagnosed >= SECOND:
            self._diagnosed = now
            fields = encode_findings("cmfuot replay", findings, now)
            self._write("/diagnostics", DIAGNOSTICS_TYPE, now, fields)


def _topic(camera: str, name: str) -> str:
    return f"/cmfuot/{input_name(camera.strip('/'), name)}"
