"""What all our nodes do alike: settings, publishers, timers and diagnostics."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSPolicyKind, QoSProfile
from rclpy.qos_overriding_options import QoSOverridingOptions

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.messages.common import Fields
from cmfuot_ros.messages.diagnostics import DIAGNOSTICS_TYPE, encode_findings
from cmfuot_ros.nodes.health import Health
from cmfuot_ros.nodes.parameters import declarations, from_ros, misspelt
from cmfuot_ros.nodes.roles import DIAGNOSTICS_TOPIC, keys_of
from cmfuot_ros.nodes.rosidl import fill, message_class
from cmfuot_ros.nodes.siblings import Siblings
from cmfuot_ros.settings import Settings

QOS_OVERRIDES = QoSOverridingOptions(
    (
        QoSPolicyKind.RELIABILITY,
        QoSPolicyKind.DURABILITY,
        QoSPolicyKind.HISTORY,
        QoSPolicyKind.DEPTH,
    )
)


class Output:
    """A reliable publisher that takes the dicts of `messages`."""

    def __init__(self, node: Node, type_name: str, topic: str, qos: QoSProfile | int = 10) -> None:
        self._type = message_class(type_name)
        if self._type is None:
            raise InputError(f"{topic} needs {type_name}, which is not installed")
        self._publisher = node.create_publisher(
            self._type, topic, qos, qos_overriding_options=QOS_OVERRIDES
        )

    @property
    def wanted(self) -> bool:
        """Whether anyone subscribes."""
        return self._publisher.get_subscription_count() > 0

    def publish(self, fields: Fields) -> None:
        self._publisher.publish(fill(self._type(), fields))


class BaseNode(Node):
    """A node with `settings`, which publishes its `findings` once a second."""

    own_parameters: tuple[str, ...] = ()  # those that are no settings

    def __init__(self, name: str, namespace: str | None = None) -> None:
        super().__init__(name, namespace=namespace)
        self.health = Health(self.get_logger())
        # The only way to the undeclared ones. All count, as one file serves all three nodes.
        given = self._parameter_overrides
        self.settings = Settings().updated(from_ros(given.values()))
        self._misspelt = "; ".join(misspelt(one for one in given if one not in self.own_parameters))
        declared = declarations(self.settings, keys_of(name))
        self.declare_parameters("", declared, ignore_override=True)
        self._siblings = Siblings(self, name, self.settings.array.names)
        self.add_on_set_parameters_callback(self._on_parameters)
        self._diagnostics = Output(self, DIAGNOSTICS_TYPE, DIAGNOSTICS_TOPIC)
        self._followers: list[Callable[[], None]] = []
        self.every(0.2, "topics", self._follow)
        self.every(1.0, "diagnostics", self._diagnose)

    def configure(self, settings: Settings) -> None:
        """Take settings that were changed while running, or raise `InputError`."""

    def findings(self) -> list[Finding]:
        return []

    def given(self, parameter: str) -> bool:
        """Whether a file or the command line sets it."""
        return parameter in self._parameter_overrides

    def now(self) -> int:
        return self.get_clock().now().nanoseconds

    def every(self, period: float, subject: str, action: Callable[[], Any]) -> None:
        """Repeat `action`, also while simulated time stands still."""

        def guarded() -> None:
            with self.health.guard(subject):
                action()

        self.create_timer(period, guarded, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def follow(self, *actions: Callable[[], None]) -> None:
        """Do these now, and then often enough to notice who has come or gone."""
        self._followers += actions
        for action in actions:
            action()

    def _follow(self) -> None:
        for action in self._followers:
            action()

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            if values := from_ros(parameters):
                if None in values.values():
                    raise InputError("a setting cannot be deleted: set it to its default")
                settings = self.settings.updated(values)
                self.configure(settings)
                self.settings = settings
                self._siblings.note(values)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _diagnose(self) -> None:
        findings = self.findings()
        if self._misspelt:
            findings.append(Finding("parameters", "warning", self._misspelt))
        if self.now() == 0:
            text = "use_sim_time is on, but no /clock has come: play the bag with --clock"
            findings.append(Finding("clock", "warning", text))
        name = self.get_fully_qualified_name()
        self._diagnostics.publish(encode_findings(name, self.health.review(findings), self.now()))
