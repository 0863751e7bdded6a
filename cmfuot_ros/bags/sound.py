"""A bag's audio, as covariances."""

from collections.abc import Callable
from typing import Any

from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.geometry import load_array
from cmfuot_ros.messages.audio import AudioDecoder
from cmfuot_ros.pipeline.inputs import InputMonitor
from cmfuot_ros.settings import Settings

_HOPELESS = 200  # blocks


class BagAudio:
    """Hands each window to `receive`, with the time at which its last block came."""

    def __init__(self, settings: Settings, receive: Callable[[Window, int], None]) -> None:
        self._decoder = AudioDecoder()
        self._stream = CovarianceStream(load_array(settings.array), settings)
        self._monitor = InputMonitor("audio", 1.0)
        self._offset = round(settings.input.time_offset * SECOND)
        self._receive = receive
        self._offered = self._taken = 0

    @property
    def hopeless(self) -> bool:
        """Whether every block so far was refused, so that the rest is not worth reading."""
        return self._offered >= _HOPELESS and not self._taken

    def on_info(self, msg: Any, _: int) -> None:
        self._decoder.set_info(msg)

    def on_audio(self, msg: Any, now: int) -> None:
        self._offered += 1
        block = self._decoder.decode(msg, now)
        # By its last sample, or a driver that sends long blocks would seem to be late.
        length = len(block.samples) * SECOND // block.rate
        self._monitor.timeout = 1 + length / SECOND
        self._monitor.heard(block.stamp + length + self._offset, now)
        windows = self._stream.push(block)
        self._taken += 1
        for window in windows:
            self._receive(window, now)

    def findings(self, now: int) -> list[Finding]:
        heard = [self._monitor.finding(now)] if self._taken or not self._offered else []
        return [*heard, *self._decoder.findings(), *self._stream.findings()]
