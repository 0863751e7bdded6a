"""Subscriptions that take whichever of several types is being published."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.nodes.base import QOS_OVERRIDES, BaseNode
from cmfuot_ros.nodes.rosidl import message_class


class Input:
    """A best-effort subscription, so that any publisher connects.

    ROS wants a subscription's type beforehand, so this one starts with the first of `types` that
    is installed, and changes when `follow` finds that the publishers have another. With a
    `suffix`, it turns to that subtopic while the topic itself has no publisher, since
    image_transport puts compressed images there. With `latched`, it also gets what a latching
    publisher sent before we started.
    """

    def __init__(
        self,
        node: BaseNode,
        topic: str,
        types: Sequence[str],
        receive: Callable[[Any], None],
        depth: int,
        suffix: str = "",
        latched: bool = False,
    ) -> None:
        self._node = node
        self._subject = topic
        self._types = types
        self._receive = receive
        self._depth = depth
        resolved = node.resolve_topic_name(topic)
        self._topics = [resolved, resolved + suffix] if suffix else [resolved]
        self._latched = latched
        self._subscriptions: list[Any] = []
        self._choice: tuple[str, str] | None = None

    def follow(self) -> None:
        """Subscribe to what is being published. Call this a few times a second."""
        with self._node.health.guard(self._subject):
            choice = self._choose()
            if choice and choice != self._choice:
                self.close()
                self._choice = choice
                qos = QoSProfile(depth=self._depth, reliability=ReliabilityPolicy.BEST_EFFORT)
                self._subscribe(choice, qos, qos_overriding_options=QOS_OVERRIDES)
            if choice and self._latched and len(self._subscriptions) == 1:
                self._follow_latching(choice)

    def close(self) -> None:
        """Unsubscribe, until the next `follow`."""
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())
        self._choice = None

    def _subscribe(self, choice: tuple[str, str], qos: QoSProfile, **options: Any) -> None:
        topic, kind = choice[0], message_class(choice[1])
        subscription = self._node.create_subscription(kind, topic, self._on_message, qos, **options)
        self._subscriptions.append(subscription)

    def _follow_latching(self, choice: tuple[str, str]) -> None:
        """A latching subscription hears no other kind of publisher, so it is a second one."""
        for publisher in self._node.get_publishers_info_by_topic(choice[0]):
            offered = publisher.qos_profile
            if offered.durability == DurabilityPolicy.TRANSIENT_LOCAL:
                policies = {"durability": offered.durability, "reliability": offered.reliability}
                return self._subscribe(choice, QoSProfile(depth=self._depth, **policies))
        return None

    def _choose(self) -> tuple[str, str] | None:
        offers = [
            (topic, publisher.topic_type)
            for topic in self._topics
            for publisher in self._node.get_publishers_info_by_topic(topic)
        ]
        if not offers:
            installed = (name for name in self._types if message_class(name))
            return self._choice or next(((self._topics[0], name) for name in installed), None)
        known = [offer for offer in offers if offer[1] in self._types]
        usable = [offer for offer in known if message_class(offer[1])]
        if usable:
            return self._choice if self._choice in usable else usable[0]
        topic, type_name = (known or offers)[0]
        if known:
            raise InputError(f"{topic} carries {type_name}: install that message's package")
        raise InputError(f"{topic} carries {type_name}, but must be {' or '.join(self._types)}")

    def _on_message(self, message: Any) -> None:
        with self._node.health.guard(self._subject):
            self._receive(message)


def camera_topic(camera: str, topic: str) -> str:
    """A topic of one of `camera.names`, or of the only camera, whose name is empty."""
    return f"{camera}/{topic}" if camera else topic
