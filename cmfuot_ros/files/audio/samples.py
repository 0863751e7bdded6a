"""What each kind of recording gives."""

from collections.abc import Callable
from dataclasses import dataclass

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.settings.schema import Spec

CHANNELS = Spec(int, None, "The channels of a recording.", within=(1, 65535))
RATE = Spec(float, None, "A recording's sample rate (Hz).", within=(100, 1e9))


@dataclass(frozen=True)
class Samples:
    """No file stays open between reads, so an array may have more files than a process can open."""

    rate: int
    channels: int
    length: int
    # From a first sample and a count to (count, channels) float32, with full scale at ±1.
    read: Callable[[int, int], Array]
    doubts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.length:
            raise InputError("the recording holds no samples")
