"""The manual's colcon commands, as written, with the system's Python and its packages.

ROS's part of our venv stands in for a sourced distribution. That has no rosdep and no `ros2`, so
the first command is left out, and the installed executables are started in place of the last.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from importlib.metadata import packages_distributions
from pathlib import Path

import numpy as np
import pytest
import soundfile

from cmfuot_ros.nodes.roles import NODES

ROOT, VENV = Path(__file__).parents[2], Path(sys.prefix)
SYSTEM = "/usr/bin/python3"
GENERATORS_NEED = {"em", "emlib", "lark", "catkin_pkg", "docutils", "pyparsing", "dateutil"}

pytestmark = pytest.mark.skipif(
    not os.environ.get("CMFUOT_TEST_COLCON"),
    reason="this builds a second venv, so it needs CMFUOT_TEST_COLCON, which .ci/run sets",
)

AFTERWARDS = """
cmfuot simulate sample --duration 1
.venv/bin/python - <<END
import cmfuot_ros.msg, numba, numpy
from cmfuot_ros import Localizer
assert numpy.__version__.startswith("1.") and "/install/" in cmfuot_ros.msg.__file__
assert numba.njit(lambda x: x + 1)(1) == 2
END
"""
START = """
source install/setup.sh
exec install/cmfuot_ros/lib/cmfuot_ros/$0 --ros-args -r __ns:=/cmfuot \\
  --params-file "$1"
"""
SMALL = """
array: {geometry: respeaker_usb, frame: array}
input: {source: file, file: sound.wav, loop: true}
window: {bins: 4, rate: 2}
search: {step: 1.0}
"""


def commands():
    section = (ROOT / "docs/install.md").read_text().split("## On a robot, with colcon")[1]
    first, *middle, last = re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1].splitlines()
    assert first.startswith("rosdep install") and last.startswith("ros2 launch")
    return "\n".join(middle)


def distribution(prefix):
    """The environment of a ROS prefix that brings none of our venv's other libraries."""
    site, owners = Path(sysconfig.get_path("purelib")), packages_distributions()
    python = prefix / site.relative_to(VENV)
    for folder in (python, prefix / "bin"):
        folder.mkdir(parents=True)
    libraries = [one for one in (VENV / "lib").iterdir() if not one.name.startswith("python")]
    for path in [VENV / "share", VENV / "include", VENV / "bin/colcon", *libraries]:
        (prefix / path.relative_to(VENV)).symlink_to(path)
    for path in site.iterdir():
        of_ros = any(name.startswith(("ros-", "ros_")) for name in owners.get(path.stem, ()))
        wanted = of_ros or (VENV / "share" / path.name).is_dir() or path.stem in GENERATORS_NEED
        if wanted and path.stem not in ("cmfuot_ros", "ros_wheels_bootstrapper"):
            (python / path.name).symlink_to(path)
    toolchain = prefix / "wheels.cmake"
    toolchain.write_text(f"set(CMAKE_PROJECT_INCLUDE {ROOT / 'devenv/wheels.cmake'})")
    return {
        "AMENT_PREFIX_PATH": str(prefix),
        "CMAKE_PREFIX_PATH": str(prefix),
        "CMAKE_TOOLCHAIN_FILE": str(toolchain),
        "PATH": f"{prefix / 'bin'}:/usr/bin:/bin",
        "PYTHONPATH": str(python),
    }


def test_the_manuals_commands_give_nodes_that_run_beside_the_systems_coverage(rig, tmp_path):
    probe = "import coverage, sys; print(sys.implementation.cache_tag)"
    if subprocess.check_output([SYSTEM, "-I", "-c", probe], text=True).strip() != (
        sys.implementation.cache_tag
    ):
        pytest.skip("the system's Python is another version than the one that has ROS's wheels")
    workspace = tmp_path / "workspace"
    left_out = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "test", "docs")
    shutil.copytree(ROOT, workspace / "src/cmfuot_ros", ignore=left_out)
    env = os.environ | distribution(tmp_path / "ros") | {"PIP_COMPILE": "false", "MAKEFLAGS": "-j1"}
    done = subprocess.run(
        ["bash", "-exc", commands() + AFTERWARDS],
        cwd=workspace,
        env=env,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-6000:]

    def kernels():
        return {file: file.stat().st_mtime_ns for file in workspace.rglob("*.nb[ci]")}

    built = kernels()
    assert any(workspace / "install" in file.parents for file in built)
    soundfile.write(
        tmp_path / "sound.wav", np.random.default_rng(0).normal(0, 0.1, (16000, 6)), 16000
    )
    (tmp_path / "params.yaml").write_text(SMALL)
    sources = rig.record("sources")
    for node in NODES:
        command = ["bash", "-c", START, node, tmp_path / "params.yaml"]
        rig.processes.running[node] = subprocess.Popen(command, cwd=workspace, env=env)
    rig.says("detector", "image", "waiting")
    rig.wait(lambda: sources)
    assert kernels() == built, "a node compiled what the build had left out"
