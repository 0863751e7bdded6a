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

import pytest

ROOT, VENV = Path(__file__).parents[1], Path(sys.prefix)
SYSTEM = "/usr/bin/python3"
GENERATORS_NEED = {"em", "emlib", "lark", "catkin_pkg", "docutils", "pyparsing", "dateutil"}

pytestmark = pytest.mark.skipif(
    not os.environ.get("CMFUOT_TEST_COLCON"),
    reason="this builds a second venv, so it needs CMFUOT_TEST_COLCON, which .ci/run sets",
)

# The kernels would take a minute to compile again, so only the last line asks numba to compile.
AFTERWARDS = """
cmfuot simulate sample --duration 1
cmfuot replay --help > /dev/null
for node in covariance detector fusion; do
  status=0
  install/cmfuot_ros/lib/cmfuot_ros/$node --ros-args -p window.rate:=-1.0 2> said || status=$?
  cat said; [ $status = 2 ]; grep -q window.rate said
done
.venv/bin/python - <<END
import cmfuot_ros.msg, cv2, numba, numpy, rclpy.serialization
from cmfuot_ros import Localizer
assert numpy.__version__.startswith("1.") and "/install/" in cmfuot_ros.msg.__file__
assert rclpy.serialization.serialize_message(cmfuot_ros.msg.ArrayOnsets())
assert numba.njit(lambda x: x + 1)(1) == 2
END
"""


def commands():
    section = (ROOT / "docs/install.md").read_text().split("## On a robot, with colcon")[1]
    first, *middle, last = re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1].splitlines()
    assert first.startswith("rosdep install") and last.startswith("ros2 launch")
    return "\n".join(middle)


def distribution(prefix):
    """The environment of a ROS prefix that brings none of our venv's other libraries."""
    site, owners = Path(sysconfig.get_path("purelib")), packages_distributions()
    for folder in ("bin", "lib", "python"):
        (prefix / folder).mkdir(parents=True)
    libraries = [one for one in (VENV / "lib").iterdir() if not one.name.startswith("python")]
    for path in [VENV / "share", VENV / "include", VENV / "bin/colcon", *libraries]:
        (prefix / path.relative_to(VENV)).symlink_to(path)
    for path in site.iterdir():
        of_ros = any(name.startswith(("ros-", "ros_")) for name in owners.get(path.stem, ()))
        wanted = of_ros or (VENV / "share" / path.name).is_dir() or path.stem in GENERATORS_NEED
        if wanted and path.stem not in ("cmfuot_ros", "ros_wheels_bootstrapper"):
            (prefix / "python" / path.name).symlink_to(path)
    toolchain = prefix / "wheels.cmake"
    toolchain.write_text(f"set(CMAKE_PROJECT_INCLUDE {ROOT / 'devenv/wheels.cmake'})")
    return {
        "AMENT_PREFIX_PATH": str(prefix),
        "CMAKE_PREFIX_PATH": str(prefix),
        "CMAKE_TOOLCHAIN_FILE": str(toolchain),
        "PATH": f"{prefix / 'bin'}:/usr/bin:/bin",
        "PYTHONPATH": str(prefix / "python"),
    }


def test_the_manuals_commands_give_nodes_that_start_beside_the_systems_coverage(tmp_path):
    probe = "import coverage, sys; print(sys.implementation.cache_tag)"
    if subprocess.check_output([SYSTEM, "-I", "-c", probe], text=True).strip() != (
        sys.implementation.cache_tag
    ):
        pytest.skip("the system's Python is another version than the one that has ROS's wheels")
    workspace = tmp_path / "workspace"
    left_out = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "test", "docs")
    shutil.copytree(ROOT, workspace / "src/cmfuot_ros", ignore=left_out)
    env = os.environ | distribution(tmp_path / "ros") | {"PIP_COMPILE": "false", "MAKEFLAGS": "-j1"}
    env["ROS_DOMAIN_ID"] = "101"  # the other tests take theirs from 1 to 100
    done = subprocess.run(
        ["bash", "-exc", commands() + AFTERWARDS],
        cwd=workspace,
        env=env,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-6000:]
