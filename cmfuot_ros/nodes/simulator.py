"""The simulator node: a scene, as an audio driver and a camera would publish it."""

from __future__ import annotations

from rclpy.qos import DurabilityPolicy, QoSProfile

from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.audio import AUDIO_INFO_TYPE, BARE_AUDIO_TYPES
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE
from cmfuot_ros.messages.images import COMPRESSED_IMAGE_TYPE
from cmfuot_ros.messages.tf import TF_TYPES
from cmfuot_ros.nodes.base import BaseNode, Output
from cmfuot_ros.nodes.parameters import describe
from cmfuot_ros.simulation.bag import BLOCK, Sensors
from cmfuot_ros.simulation.drivers import audio_message
from cmfuot_ros.simulation.playable import SCENE_CHOICE, playable

_BACKLOG = 2 * SECOND  # further behind, the clock has jumped or we were suspended


class SimulatorNode(BaseNode):
    own_parameters = ("scene",)

    def __init__(self) -> None:
        # With a namespace even when it is started by hand, its tf_static is never a robot's.
        super().__init__("simulator", namespace="cmfuot")
        name = self.declare_parameter("scene", SCENE_CHOICE.default, describe(SCENE_CHOICE)).value
        self._sensors = Sensors(playable(name))
        self._next = 0  # the stamp of the next block
        self._audio = Output(self, BARE_AUDIO_TYPES[0], "audio", 50)
        self._audio_info = Output(self, AUDIO_INFO_TYPE, "audio_info")
        self._image = Output(self, COMPRESSED_IMAGE_TYPE, "image/compressed")
        self._camera_info = Output(self, CAMERA_INFO_TYPE, "camera_info")
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._mounts = Output(self, TF_TYPES[0], "tf_static", latched)
        self._mounts.publish(self._sensors.mounts(self.now()))
        self.every(BLOCK / SECOND / 2, "audio", self._play)
        self.every(0.1, "image", self._film)

    def _play(self) -> None:
        now = self.now()
        if not 0 <= now - self._next < _BACKLOG:
            self._next = now - now % BLOCK
        while self._next + BLOCK <= now:
            self._audio.publish(audio_message(self._sensors.block(self._next)))
            self._next += BLOCK

    def _film(self) -> None:
        now = self.now()
        self._audio_info.publish(self._sensors.audio_info)
        self._camera_info.publish(self._sensors.camera_info(now))
        self._image.publish(self._sensors.image(now))
