"""The pure-Python package, for `cmfuot locate` and `cmfuot replay` on any system.

The nodes also need the generated messages, which CMakeLists.txt builds.
"""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

HERE = Path(__file__).parent
MANIFEST = ElementTree.parse(HERE / "package.xml")
SHARED = {"cmfuot_ros.share.msg": "msg", "cmfuot_ros.share.config": "config"}

setup(
    name="cmfuot_ros",
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=[*find_packages(include=["cmfuot_ros*"]), *SHARED],
    package_dir=SHARED,
    package_data={
        "": ["*.csv", "*.css", "*.html", "*.js", "*.msg", "*.rviz", "*.txt", "*.xml", "*.yaml"]
    },
    entry_points={"console_scripts": ["cmfuot = cmfuot_ros.cli.main:main"]},
    install_requires=[
        "av>=14.1",
        "coverage>=7.6.1",  # numba cannot be imported beside the older one of Debian and Ubuntu
        "h5py>=3.6",
        "lz4>=4",
        "matplotlib>=3.6",
        "mcap>=1.1",
        "noto-cjk-sans-jp-regular==0.0.1",  # a font, for labels in the overlay
        "numba>=0.59",
        "numpy>=1.26",
        "opencv-python-headless>=4.7",  # older wheels have no ArUco
        "pillow>=9.2",
        "pyyaml>=5.4",
        "rich>=13",
        "rosbags>=0.11.7",
        "rosbags-image>=0.10",
        "scipy>=1.11",
        "soundfile>=0.12",
        "threadpoolctl>=3",
        "tqdm>=4.60",
        "zstandard>=0.19",
    ],
    extras_require={
        # Plain ultralytics would install a second OpenCV over ours.
        "yolo": ["torch>=2.6", "ultralytics-opencv-headless>=8.4.190"],
        "huggingface": ["timm", "torch", "transformers>=4.40"],
        "speech": ["torch", "transformers>=4.40"],  # examples/who_said_what.py
        "soundcard": ["sounddevice>=0.4"],
        "batch": ["dask[distributed]>=2024.1", "locket>=1"],
        "benchmarks": ["acoular", "jiwer", "pot", "psutil", "pyroomacoustics", "pystoi"],
        "test": [
            "cmfuot_ros[batch,benchmarks,soundcard]",
            "hypothesis",
            "import-linter>=2.5",
            "mcap-ros2-support",
            "mypy",
            "pytest",
            "pytest-xdist>=3.7",
            "ruff",
            "selenium",
            "types-PyYAML",
        ],
    },
)
