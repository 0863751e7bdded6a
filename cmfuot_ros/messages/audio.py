"""Other people's audio messages, as blocks of samples stamped at their first sample.

Two projects publish a package named audio_common_msgs, so layouts are told apart by their fields.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.common import frame_name, octets, stamp_of
from cmfuot_ros.messages.pcm import SampleFormat, sample_format, to_samples
from cmfuot_ros.settings.limits import check_limit

UNSTAMPED_AUDIO_TYPE = "audio_common_msgs/msg/AudioData"
BARE_AUDIO_TYPES = ("audio_common_msgs/msg/AudioDataStamped", UNSTAMPED_AUDIO_TYPE)
AUDIO_INFO_TYPE = "audio_common_msgs/msg/AudioInfo"  # the format of the bare types' bytes
ARRAY_AUDIO_TYPE = "cmfuot_ros/msg/ArrayAudio"
AUDIO_TYPES = (
    *BARE_AUDIO_TYPES,
    "audio_common_msgs/msg/AudioStamped",
    "audio_utils_msgs/msg/AudioFrame",
    "audio_utils/msg/AudioFrame",
    "foxglove_msgs/msg/RawAudio",
    ARRAY_AUDIO_TYPE,
)

# PortAudio's format codes, with the array of AudioStamped that each one fills.
_TYPED_ARRAYS = {1: "float32", 2: "int32", 8: "int16", 16: "int8", 32: "uint8"}
_MEMORY = 5 * SECOND  # how long samples that were not numbers stay in the findings


class AudioDecoder:
    """Decodes one audio stream, and keeps the AudioInfo that bare bytes need."""

    def __init__(self) -> None:
        self._info: Any = None
        self._spoilt: dict[int, int] = {}  # channel: when it last held NaN or infinity

    def set_info(self, msg: Any) -> None:
        if not hasattr(msg, "coding_format"):
            raise InputError("this AudioInfo has no coding_format: it is not audio_capture's")
        self._info = msg

    def decode(self, msg: Any, received: int) -> AudioBlock:
        """`received` dates a block that has no stamp: its last sample had just been taken."""
        data, form, channels, rate = self._unpack(msg)
        if channels < 1 or rate < 1:
            raise InputError(f"the audio claims {channels} channels at {rate} Hz")
        check_limit("microphones", channels)
        samples = to_samples(data, form, channels)
        stamp, frame_id = 0, ""
        if hasattr(msg, "header"):
            stamp, frame_id = stamp_of(msg.header.stamp), frame_name(msg.header.frame_id)
        elif hasattr(msg, "timestamp"):
            stamp = stamp_of(msg.timestamp)
        if stamp == 0 or hasattr(msg, "frame_sample_count"):  # audio_utils stamps a block's end
            stamp = (stamp or received) - len(samples) * SECOND // rate
        self._spoilt = {k: at for k, at in self._spoilt.items() if abs(stamp - at) < _MEMORY}
        if form.kind == "f" and not (finite := np.isfinite(samples)).all():
            self._spoilt.update(dict.fromkeys(np.flatnonzero(~finite.all(axis=0)).tolist(), stamp))
            samples[~finite] = 0
        return AudioBlock(samples, int(rate), stamp, frame_id)

    def findings(self) -> list[Finding]:
        if not self._spoilt:
            return []
        message = (
            f"NaN or infinite samples in channel {', '.join(map(str, sorted(self._spoilt)))} were "
            "taken as silence: check the driver and its sample format"
        )
        return [Finding("samples", "warning", message)]

    def _unpack(self, msg: Any) -> tuple[Array, SampleFormat, int, int]:
        """The bytes, their format, the channel count and the sample rate."""
        audio = getattr(msg, "audio", msg)
        if hasattr(audio, "audio_data"):
            return _unpack_typed(audio)
        if hasattr(msg, "samples"):
            data = np.array(msg.samples, "<f4").view(np.uint8)
            return data, SampleFormat("f", 32, 4), msg.channels, msg.sample_rate
        if not hasattr(audio, "data"):
            raise InputError("this audio message does not state its format: use AudioStamped")
        data = octets(audio.data)
        if hasattr(msg, "frame_sample_count"):
            form = sample_format(msg.format)
            _check_length(len(data), msg.frame_sample_count, msg.channel_count, form)
            return data, form, msg.channel_count, msg.sampling_frequency
        if hasattr(msg, "number_of_channels"):
            return data, sample_format(msg.format), msg.number_of_channels, msg.sample_rate
        info = self._info
        if info is None:
            raise InputError(
                "waiting for AudioInfo: AudioData carries no rate, sample format or channel "
                "count. audio_capture sends them on audio_info every 5 s"
            )
        if info.coding_format.strip().lower() not in ("wave", "wav", "pcm", "raw", ""):
            raise InputError(
                f"the audio is coded as {info.coding_format!r:.20}, and locating needs plain PCM: "
                "set audio_capture's parameter format to wave (format:=wave)"
            )
        return data, sample_format(info.sample_format), info.channels, info.sample_rate


def _unpack_typed(audio: Any) -> tuple[Array, SampleFormat, int, int]:
    info = audio.info
    if info.format not in _TYPED_ARRAYS:
        known = ", ".join(f"{code} ({name})" for code, name in _TYPED_ARRAYS.items())
        raise InputError(f"the audio's format is {info.format}, not one of {known}")
    name = _TYPED_ARRAYS[info.format]
    dtype = np.dtype(name).newbyteorder("<")
    data = np.ascontiguousarray(getattr(audio.audio_data, f"{name}_data"), dtype).view(np.uint8)
    form = SampleFormat(dtype.kind.replace("i", "s"), 8 * dtype.itemsize, dtype.itemsize)
    _check_length(len(data), info.chunk, info.channels, form)
    return data, form, info.channels, info.rate


def _check_length(size: int, frames: int, channels: int, form: SampleFormat) -> None:
    """Refuse a block that belies its stated length. A short last block is in order."""
    if frames > 0 and not 0 < size <= frames * channels * form.size:
        raise InputError(
            f"an audio block holds {size} bytes, but claims {frames} frames of {channels} "
            f"channels of {form.size} bytes: the stated format is not that of the data"
        )
