"""The acoustic-camera view of one camera. Images are not even received until someone looks."""

from __future__ import annotations

from typing import Any

from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.messages.common import stamp_of
from cmfuot_ros.messages.images import (
    COMPRESSED_IMAGE_TYPE,
    IMAGE_TYPE,
    IMAGE_TYPES,
    decode_image,
    encode_compressed,
    encode_image,
)
from cmfuot_ros.nodes.base import BaseNode, Output
from cmfuot_ros.nodes.inputs import Input, camera_topic
from cmfuot_ros.pipeline.history import History
from cmfuot_ros.views.overlay import blank_picture, draw_overlay
from cmfuot_ros.vision.detections import View

_KEPT_BYTES = 48 << 20
_BLANK_WIDTH = 960


class Overlay:
    def __init__(self, node: BaseNode, camera: str) -> None:
        self._node = node
        topic = node.resolve_topic_name(camera_topic(camera, "overlay"))
        self._outputs = [
            (Output(node, IMAGE_TYPE, topic, 1), encode_image),
            (Output(node, COMPRESSED_IMAGE_TYPE, f"{topic}/compressed", 1), encode_compressed),
        ]
        image = camera_topic(camera, "image")
        self._input = Input(node, image, IMAGE_TYPES, self._on_image, 5, "/compressed", large=True)
        self._images: History[Any] = History(node.settings.pairing.history)

    def follow(self) -> None:
        if any(output.wanted for output, _ in self._outputs):
            self._input.follow()
        else:
            self._input.close()
            self._images.clear()

    def publish(self, frame: Frame, view: View) -> None:
        wanted = [(output, encode) for output, encode in self._outputs if output.wanted]
        if not wanted:
            return
        near = self._images.near(frame.stamp, self._node.settings.pairing.tolerance)
        self._images.forget_before(frame.stamp)
        image = decode_image(near[0]) if near else blank_picture(view, _BLANK_WIDTH)
        picture = draw_overlay(frame, view, image)
        frame_id = near[0].header.frame_id if near else ""
        for output, encode in wanted:
            output.publish(encode(picture, frame.stamp, frame_id))

    def _on_image(self, message: Any) -> None:
        offset = round(self._node.settings.camera.time_offset * SECOND)
        most = _KEPT_BYTES // max(len(message.data), 1)
        self._images.add(stamp_of(message.header.stamp) + offset, message, most)
