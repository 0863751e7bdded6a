"""One camera's topics, on their way into the fusion node's pipeline."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from cmfuot_ros.files.calibration import load_camera
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE, decode_camera, decode_depth_camera
from cmfuot_ros.messages.common import frame_name
from cmfuot_ros.messages.detections import DETECTION_TYPES, decode_detections
from cmfuot_ros.messages.images import IMAGE_TYPES, decode_depth, image_size
from cmfuot_ros.messages.objects import OBJECT_TYPES, holds_objects
from cmfuot_ros.nodes.base import BaseNode
from cmfuot_ros.nodes.inputs import Input, camera_topic
from cmfuot_ros.nodes.range_inputs import take_objects
from cmfuot_ros.pipeline.live import Pipeline


class CameraInputs:
    """`arrival` gives the time of an input that a window may be waiting for."""

    def __init__(
        self, node: BaseNode, name: str, pipeline: Pipeline, arrival: Callable[[], int]
    ) -> None:
        self._node, self._name, self._pipeline, self._arrival = node, name, pipeline, arrival
        self._feed = pipeline.feeds[name]
        self._topic = topic = partial(camera_topic, name)
        self._depth_topic = node.resolve_topic_name(topic("depth"))
        info = partial(Input, node, types=[CAMERA_INFO_TYPE], depth=1, latched=True)
        images = partial(Input, node, types=IMAGE_TYPES, large=True)
        self._inputs = [
            Input(
                node, topic("detections"), DETECTION_TYPES + OBJECT_TYPES, self._on_detections, 30
            ),
            images(topic("depth"), receive=self._on_depth, depth=3, suffix="/compressedDepth"),
            info(self._depth_info_topic(), receive=self._on_depth_info),
        ]
        camera = node.settings.camera
        if camera.calibration:
            lens = load_camera(camera.calibration, camera.rectified, camera.size)
            pipeline.add_camera(name, lens, "")
        elif camera.fov_deg is None:
            self._inputs.append(info(topic("camera_info"), receive=self._on_info))
        # One image of each publisher is enough to hold its size against the calibration.
        self._image = images(topic("image"), receive=self._on_image, depth=3, suffix="/compressed")
        self._measured: object = ([], None)

    def follow(self) -> None:
        for one in self._inputs:
            one.follow()
        if (source := self._image_source()) != self._measured and source[0]:
            self._image.follow()
        else:
            self._image.close()

    def _image_source(self) -> tuple[list[bytes], object]:
        """What changes when the images' size may have: their publishers, and the calibration's."""
        return self._image.publishers(), self._feed.camera and self._feed.camera.size

    def _depth_info_topic(self) -> str:
        """If only the depth is remapped, the camera_info beside it, where drivers put it."""
        resolve, wanted = self._node.resolve_topic_name, self._topic("depth_info")

        def remapped(topic: str) -> bool:
            return resolve(topic) != resolve(topic, only_expand=True)

        if remapped(wanted) or not remapped(self._topic("depth")):
            return wanted
        folder = self._depth_topic.removesuffix("/compressedDepth").rpartition("/")[0]
        beside = f"{folder}/camera_info"
        return wanted if resolve(beside) == resolve(self._topic("camera_info")) else beside

    def _on_detections(self, message: Any) -> None:
        if holds_objects(message):
            take_objects(self._pipeline, self._arrival, message)
        else:
            self._pipeline.add_detections(self._name, decode_detections(message), self._arrival())

    def _on_depth(self, message: Any) -> None:
        depth = decode_depth(message, self._node.settings.range.depth_relative)
        self._pipeline.add_depth(self._name, depth, self._arrival())

    def _on_info(self, message: Any) -> None:
        camera = decode_camera(message, self._node.settings.camera.rectified)
        self._pipeline.add_camera(self._name, camera, frame_name(message.header.frame_id))

    def _on_depth_info(self, message: Any) -> None:
        lens = decode_depth_camera(message, self._depth_topic)
        self._feed.add_depth_camera(lens, frame_name(message.header.frame_id))

    def _on_image(self, message: Any) -> None:
        self._feed.image_size = image_size(message)
        self._measured = self._image_source()
