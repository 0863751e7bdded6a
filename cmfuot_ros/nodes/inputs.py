"""Subscriptions that take whichever of several types is being published."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.nodes.base import QOS_OVERRIDES, BaseNode
from cmfuot_ros.nodes.reception import Reception
from cmfuot_ros.nodes.rosidl import message_class

try:
    from rclpy.event_handler import SubscriptionEventCallbacks, UnsupportedEventTypeError
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks, UnsupportedEventTypeError

_RELIABILITY = "qos_overrides.{}.subscription.reliability"


class Input:
    """A subscription that any publisher connects to, and that says what it misses.

    ROS wants a subscription's type beforehand, so this one starts with the first of `types` that
    is installed, and changes when `follow` finds that the publishers have another. With a
    `suffix`, it turns to that subtopic while the topic itself has no publisher, since
    image_transport puts compressed images there. With `latched`, it also gets what a latching
    publisher sent before we started.

    It is best-effort, unless its messages are `large`. Those travel in fragments, and are lost with
    any one of them, so it is then reliable whenever all the publishers are. A message that is being
    repaired takes a place in the queue, so give these a `depth` over 1.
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
        large: bool = False,
    ) -> None:
        self._node = node
        self._subject = topic
        self._types = types
        self._receive = receive
        self._depth = depth
        resolved = node.resolve_topic_name(topic)
        self._topics = [resolved, resolved + suffix] if suffix else [resolved]
        self._latched = latched
        self._large = large
        self._reliable = False
        self._reception = Reception(topic)
        node.health.receptions.append(self._reception)
        self._subscriptions: list[Any] = []
        self._choice: tuple[str, str] | None = None

    def follow(self) -> None:
        """Subscribe to what is being published. Call this a few times a second."""
        with self._node.health.guard(self._subject):
            choice = self._choose()
            if choice is None:
                return
            publishers = self._node.get_publishers_info_by_topic(choice[0])
            offered = {one.qos_profile.reliability for one in publishers}
            reliable = self._large and offered == {ReliabilityPolicy.RELIABLE}
            if choice != self._choice or (publishers and reliable != self._reliable):
                self.close()
                self._choice, self._reliable = choice, reliable
                self._open(choice)
            if self._latched and len(self._subscriptions) == 1:
                self._follow_latching(choice, publishers)
            self._reception.offered([one.node_name for one in publishers], time.monotonic())

    def publishers(self) -> list[bytes]:
        """The ids of the publishers, of whatever type."""
        found = map(self._node.get_publishers_info_by_topic, self._topics)
        return sorted(bytes(one.endpoint_gid) for infos in found for one in infos)

    def close(self) -> None:
        """Unsubscribe, until the next `follow`."""
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())
        self._choice = None
        self._reception.reset()

    def _open(self, choice: tuple[str, str]) -> None:
        policy = ReliabilityPolicy.RELIABLE if self._reliable else ReliabilityPolicy.BEST_EFFORT
        qos, kinds = QoSProfile(depth=self._depth, reliability=policy), QOS_OVERRIDES.policy_kinds
        # ROS keeps the first value of each policy that it may override, as a read-only parameter.
        if self._large and not self._node.given(_RELIABILITY.format(choice[0])):
            kinds = [kind for kind in kinds if kind != QoSPolicyKind.RELIABILITY]
        overrides = QoSOverridingOptions(kinds)
        events = SubscriptionEventCallbacks(message_lost=self._on_loss)
        try:
            self._subscribe(choice, qos, qos_overriding_options=overrides, event_callbacks=events)
        except UnsupportedEventTypeError:  # this middleware does not count losses
            self._subscribe(choice, qos, qos_overriding_options=overrides)

    def _subscribe(self, choice: tuple[str, str], qos: QoSProfile, **options: Any) -> None:
        topic, kind = choice[0], message_class(choice[1])
        subscription = self._node.create_subscription(kind, topic, self._on_message, qos, **options)
        self._subscriptions.append(subscription)

    def _follow_latching(self, choice: tuple[str, str], publishers: list[Any]) -> None:
        """A latching subscription hears no other kind of publisher, so it is a second one."""
        for publisher in publishers:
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

    def _on_loss(self, event: Any) -> None:
        self._reception.lost(event.total_count_change, time.monotonic())

    def _on_message(self, message: Any) -> None:
        self._reception.came(time.monotonic())
        with self._node.health.guard(self._subject):
            self._receive(message)


def camera_topic(camera: str, topic: str) -> str:
    """A topic of one of `camera.names`, or of the only camera, whose name is empty."""
    return f"{camera}/{topic}" if camera else topic
