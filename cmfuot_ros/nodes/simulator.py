"""The simulator node: the standard scene, as an audio driver and a camera would publish it."""

from __future__ import annotations

from collections.abc import Iterator

from rclpy.qos import DurabilityPolicy, QoSProfile

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.messages.audio import AUDIO_INFO_TYPE, BARE_AUDIO_TYPES
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE, encode_camera
from cmfuot_ros.messages.common import header
from cmfuot_ros.messages.images import COMPRESSED_IMAGE_TYPE, encode_compressed
from cmfuot_ros.messages.tf import TF_TYPES, encode_transforms
from cmfuot_ros.nodes.base import BaseNode, Output
from cmfuot_ros.nodes.capture import BLOCK, Player
from cmfuot_ros.simulation.bag import ARRAY_FRAME, CAMERA_FRAME, RATE, sample_image, sample_sound
from cmfuot_ros.simulation.drivers import audio_info, audio_message
from cmfuot_ros.simulation.images import STANDARD_CAMERA, STANDARD_POSE


class SimulatorNode(BaseNode):
    def __init__(self) -> None:
        # With a namespace even when it is started by hand, its tf_static is never a robot's.
        super().__init__("simulator", namespace="cmfuot")
        sound = sample_sound()
        self._player = Player(lambda: _blocks(sound), loop=True)
        self._format = audio_info(sound.shape[1], RATE)
        self._jpeg = encode_compressed(sample_image(), 0, CAMERA_FRAME)
        self._audio = Output(self, BARE_AUDIO_TYPES[0], "audio", 50)
        self._audio_info = Output(self, AUDIO_INFO_TYPE, "audio_info")
        self._image = Output(self, COMPRESSED_IMAGE_TYPE, "image/compressed")
        self._camera_info = Output(self, CAMERA_INFO_TYPE, "camera_info")
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        mounts = {ARRAY_FRAME: Pose(), CAMERA_FRAME: STANDARD_POSE}
        self._mounts = Output(self, TF_TYPES[0], "tf_static", latched)
        self._mounts.publish(
            encode_transforms(("map", frame, self.now(), pose) for frame, pose in mounts.items())
        )
        self.every(BLOCK / 2, "audio", self._play)
        self.every(0.1, "image", self._film)

    def _play(self) -> None:
        for block in self._player.due(self.now()):
            self._audio.publish(audio_message(block))

    def _film(self) -> None:
        now = self.now()
        self._audio_info.publish(self._format)
        self._camera_info.publish(encode_camera(STANDARD_CAMERA, now, CAMERA_FRAME))
        self._image.publish(self._jpeg | {"header": header(now, CAMERA_FRAME)})


def _blocks(sound: Array) -> Iterator[AudioBlock]:
    size = round(BLOCK * RATE)
    for start in range(0, len(sound), size):
        yield AudioBlock(sound[start : start + size], RATE, 0, ARRAY_FRAME)
