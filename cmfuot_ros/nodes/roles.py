"""Which node declares which settings. This needs no ROS, so the manual can be made from it."""

from cmfuot_ros.settings import SPECS

DIAGNOSTICS_TOPIC = "/diagnostics"

# Whole sections, or single keys.
_SOUND = ("band", "speed_of_sound", "temperature")
NODES = {
    "covariance": (*_SOUND, "array", "input", "window"),
    "detector": ("detector", "camera.names"),
    "fusion": (
        *(*_SOUND, "array.frame", "array.names", "array.poses", "window.rate"),
        *("camera", "search", "solver", "range", "pairing", "tracking", "output"),
    ),
}
OPTIONAL_NODES = {  # which run only if the user asks
    "separator": (
        *(*_SOUND, "array", "input.source", "input.time_offset", "input.actual_rate"),
        *("window.duration", "window.rate", "listen"),
    ),
}
ALL_NODES = NODES | OPTIONAL_NODES


def keys_of(node: str) -> list[str]:
    """The settings that this node declares as parameters."""
    own = set(ALL_NODES.get(node, ()))
    return [key for key in SPECS if own & {key, key.partition(".")[0]}]
