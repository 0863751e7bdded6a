"""The poses that a calibration has put in the settings."""

from functools import lru_cache

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose


@lru_cache(maxsize=8)
def mounts(key: str, values: tuple[float, ...], count: int) -> tuple[Pose, ...]:
    """The `count` poses of the setting `key`, or none if it is not set."""
    if len(values) not in (0, 7 * count):
        raise InputError(
            f"{key} has {len(values)} values, and must have {7 * count}: x, y, z and a quaternion "
            f"for each of {count}. Run cmfuot calibrate again, or leave it out"
        )
    try:
        rows = (values[start : start + 7] for start in range(0, len(values), 7))
        return tuple(Pose.from_quaternion(row[:3], row[3:]) for row in rows)
    except InputError as error:
        raise InputError(f"{key}: the {error}") from None
