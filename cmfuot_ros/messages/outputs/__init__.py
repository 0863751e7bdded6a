"""The messages that a frame is published as."""

from collections.abc import Callable

from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.messages.common import Fields
from cmfuot_ros.messages.outputs.markers import encode_markers
from cmfuot_ros.messages.outputs.obstacles import (
    encode_cloud,
    encode_detections_3d,
    encode_objects,
)
from cmfuot_ros.messages.outputs.sources import encode_sources

# Each topic's type and encoder.
OUTPUTS: dict[str, tuple[str, Callable[[Frame], Fields]]] = {
    "sources": ("cmfuot_ros/msg/SoundSourceArray", encode_sources),
    "markers": ("visualization_msgs/msg/MarkerArray", encode_markers),
    "cloud": ("sensor_msgs/msg/PointCloud2", encode_cloud),
    "detections_3d": ("vision_msgs/msg/Detection3DArray", encode_detections_3d),
    "objects": ("autoware_perception_msgs/msg/DetectedObjects", encode_objects),
}
