"""The launch files, wherever `ros2 launch` is installed."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from two_boards import POSES, SOURCES, write_params

from cmfuot_ros.base.resources import share_path
from cmfuot_ros.messages.tf import TF_TYPES, encode_transforms

pytest.importorskip("ros2launch", reason="ros2 launch is not installed; PyPI has none")

ROS2 = [sys.executable, "-c", "import sys, ros2cli.cli; sys.exit(ros2cli.cli.main())"]


@contextmanager
def launched(rig, file, *arguments):
    command = [*ROS2, "launch", "cmfuot_ros", file, *arguments]
    launch = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True)
    rig.processes.running["launch"] = launch
    try:
        yield
    finally:
        os.killpg(launch.pid, signal.SIGINT)  # as a terminal does
        output, _ = launch.communicate(timeout=120)
        print(output)
    assert "process has died" not in output
    assert "Traceback" not in output


def test_the_demo_locates_and_keeps_its_transforms_to_itself(rig):
    with launched(rig, "demo.launch.py"):
        rig.located(rig.record("sources"))
        assert not {"/tf", "/tf_static"} & dict(rig.node.get_topic_names_and_types()).keys()


def test_a_robot_gives_its_own_namespace_and_topics(rig):
    rig.start("simulator")
    topics = ("audio", "audio_info", "image", "camera_info", "tf_static")
    arguments = [f"{topic}:=/cmfuot/{topic}" for topic in topics]
    arguments += ["namespace:=robot/ears", f"params_file:={share_path('config/demo.yaml')}"]
    with launched(rig, "cmfuot.launch.py", *arguments):
        rig.located(rig.record("/robot/ears/sources", "cmfuot_ros/msg/SoundSourceArray"))


def test_replay_follows_the_time_of_a_playing_bag(rig, sample):
    rig.play(sample / "bag")
    with launched(rig, "replay.launch.py", f"params_file:={sample / 'params.yaml'}"):
        rig.located(rig.record("sources"))
        assert rig.says("fusion", "covariance", "Hz").level == "ok"


def test_each_of_several_arrays_gets_its_covariance_node(rig, tmp_path):
    links = encode_transforms([("base", name, 0, pose) for name, pose in POSES.items()])
    rig.repeat("/tf_static", TF_TYPES[0], lambda _: links)
    arguments = f"params_file:={write_params(tmp_path)}", "arrays:=left,right", "detector:=false"
    with launched(rig, "cmfuot.launch.py", *arguments):
        rig.located(rig.record("sources"), truth=SOURCES, within=0.1, seen=False)
