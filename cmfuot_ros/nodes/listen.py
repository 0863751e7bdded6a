"""Listening to a running system, for `cmfuot check` and `cmfuot demo`."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.messages.diagnostics import DIAGNOSTICS_TYPE, decode_findings
from cmfuot_ros.nodes.roles import ALL_NODES, DIAGNOSTICS_TOPIC, NODES
from cmfuot_ros.nodes.rosidl import message_class


class Listener:
    """A node of our own for a `with` block, which leaves signals to its caller."""

    def __init__(self, namespace: str) -> None:
        try:
            import rclpy
            from rclpy.exceptions import InvalidNamespaceException
            from rclpy.executors import SingleThreadedExecutor
            from rclpy.signals import SignalHandlerOptions
        except ImportError:
            raise InputError(
                "this needs ROS 2, and rclpy is not installed here: source your workspace, or run "
                "`make setup` in a checkout and use .venv/bin/cmfuot"
            ) from None
        self._context = rclpy.Context()
        try:
            rclpy.init(
                args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO
            )
            name = f"_cmfuot_listener_{os.getpid()}"
            self.node = rclpy.create_node(name, namespace=namespace, context=self._context)
        except (InvalidNamespaceException, RuntimeError) as error:
            raise InputError(f"ROS refuses to start: {error}") from None
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def subscribe(
        self, topic: str, type_name: str, receive: Callable[[Any], None], **options: Any
    ) -> Any:
        kind = message_class(type_name)
        if kind is None:
            raise InputError(f"{type_name} is not installed: build it with colcon or `make setup`")
        return self.node.create_subscription(kind, topic, receive, 50, **options)

    def spin(self, seconds: float, until: Callable[[], object] = bool) -> bool:
        """Take messages for this long, or `until` that is true; return whether it is."""
        end = time.monotonic() + seconds
        while not until():
            if (left := end - time.monotonic()) <= 0:
                return False
            self._executor.spin_once(timeout_sec=min(left, 0.1))
        return True

    def __enter__(self) -> Listener:
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()


def listen(namespace: str, seconds: float) -> list[Finding]:
    """The latest findings of the nodes in `namespace`, and one for each node that is missing."""
    space = "/" + namespace.strip("/")
    latest: dict[str, list[Finding]] = {}

    def receive(message: Any) -> None:
        if findings := decode_findings(message):
            latest[findings[0][0]] = [finding for _, finding in findings]

    with Listener(space) as listener:
        listener.subscribe(DIAGNOSTICS_TOPIC, DIAGNOSTICS_TYPE, receive)
        listener.spin(seconds)
        present = listener.node.get_node_names_and_namespaces()
        fed = {
            "covariance": listener.node.count_publishers("covariance"),
            "detector": any(name.endswith("detections") for name in _heard(latest, space)),
        }

    result = []
    for node, findings in latest.items():  # those of several arrays
        array, _, name = node.removeprefix(f"{space.rstrip('/')}/").partition("/")
        if array and name == "covariance":
            result += [replace(one, subject=f"{array}/{name}: {one.subject}") for one in findings]
    several = bool(result)
    for name in ALL_NODES:
        if name == "covariance" and several:
            continue
        full = f"{space.rstrip('/')}/{name}"
        if full in latest:
            result += [replace(one, subject=f"{name}: {one.subject}") for one in latest[full]]
        elif (name, space) in present:
            text = f"{full} sends no diagnostics: it is starting, stuck or has just been killed"
            result.append(Finding(name, "error", text))
        elif fed.get(name):
            result.append(Finding(name, "ok", f"{full} is not running: another node does its job"))
        elif name in NODES:
            others = sorted(f"{at.rstrip('/')}/{one}" for one, at in present if one == name)
            advice = (
                f"but {', '.join(others)} is: give that namespace"
                if others
                else "so start it, and check that ROS_DOMAIN_ID is the same here"
            )
            level: Any = "warning" if name == "detector" else "error"
            result.append(Finding(name, level, f"{full} is not running, {advice}"))
    return result


def _heard(latest: dict[str, list[Finding]], space: str) -> list[str]:
    """The inputs that the fusion node is content with."""
    findings = latest.get(f"{space.rstrip('/')}/fusion", [])
    return [one.subject for one in findings if one.level == "ok"]
