"""Our nodes as child processes on this machine, for where there is no `ros2 launch`."""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

from cmfuot_ros.nodes.roles import NODES
from cmfuot_ros.simulation.playable import SCENE_CHOICE, playable

NAMESPACE = "/cmfuot"
DEMO_NODES = ("simulator", *NODES)
_PR_SET_PDEATHSIG = 1


def stay_on_this_machine() -> None:
    """Keep the traffic of this process, and of those that it starts, off the network."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":  # later ones warn of this switch
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)


def demo_arguments(scene: str = SCENE_CHOICE.default) -> list[str]:
    """The ROS arguments that demo.launch.py gives to every node."""
    return [
        *("--params-file", str(playable(scene).config)),
        *("-r", "/tf:=tf", "-r", "/tf_static:=tf_static"),
    ]


class Processes:
    """None outlives the `with` block, nor on Linux this process, however that ends."""

    def __init__(self, namespace: str = NAMESPACE) -> None:
        self.namespace = namespace
        self.running: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str, arguments: Sequence[str], **options: Any) -> None:
        """Start a node, such as fusion or left/covariance, with these ROS arguments.

        `options` are those of `subprocess.Popen`.
        """
        space, _, node = f"{self.namespace}/{name}".rpartition("/")
        command = [sys.executable, "-m", "cmfuot_ros.nodes", node, "--ros-args", *arguments]
        command += ["-r", f"__ns:={space}"]
        if sys.platform == "linux":
            prctl = ctypes.CDLL(None).prctl
            options["preexec_fn"] = lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
        self.running[name] = subprocess.Popen(command, stdin=subprocess.DEVNULL, **options)

    def kill(self, name: str) -> None:
        """End a node as a crash would."""
        process = self.running.pop(name)
        process.kill()
        process.wait()

    def ended(self) -> list[str]:
        return [name for name, process in self.running.items() if process.poll() is not None]

    def __enter__(self) -> Processes:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.running.values():
            process.terminate()
        for process in self.running.values():
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
