"""TF for the fusion node: through tf2_ros where it is installed, else through our own buffer."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

from rclpy.duration import Duration
from rclpy.time import Time

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.common import stamp_of
from cmfuot_ros.messages.tf import decode_transforms
from cmfuot_ros.pipeline.transforms import MissingTransform, TransformBuffer


class OwnBuffer(TransformBuffer):
    """Our buffer, fed with messages."""

    def receive(self, message: Any, static: bool) -> None:
        problems: list[str] = []
        for transform in decode_transforms(message, problems):
            self.add(*transform, static=static)
        if problems:
            raise InputError(problems[0])


class Tf2Buffer:
    """tf2_ros's buffer, with the same methods."""

    def __init__(self, history: float) -> None:
        import tf2_ros

        self._buffer = tf2_ros.Buffer(Duration(seconds=history))
        self._failure = tf2_ros.TransformException
        self._history = round(history * SECOND)
        self._newest: dict[str, int] = {}

    def receive(self, message: Any, static: bool) -> None:
        for transform in message.transforms:
            if static:
                self._buffer.set_transform_static(transform, "tf_static")
                continue
            child, stamp = transform.child_frame_id, stamp_of(transform.header.stamp)
            # After a jump back, one late message of the old time would make tf2 refuse all others.
            if stamp < self._newest.get(child, stamp) - self._history:
                self.clear_dynamic()
            self._newest[child] = max(stamp, self._newest.get(child, stamp))
            self._buffer.set_transform(transform, "tf")

    def clear_dynamic(self) -> None:
        self._buffer.clear()
        self._newest.clear()

    def lookup(self, target: str, source: str, stamp: int) -> Pose:
        if target == source:
            return Pose()
        try:
            time = Time(nanoseconds=max(stamp, 1))  # 0 would mean the latest
            found = self._buffer.lookup_transform_core(target, source, time).transform
        except self._failure as error:
            raise MissingTransform(f"no transform from {source!r} to {target!r}: {error}") from None
        t, q = found.translation, found.rotation
        return Pose.from_quaternion((t.x, t.y, t.z), (q.x, q.y, q.z, q.w))


def make_buffer(history: float) -> OwnBuffer | Tf2Buffer:
    """A buffer that keeps `history` seconds of moving frames."""
    return Tf2Buffer(history) if find_spec("tf2_ros") else OwnBuffer(history)
