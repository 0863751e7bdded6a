"""A scene as the messages that a robot would have published and recorded."""

from collections.abc import Iterator

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.audio import AUDIO_INFO_TYPE, BARE_AUDIO_TYPES
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE, encode_camera
from cmfuot_ros.messages.common import Fields, header
from cmfuot_ros.messages.images import COMPRESSED_IMAGE_TYPE, encode_compressed
from cmfuot_ros.messages.tf import TF_TYPES, encode_transforms
from cmfuot_ros.simulation.drivers import LAYOUTS, audio_info, audio_message
from cmfuot_ros.simulation.playable import ARRAY_FRAME, CAMERA_FRAME, Playable, playable

START = 1_750_000_000 * SECOND
BLOCK = SECOND // 50  # of audio


class Sensors:
    """What a scene's microphones, camera and TF give at any stamp."""

    def __init__(self, scene: Playable) -> None:
        self._scene, self._sound = scene, scene.sound()
        self._image: Array | None = None
        self._jpeg: Fields = {}
        self.audio_info = audio_info(self._sound.shape[1], scene.rate)

    def block(self, stamp: int) -> AudioBlock:
        """The sound from `stamp`, a multiple of `BLOCK`."""
        rate = self._scene.rate
        samples = self._sound[round(self._scene.time(stamp) * rate) :][: rate * BLOCK // SECOND]
        return AudioBlock(samples, rate, stamp, ARRAY_FRAME)

    def image(self, stamp: int) -> Fields:
        if (image := self._scene.image(self._scene.time(stamp))) is not self._image:
            self._image, self._jpeg = image, encode_compressed(image, stamp, CAMERA_FRAME)
        return self._jpeg | {"header": header(stamp, CAMERA_FRAME)}

    def camera_info(self, stamp: int) -> Fields:
        return encode_camera(self._scene.camera, stamp, CAMERA_FRAME)

    def mounts(self, stamp: int) -> Fields:
        poses = {ARRAY_FRAME: Pose(), CAMERA_FRAME: self._scene.pose, **self._scene.mounts}
        return encode_transforms(("map", frame, stamp, pose) for frame, pose in poses.items())


def sample_messages(
    duration: float, layout: str = "AudioDataStamped", scene: Playable | None = None
) -> Iterator[tuple[str, str, int, Fields]]:
    """Each message's topic, type, time of arrival and fields. The camera runs at 10 Hz."""
    scene = scene or playable()
    sensors, kind = Sensors(scene), LAYOUTS[layout]
    start = START - round(scene.time(START) * SECOND)
    for now in range(start, start + round(duration * SECOND / BLOCK) * BLOCK, BLOCK):
        # Repeated, since a player may start before its listeners do, or some way into the bag.
        if (now - start) % SECOND == 0:
            yield "/tf_static", TF_TYPES[0], now, sensors.mounts(start)
        if (now - start) % (SECOND // 10) == 0:
            if kind in BARE_AUDIO_TYPES:
                yield "/cmfuot/audio_info", AUDIO_INFO_TYPE, now, sensors.audio_info
            yield "/cmfuot/camera_info", CAMERA_INFO_TYPE, now, sensors.camera_info(now)
            yield "/cmfuot/image/compressed", COMPRESSED_IMAGE_TYPE, now, sensors.image(now)
        yield "/cmfuot/audio", kind, now + BLOCK, audio_message(sensors.block(now), layout)
