"""Blocks of samples as audio drivers would publish them, in 16 bits."""

import numpy as np

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.common import Fields, header

# By the name of each layout's message. AudioDataStamped and AudioData need `audio_info` as well.
LAYOUTS = {
    "AudioDataStamped": "audio_common_msgs/msg/AudioDataStamped",
    "AudioData": "audio_common_msgs/msg/AudioData",
    "AudioStamped": "audio_common_msgs/msg/AudioStamped",
    "AudioFrame": "audio_utils_msgs/msg/AudioFrame",
    "RawAudio": "foxglove_msgs/msg/RawAudio",
}


def audio_message(block: AudioBlock, layout: str = "AudioDataStamped") -> Fields:
    frames, channels = block.samples.shape
    values = np.clip(np.rint(block.samples * 2**15), -(2**15), 2**15 - 1).astype("<i2").ravel()
    data, head = values.view(np.uint8), header(block.stamp, block.frame_id)
    if layout == "AudioDataStamped":
        return {"header": head, "audio": {"data": data}}
    if layout == "AudioData":
        return {"data": data}
    if layout == "AudioStamped":
        info = {"format": 8, "channels": channels, "rate": block.rate, "chunk": frames}
        return {"header": head, "audio": {"audio_data": {"int16_data": values}, "info": info}}
    if layout == "AudioFrame":
        return {
            "header": header(block.stamp + frames * SECOND // block.rate, block.frame_id),
            "format": "signed_16",
            "channel_count": channels,
            "sampling_frequency": block.rate,
            "frame_sample_count": frames,
            "data": data,
        }
    return {
        "timestamp": head["stamp"],
        "data": data,
        "format": "pcm-s16",
        "sample_rate": block.rate,
        "number_of_channels": channels,
    }


def audio_info(channels: int, rate: int) -> Fields:
    return {
        "channels": channels,
        "sample_rate": rate,
        "sample_format": "S16LE",
        "coding_format": "wave",
    }
