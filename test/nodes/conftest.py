"""Real nodes in processes of their own, heard over DDS. Tests wait for events and time nothing."""

import itertools
import os
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from cmfuot_ros.messages.diagnostics import DIAGNOSTICS_TYPE, decode_findings
from cmfuot_ros.messages.outputs import OUTPUTS
from cmfuot_ros.nodes.listen import Listener
from cmfuot_ros.nodes.processes import Processes, demo_arguments, stay_on_this_machine
from cmfuot_ros.nodes.rosidl import fill, message_class
from cmfuot_ros.simulation.samples import write_sample_bag
from cmfuot_ros.simulation.standard import SOURCES

PATIENCE = 180.0  # s; only a failing test waits this long
_domains = itertools.count(os.getpid() * 37)


class Rig:
    """One ROS domain: the processes that a test starts there, and a listener in /cmfuot."""

    def __init__(self, stack):
        self.listener = stack.enter_context(Listener("/cmfuot"))
        self.node = self.listener.node
        self.processes = stack.enter_context(Processes())
        self.findings = {}  # the latest of each node, by subject
        self.listener.subscribe("/diagnostics", DIAGNOSTICS_TYPE, self._on_diagnostics)

    def start(self, *names, params=None, env=None, **settings):
        """Start nodes on `params` or the demo's file. In settings, __ stands for a dot."""
        arguments = ["--params-file", str(params)] if params else demo_arguments()
        for key, value in settings.items():
            arguments += ["-p", f"{key.replace('__', '.')}:={value}"]
        for name in names:
            self.processes.start(name, arguments, env=env)

    def play(self, bag, *options, name="player", env=None):
        script = Path(__file__).with_name("player.py")
        command = [sys.executable, script, bag, *options]
        self.processes.running[name] = subprocess.Popen(command, env=env)

    def record(self, topic, type_name=None):
        """A list that fills with the topic's messages."""
        messages = []
        self.listener.subscribe(topic, type_name or OUTPUTS[topic][0], messages.append)
        return messages

    def repeat(self, topic, type_name, fields, period=0.1):
        """Publish what `fields(now)` gives, while the test waits. Cancel the result to stop."""
        kind = message_class(type_name)
        publisher = self.node.create_publisher(kind, topic, 10)
        now = self.node.get_clock().now
        return self.node.create_timer(
            period, lambda: publisher.publish(fill(kind(), fields(now().nanoseconds)))
        )

    def wait(self, condition):
        __tracebackhide__ = True
        self.listener.spin(PATIENCE, lambda: condition() or self.processes.ended())
        assert not self.processes.ended()
        assert condition(), f"it never happened; the nodes say {self.findings}"

    def says(self, node, subject, words=""):
        """Wait for a finding with these words."""

        def finding():
            found = self.findings.get(f"/cmfuot/{node}", {}).get(subject)
            return found if found and words in found.message else None

        self.wait(finding)
        return finding()

    def located(self, messages, count=3, truth=SOURCES, within=0.03, seen=True):
        """Wait for `count` new results in a row that hold exactly the truth, and return them."""
        first = len(messages)

        def right(message):
            found = self.positions(message)
            return (
                len(found) == len(truth)
                and all(source.seen == seen for source in message.sources)
                and np.linalg.norm(found[:, None] - truth, axis=2).min(axis=0).max() < within
            )

        self.wait(lambda: len(messages) >= first + count and all(map(right, messages[-count:])))
        return messages[-count:]

    def call(self, node, service, kind, **request):
        client = self.node.create_client(kind, f"{node}/{service}")
        self.wait(client.service_is_ready)
        for _ in range(20):  # the reply is lost if the server has not yet discovered the client
            future = client.call_async(kind.Request(**request))
            if self.listener.spin(PATIENCE / 20, future.done):
                break
        self.node.destroy_client(client)
        return future.result()

    @staticmethod
    def positions(message):
        points = [source.position for source in message.sources]
        return np.array([[point.x, point.y, point.z] for point in points]).reshape(-1, 3)

    def _on_diagnostics(self, message):
        if findings := decode_findings(message):
            self.findings[findings[0][0]] = {one.subject: one for _, one in findings}


def _own_domain(stack):
    """A domain that no other test on this machine has, until `stack` closes."""
    claim = stack.enter_context(socket.socket(socket.AF_UNIX))
    for count in itertools.islice(_domains, 100):
        with suppress(OSError):  # one socket at most has a name, and it frees it however it ends
            claim.bind(f"\0cmfuot-test-domain-{1 + count % 100}")
            return 1 + count % 100
    pytest.fail("all ROS domains are taken by other tests")


def _rig():
    if not find_spec("rclpy"):
        pytest.skip("rclpy is not installed: `make test` sets it up")
    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_DOMAIN_ID", str(_own_domain(stack)))
        stay_on_this_machine()
        yield Rig(stack)


rig = pytest.fixture(_rig, name="rig")
shared_rig = pytest.fixture(_rig, name="shared_rig", scope="module")


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    """A folder with 3 s of the standard scene as `bag`, and its `params.yaml`."""
    folder = tmp_path_factory.mktemp("sample")
    write_sample_bag(folder, 3.0, "AudioDataStamped")
    return folder
