"""Build messages into the venv that runs this: `package` for our own, or groups of interfaces.yaml.

The wheels make the venv a ROS prefix, so what is installed there imports without sourcing.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import yaml

HERE = Path(__file__).resolve().parent
INTERFACES = HERE.parent / "cmfuot_ros/bags/storage/interfaces.yaml"
VENV = Path(sys.prefix)

MANIFEST = """<package format="3">
  <name>{name}</name> <version>0.0.0</version> <description>Messages only</description>
  <maintainer email="maintainers@example.invalid">cmfuot_ros</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""
CMAKE = """cmake_minimum_required(VERSION 3.19)
project({name})
foreach(package ament_cmake rosidl_default_generators {uses})
  find_package(${{package}} REQUIRED)
endforeach()
# Only Python uses these, and the C++ side would take as long again.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
rosidl_generate_interfaces({name} {files} DEPENDENCIES {uses})
ament_package()
"""


def write_package(folder: Path, messages: dict[str, list[str]]) -> None:
    (folder / "msg").mkdir(parents=True)
    for message, fields in messages.items():
        (folder / "msg" / f"{message}.msg").write_text("\n".join(fields) + "\n")
    uses = " ".join(sorted(set(re.findall(r"(\w+)/", str(messages)))))
    files = " ".join(f"msg/{message}.msg" for message in messages)
    (folder / "package.xml").write_text(MANIFEST.format(name=folder.name))
    (folder / "CMakeLists.txt").write_text(CMAKE.format(name=folder.name, uses=uses, files=files))


def colcon_build(source: Path, prefix: Path, *cmake_args: str) -> None:
    environment = {
        **os.environ,
        "AMENT_PREFIX_PATH": str(VENV),
        "CMAKE_PREFIX_PATH": str(VENV),
        "PATH": f"{VENV / 'bin'}{os.pathsep}{os.environ['PATH']}",
    }
    environment.pop("MAKEFLAGS", None)  # our caller's job slots do not reach through colcon
    with tempfile.TemporaryDirectory() as scratch:
        command = [
            *(sys.executable, "-m", "colcon", "build", "--merge-install"),
            *("--base-paths", str(source), "--install-base", str(prefix)),
            *("--cmake-args", *cmake_args),
            f"-DCMAKE_PROJECT_INCLUDE={HERE / 'wheels.cmake'}",
            f"-DPython3_EXECUTABLE={sys.executable}",
        ]
        done = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{done.stdout[-3000:]}{done.stderr}\nBuilding the messages failed.")


def build_package() -> None:
    colcon_build(HERE.parent, VENV, "-DINSTALL_PYTHON=OFF")
    # The generated, empty __init__.py would hide the checkout, which pip installed as editable.
    site = Path(sysconfig.get_path("purelib"))
    (site / "cmfuot_ros" / "__init__.py").unlink()
    # With this, uv would take the messages for an old install, and remove them at the next one.
    for record in site.glob("cmfuot_ros-*.egg-info"):
        shutil.rmtree(record)


def build_group(group: str) -> None:
    with tempfile.TemporaryDirectory() as source:
        for name, messages in yaml.safe_load(INTERFACES.read_text())[group].items():
            write_package(Path(source, name), messages)
        colcon_build(Path(source), VENV / "overlay" if group == "overlay" else VENV)


if __name__ == "__main__":
    for target in sys.argv[1:]:
        print(f"Building messages: {target}.", flush=True)
        if target == "package":
            build_package()
        else:
            build_group(target)
