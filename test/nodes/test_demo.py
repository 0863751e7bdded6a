import os
import re
import signal
import subprocess
import sys

import cv2
import numpy as np
import psutil
import pytest

from cmfuot_ros.simulation.standard import SOURCES

DEMO = [sys.executable, "-m", "cmfuot_ros", "demo"]


def start_demo(rig, folder, *options):
    demo = subprocess.Popen([*DEMO, *options], cwd=folder, stdout=subprocess.PIPE, text=True)
    rig.processes.running["demo"] = demo
    return demo


def alive(processes):
    return [one for one in processes if one.is_running() and one.status() != psutil.STATUS_ZOMBIE]


def test_the_demo_publishes_four_markers_and_stops_all_on_ctrl_c(rig, tmp_path):
    markers = rig.record("markers")
    demo = start_demo(rig, tmp_path, "--duration", "1000")
    rig.wait(lambda: len(markers) >= 40)

    for message in markers[-20:]:
        points = [one.pose.position for one in message.markers if one.ns == "sources"]
        found = np.array([[point.x, point.y, point.z] for point in points])
        assert len(found) == 4
        errors = np.linalg.norm(found[:, None] - SOURCES, axis=2).min(axis=0)
        assert np.sqrt(np.mean(errors**2)) < 0.03
    # By the samples' time, so that a busy machine may skip windows but cannot fail this.
    stamps = [message.markers[0].header.stamp for message in markers]
    assert np.diff([one.sec + one.nanosec / 1e9 for one in stamps]).min() < 0.11
    assert not {"/tf", "/tf_static"} & dict(rig.node.get_topic_names_and_types()).keys()

    children = psutil.Process(demo.pid).children()
    assert len(children) == 4
    assert {one.environ()["ROS_AUTOMATIC_DISCOVERY_RANGE"] for one in children} == {"LOCALHOST"}
    demo.send_signal(signal.SIGINT)
    assert demo.wait(120) == 130
    assert not alive(children)


def test_the_demo_ends_by_itself_with_its_errors_and_a_picture(rig, tmp_path):
    demo = start_demo(rig, tmp_path, "--duration", "3")
    output, _ = demo.communicate(timeout=600)
    assert demo.returncode == 0
    assert float(re.search(r"RMS error ([\d.]+) cm", output)[1]) < 3
    assert cv2.imread(str(tmp_path / "demo.png")).std() > 10


def test_the_conversations_demo_says_who_was_heard_and_draws_it(rig, tmp_path):
    demo = start_demo(rig, tmp_path, "--scene", "conversation", "--duration", "3")
    output, _ = demo.communicate(timeout=600)
    assert demo.returncode == 0
    assert int(re.search(r"talkers heard in (\d+)%", output)[1]) > 40
    assert cv2.imread(str(tmp_path / "demo.png")).std() > 10


@pytest.mark.parametrize("victim", ["demo", "node"])
def test_no_node_is_left_when_a_process_of_the_demo_is_killed(rig, tmp_path, victim):
    demo = start_demo(rig, tmp_path, "--duration", "1000")
    rig.wait(lambda: len(psutil.Process(demo.pid).children()) == 4 and rig.findings)
    children = psutil.Process(demo.pid).children()
    (demo if victim == "demo" else children[1]).kill()
    assert demo.wait(120) == (-signal.SIGKILL if victim == "demo" else 1)
    assert rig.listener.spin(120, lambda: not alive(children))


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--duration", "-1"], "--duration"), (["--picture", f"{os.devnull}/a.png"], "cannot write")],
)
def test_bad_options_are_refused_before_anything_starts(options, cause):
    done = subprocess.run([*DEMO, *options], capture_output=True, text=True)
    assert done.returncode == 2
    assert cause in done.stderr
