"""Audio that no topic brings: a recording played at its own pace, or a sound card."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.stamps import SECOND

BLOCK = 0.02  # seconds of sound; shorter blocks cost more than they save in latency
_PATIENCE = 2 * SECOND


class Player:
    """Gives each block when its last sample is due, stamped as if it had just been recorded."""

    def __init__(self, blocks: Callable[[], Iterator[AudioBlock]], loop: bool) -> None:
        self._restart = blocks if loop else None
        self._blocks = blocks()
        self._next: AudioBlock | None = next(self._blocks)
        self._start: int | None = None
        self._samples = 0

    @property
    def ended(self) -> bool:
        return self._next is None

    def due(self, now: int) -> Iterator[AudioBlock]:
        while block := self._next:
            played = self._samples * SECOND // block.rate
            if self._start is None or not 0 <= now - self._start - played < _PATIENCE:
                self._start = now - played  # the clock has jumped, or we were suspended
            if self._start + played + len(block.samples) * SECOND // block.rate > now:
                return
            self._samples += len(block.samples)
            self._next = None  # if the rest of the file is damaged, it ends here
            yield replace(block, stamp=self._start + played)
            self._next = next(self._blocks, None)
            if self._next is None and self._restart:
                self._blocks = self._restart()
                self._next = next(self._blocks)


class SoundCard:
    """A capture device, opened again whenever it stops giving samples."""

    def __init__(
        self, device: str, channels: int, rate: int | None, clock: Callable[[], int]
    ) -> None:
        try:
            import sounddevice
        except ImportError:
            raise InputError("a sound card needs sounddevice: pip install sounddevice") from None
        except OSError:
            raise InputError("a sound card needs PortAudio: apt install libportaudio2") from None
        self._portaudio = sounddevice
        self._device = int(device) if device.isdecimal() else device or None
        self._channels = channels
        self._rate = rate
        self._clock = clock
        self._blocks: deque[AudioBlock] = deque(maxlen=round(_PATIENCE / SECOND / BLOCK))
        self._stream: Any = None
        self._heard: int | None = None

    def due(self, now: int) -> Iterator[AudioBlock]:
        if self._blocks:
            self._heard = now
        elif self._heard is None or abs(now - self._heard) > SECOND:
            self._heard = now
            self._open()
        for _ in range(len(self._blocks)):
            yield self._blocks.popleft()

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()
            self._stream = None

    def _open(self) -> None:
        self.close()
        portaudio = self._portaudio
        # PortAudio lists the devices only when it starts, so it would miss one plugged in since.
        portaudio._terminate()
        portaudio._initialize()
        try:
            card = portaudio.query_devices(self._device, "input")
            rate, offered = (
                self._rate or int(card["default_samplerate"]),
                card["max_input_channels"],
            )
            if offered < self._channels:
                raise ValueError(f"it has {offered} channels, and the array needs {self._channels}")
            # Hardware often opens only with all its channels. A sound server claims many more.
            channels = offered if "hw:" in card["name"] else self._channels
            self._stream = portaudio.InputStream(
                rate, round(BLOCK * rate), self._device, channels, "float32", callback=self._record
            )
            self._stream.start()
        except (portaudio.PortAudioError, ValueError) as error:
            names = [one["name"] for one in portaudio.query_devices() if one["max_input_channels"]]
            raise InputError(
                f"cannot record from {self._device or 'the default sound card'}: {error}. "
                f"Set input.device; there are: {', '.join(names) or 'none'}"
            ) from None

    def _record(self, samples: Array, count: int, times: Any, status: Any) -> None:
        rate = round(self._stream.samplerate)
        age = times.currentTime - times.inputBufferAdcTime
        if not 0 < age < 1:  # not every driver gives these times
            age = count / rate
        self._blocks.append(AudioBlock(samples.copy(), rate, self._clock() - round(age * SECOND)))
