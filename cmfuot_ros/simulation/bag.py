"""The standard scene as the messages that a robot would have recorded."""

from collections.abc import Iterator
from functools import cache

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
from cmfuot_ros.simulation.images import STANDARD_CAMERA, STANDARD_POSE, render
from cmfuot_ros.simulation.sound import standard_sound
from cmfuot_ros.simulation.standard import SOURCES

START = 1_750_000_000 * SECOND
RATE = 48000
# Names that no robot has, so that playing the bag moves none of its frames.
ARRAY_FRAME, CAMERA_FRAME = "simulated_array", "simulated_camera"
_BLOCKS = 50  # a second


@cache
def sample_sound() -> Array:
    """Two seconds, which loop without a click."""
    return standard_sound(2.0, RATE)


@cache
def sample_image() -> Array:
    return render(STANDARD_CAMERA, STANDARD_POSE, SOURCES)


def sample_messages(
    duration: float, layout: str = "AudioDataStamped"
) -> Iterator[tuple[str, str, int, Fields]]:
    """Each message's topic, type, time of arrival and fields. The camera runs at 10 Hz."""
    sound, size, kind = sample_sound(), RATE // _BLOCKS, LAYOUTS[layout]
    jpeg = encode_compressed(sample_image(), START, CAMERA_FRAME)
    mounts = [("map", ARRAY_FRAME, START, Pose()), ("map", CAMERA_FRAME, START, STANDARD_POSE)]
    for index in range(round(duration * _BLOCKS)):
        now = START + index * SECOND // _BLOCKS
        # Repeated, since a player may start before its listeners do, or some way into the bag.
        if index % _BLOCKS == 0:
            yield "/tf_static", TF_TYPES[0], now, encode_transforms(mounts)
        if index % (_BLOCKS // 10) == 0:
            if kind in BARE_AUDIO_TYPES:
                yield "/cmfuot/audio_info", AUDIO_INFO_TYPE, now, audio_info(sound.shape[1], RATE)
            info = encode_camera(STANDARD_CAMERA, now, CAMERA_FRAME)
            yield "/cmfuot/camera_info", CAMERA_INFO_TYPE, now, info
            image = jpeg | {"header": header(now, CAMERA_FRAME)}
            yield "/cmfuot/image/compressed", COMPRESSED_IMAGE_TYPE, now, image
        block = AudioBlock(sound[index * size % len(sound) :][:size], RATE, now, ARRAY_FRAME)
        yield "/cmfuot/audio", kind, now + SECOND // _BLOCKS, audio_message(block, layout)
