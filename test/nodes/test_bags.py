"""The nodes on a playing bag, in simulated time."""

import json
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

from cmfuot_ros.bags.writer import BagWriter
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.common import stamp_of
from cmfuot_ros.messages.tf import TF_TYPES, encode_transforms
from cmfuot_ros.nodes.roles import NODES
from cmfuot_ros.simulation.bag import START, sample_messages
from cmfuot_ros.simulation.drivers import LAYOUTS
from cmfuot_ros.simulation.samples import write_sample_bag
from cmfuot_ros.simulation.standard import SOURCES


def second_audio_common():
    """The environment in which audio_common_msgs is mgonzs13's, which `make test` builds."""
    prefix = Path(sys.prefix, "overlay")
    if not prefix.exists():
        pytest.skip("mgonzs13's audio_common_msgs is not built")
    python = sysconfig.get_path("purelib", vars={"base": str(prefix)})
    libraries = f"{prefix / 'lib'}{os.pathsep}{os.environ.get('LD_LIBRARY_PATH', '')}"
    return os.environ | {"PYTHONPATH": python, "LD_LIBRARY_PATH": libraries}


def farthest(found, expected):
    assert len(found) == len(expected)
    return np.linalg.norm(found[:, None] - expected, axis=2).min(axis=0).max()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_live_nodes_agree_with_replay_in_every_audio_layout(rig, tmp_path, layout):
    env = second_audio_common() if layout == "AudioStamped" else None
    write_sample_bag(tmp_path, 3.0, layout)
    bag, params = tmp_path / "bag", tmp_path / "params.yaml"
    sources = rig.record("sources")
    rig.start(*NODES, params=params, env=env, use_sim_time=True)
    rig.play(bag, "--best-effort", env=env)
    command = [sys.executable, "-m", "cmfuot_ros", "replay", bag, "--params", params, "--json"]
    replayed = list(map(json.loads, subprocess.check_output(command).splitlines()))

    for live in rig.located(sources, 5, within=0.02):
        seconds = stamp_of(live.header.stamp) / SECOND
        same = min(replayed, key=lambda frame: abs(frame["stamp"] - seconds))
        assert abs(same["stamp"] - seconds) < 0.3
        assert same["frame_id"] == live.header.frame_id
        positions = np.array([source["position"] for source in same["sources"]])
        assert farthest(rig.positions(live), positions) < 0.01
        levels = sorted(source["level_db"] for source in same["sources"])
        assert sorted(source.level_db for source in live.sources) == pytest.approx(levels, abs=1)


def test_a_looping_bag_of_a_moving_robot_gives_the_same_result_each_pass(rig, sample, tmp_path):
    with BagWriter(tmp_path / "bag") as writer:
        for topic, kind, now, fields in sample_messages(3.0):
            writer.write(topic, kind, now, fields)
            if topic.endswith("audio"):  # the whole scene drives along x, at 0.1 m/s
                pose = Pose(translation=np.array([0.1 * (now - START) / SECOND, 0, 0]))
                writer.write(
                    "/tf", TF_TYPES[0], now, encode_transforms([("odom", "map", now, pose)])
                )
    sources = rig.record("sources")
    settings = {"qos_overrides./cmfuot/audio.subscription.reliability": "reliable"}
    settings |= {"use_sim_time": True, "output.frame": "odom"}
    rig.start(*NODES, params=sample / "params.yaml", **settings)
    rig.play(tmp_path / "bag")
    rig.wait(lambda: sources and any(source.seen for source in sources[-1].sources))
    del sources[:]

    def passes():
        stamps = np.array([stamp_of(one.header.stamp) for one in sources])
        starts = np.flatnonzero(np.diff(stamps) < 0) + 1
        whole = zip(starts, starts[1:], strict=False)
        return [dict(zip(stamps[a:b], sources[a:b], strict=True)) for a, b in whole]

    def alike():
        """The stamps that the last two passes share. A busy machine skips windows."""
        last = passes()[-2:]
        return sorted(last[0].keys() & last[1].keys()) if len(last) == 2 else []

    rig.wait(lambda: len(alike()) >= 5)
    first, second = passes()[-2:]
    for stamp in alike()[2:]:
        assert second[stamp].header.frame_id == "odom"
        found = rig.positions(second[stamp])
        assert farthest(found, rig.positions(first[stamp])) < 0.02
        assert farthest(found, SOURCES + [0.1 * (stamp - START) / SECOND, 0, 0]) < 0.04
        assert not {one.id for one in first[stamp].sources} & {
            one.id for one in second[stamp].sources
        }
    (info,) = rig.node.get_subscriptions_info_by_topic("/cmfuot/audio")
    assert info.qos_profile.reliability.name == "RELIABLE"


def test_each_missing_input_is_named_until_it_comes(rig, sample):
    sources, bag = rig.record("sources"), sample / "bag"
    rig.start(*NODES, params=sample / "params.yaml", use_sim_time=True)
    rig.says("fusion", "clock", "no /clock has come")
    rig.says("fusion", "covariance", "waiting")
    rig.says("detector", "image", "waiting")

    late = ["/cmfuot/audio_info", "/tf_static", "/cmfuot/camera_info"]
    rig.play(bag, "--without", *late)
    rig.says("covariance", "audio", "waiting for AudioInfo")
    rig.play(bag, "--only", late[0], name="format")
    assert "simulated_array" in rig.says("fusion", "transforms", "no transform").message
    assert not sources
    rig.play(bag, "--only", late[1], name="mounts")
    rig.says("fusion", "camera_info", "waiting for camera_info")
    rig.play(bag, "--only", late[2], name="calibration")
    rig.located(sources)
