"""Keeps a setting that two of our nodes share, such as the band, the same in both."""

from __future__ import annotations

import time
from collections import deque
from typing import Any

from rcl_interfaces.msg import ParameterEvent
from rclpy.node import Node
from rclpy.parameter import Parameter

from cmfuot_ros.nodes.parameters import from_ros
from cmfuot_ros.nodes.roles import ALL_NODES, keys_of

_ECHO = 3.0  # a sibling repeats a change of ours within this long (s)


class Siblings:
    """Adopts what is set on another of our nodes in the same namespace.

    The covariance nodes of several `arrays` are one level below it.
    """

    def __init__(self, node: Node, role: str, arrays: tuple[str, ...]) -> None:
        self._node = node
        self._keys = set(keys_of(role))
        space = node.get_namespace().rstrip("/")
        if role == "covariance" and space.rpartition("/")[2] in arrays:
            space = space.rpartition("/")[0]
        self._names = {f"{space}/{name}" for name in ALL_NODES if name != role}
        if role != "covariance":
            self._names |= {f"{space}/{array}/covariance" for array in arrays}
        self._adopting = False
        self._own: deque[tuple[float, str, Any]] = deque(maxlen=100)
        node.create_subscription(ParameterEvent, "/parameter_events", self._on_event, 100)

    def note(self, values: dict[str, Any]) -> None:
        """Remember our own changes: adopting a late echo of one would undo the next."""
        if not self._adopting:
            self._own.extend((time.monotonic(), key, value) for key, value in values.items())

    def _on_event(self, event: ParameterEvent) -> None:
        if event.node not in self._names:
            return
        echoes = [(key, value) for at, key, value in self._own if at > time.monotonic() - _ECHO]
        changed = map(Parameter.from_parameter_msg, event.changed_parameters)
        news = [
            Parameter(key, value=value)
            for key, value in from_ros(changed).items()
            if key in self._keys
            and (key, value) not in echoes
            and {key: value} != from_ros([self._node.get_parameter(key)])
        ]
        if news:
            self._adopting = True
            result = self._node.set_parameters_atomically(news)
            self._adopting = False
            if not result.successful:
                self._node.get_logger().warning(f"cannot follow {event.node}: {result.reason}")
