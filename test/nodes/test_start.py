"""Starting a node, and what it needs for that."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml

import cmfuot_ros
from cmfuot_ros.base.resources import share_path
from cmfuot_ros.files.params import load_params
from cmfuot_ros.nodes.roles import ALL_NODES, keys_of
from cmfuot_ros.settings import SPECS


def test_every_setting_belongs_to_a_node():
    assert {key for node in ALL_NODES for key in keys_of(node)} == set(SPECS)


def test_the_parameter_file_is_valid_with_its_examples_too(tmp_path):
    file = share_path("config/params.yaml")
    head, body = file.read_text().split("/**:")
    lines = [line for line in body.splitlines() if "# A camera" not in line]
    lines = [line.replace("# ", "", 1) if line.lstrip().startswith("#") else line for line in lines]
    (tmp_path / "all.yaml").write_text("\n".join([head + "/**:", *lines]))
    assert load_params(file).output.frame == ""
    assert load_params(tmp_path / "all.yaml").output.frame == "odom"


@pytest.mark.parametrize(
    ("node", "settings", "cause"),
    [
        ("covariance", "{}", "array.geometry"),
        ("covariance", "{array: {geometry: uma8}, input: {source: file}}", "input.file"),
        ("detector", "{detector: {backend: magic}}", "one of aruco"),
        ("fusion", "{band: [6000, 100.5]}", "[low, high]"),
        ("fusion", "{camera: {calibration: gone.yaml}}", "gone.yaml"),
        ("fusion", "{band: [", "YAML"),
    ],
)
def test_bad_settings_end_a_node_with_their_cause(rig, tmp_path, node, settings, cause):
    (tmp_path / "params.yaml").write_text(f"/**: {{ros__parameters: {settings}}}")
    command = [sys.executable, "-m", "cmfuot_ros.nodes", node, "--ros-args", "--params-file"]
    done = subprocess.run(
        [*command, tmp_path / "params.yaml"], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 2
    assert cause in done.stderr
    assert "Traceback" not in done.stderr


def test_a_list_as_launch_ros_writes_it_is_read(rig, tmp_path):
    values = {"band": (1500.0, 4000.0), "camera.names": ("front",)}
    (tmp_path / "launch_params").write_text(yaml.dump({"/**": {"ros__parameters": values}}))
    assert "!!python/tuple" in (tmp_path / "launch_params").read_text()
    from rcl_interfaces.srv import GetParameters

    rig.start("fusion", params=tmp_path / "launch_params")
    (band,) = rig.call("fusion", "get_parameters", GetParameters, names=["band"]).values
    assert list(band.double_array_value) == [1500, 4000]


def test_the_real_error_of_an_import_is_shown(tmp_path):
    (tmp_path / "numba.py").write_text("raise AttributeError('coverage has no types')")
    command = [sys.executable, "-c", "from cmfuot_ros import Localizer"]
    env = os.environ | {"PYTHONPATH": f"{tmp_path}:{Path(cmfuot_ros.__file__).parents[1]}"}
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert "coverage has no types" in done.stderr.splitlines()[-1]


def test_nav2_allows_for_the_oldest_cloud_of_a_two_second_window():
    document = yaml.safe_load(share_path("config/nav2.yaml").read_text())
    assert document["collision_monitor"]["ros__parameters"]["sound"]["source_timeout"] > 2 / 2 + 1


def test_a_misspelt_setting_and_a_topic_of_the_wrong_type_are_named(rig):
    rig.repeat("audio", "std_msgs/msg/String", lambda _: {})
    rig.start("covariance", window__durtion=1)
    rig.says("covariance", "parameters", "did you mean 'window.duration'")
    rig.says("covariance", "audio", "carries std_msgs/msg/String")


@pytest.mark.parametrize(
    ("name", "start"),
    [("tf2_msgs/msg/TFMessage", "e369d0f0"), ("vision_msgs/msg/Detection2DArray", "21427412")],
)
def test_the_messages_built_from_field_lists_are_the_real_types(name, start, monkeypatch):
    if not find_spec("rclpy"):
        pytest.skip("rclpy is not installed")
    from ament_index_python import get_package_share_path

    monkeypatch.setenv("AMENT_PREFIX_PATH", os.environ.get("AMENT_PREFIX_PATH") or sys.prefix)
    package, _, rest = name.partition("/")
    description = get_package_share_path(package) / f"{rest}.json"
    if not description.exists():
        pytest.skip("this distribution has no type hashes")
    assert f"RIHS01_{start}" in description.read_text()
