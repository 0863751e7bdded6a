"""A recording's audio, as covariances."""

from dataclasses import replace

from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.windows import AudioBlock, Window
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.calibration.inspection import InspectedStream
from cmfuot_ros.pipeline.inputs import InputMonitor
from cmfuot_ros.settings import Settings


class ReplayedSound:
    """What the covariance node does."""

    def __init__(self, array: MicArray, settings: Settings) -> None:
        self._stream = InspectedStream(array, settings)
        self._monitor = InputMonitor("audio", 1.0)
        self._frame = settings.array.frame if settings.array.names else ""
        self._offset = round(settings.input.time_offset * SECOND)

    def shifted(self, block: AudioBlock) -> AudioBlock:
        """The block on the windows' clock, and among several arrays in their frame."""
        frame_id = self._frame or block.frame_id
        return replace(block, stamp=block.stamp + self._offset, frame_id=frame_id)

    def push(self, block: AudioBlock, now: int) -> list[Window]:
        # By its last sample, or a driver that sends long blocks would seem to be late.
        length = len(block.samples) * SECOND // block.rate
        self._monitor.timeout = 1 + length / SECOND
        self._monitor.heard(block.stamp + length + self._offset, now)
        return self._stream.push(block)

    def findings(self, now: int) -> list[Finding]:
        return [self._monitor.finding(now), *self._stream.findings()]
