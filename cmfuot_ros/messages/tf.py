"""tf2_msgs/TFMessage."""

from collections.abc import Iterable
from typing import Any

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.messages.common import FARTHEST, Fields, frame_name, header, pose, stamp_of

TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")

Transform = tuple[str, str, int, Pose]  # parent, child, stamp, and the child in the parent


def decode_transforms(msg: Any, problems: list[str] | None = None) -> list[Transform]:
    """Given `problems`, a bad transform is described there, and does not cost the others."""
    transforms = []
    for item in msg.transforms:
        parent, child = frame_name(item.header.frame_id), frame_name(item.child_frame_id)
        t, q = item.transform.translation, item.transform.rotation
        try:
            if not parent or not child or parent == child:
                raise InputError("it must join two named frames")
            placed = Pose.from_quaternion((t.x, t.y, t.z), (q.x, q.y, q.z, q.w))
            if (far := abs(placed.translation).max()) > FARTHEST:
                raise InputError(f"its translation is {far:.3g} m")
        except InputError as error:
            problem = f"the transform from {parent!r} to {child!r} is invalid: {error}"
            if problems is None:
                raise InputError(problem) from None
            problems.append(problem)
        else:
            transforms.append((parent, child, stamp_of(item.header.stamp), placed))
    return transforms


def encode_transforms(transforms: Iterable[Transform]) -> Fields:
    items = []
    for parent, child, stamp, placed in transforms:
        fields = pose(placed)
        transform = {"translation": fields["position"], "rotation": fields["orientation"]}
        items.append(
            {"header": header(stamp, parent), "child_frame_id": child, "transform": transform}
        )
    return {"transforms": items}
