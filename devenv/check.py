"""Name the system packages that setting up the venv needs and this machine lacks."""

import importlib.util
import platform
import shutil
import sys
import sysconfig
from pathlib import Path

WITHOUT_WHEELS = "Use a ROS 2 distribution, or pip for locate and replay: see docs/install.md."

if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
    sys.exit(f"ROS 2's wheels are for Linux on x86-64 only. {WITHOUT_WHEELS}")
if not (3, 10) <= sys.version_info[:2] <= (3, 13):
    sys.exit("ROS 2's wheels need Python 3.10 to 3.13. Name one, as in: make PYTHON=python3.12")

present = {
    "cmake": shutil.which("cmake"),
    "g++": shutil.which("g++"),
    "python3-dev": Path(sysconfig.get_path("include"), "Python.h").exists(),
    "python3-venv": importlib.util.find_spec("ensurepip"),
}
missing = " ".join(package for package, found in present.items() if not found)
if missing:
    sys.exit(f"System packages are missing. On Debian and Ubuntu: sudo apt install {missing}")
