"""The three nodes on the simulated standard scene, kept apart from any real robot."""

import os
from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetEnvironmentVariable,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

HERE = Path(__file__).parent
ARGUMENTS = {
    "scene": ("standard", "What to simulate: standard, conversation or street."),
    "rviz": ("false", "Start RViz."),
}


def start(context):
    scene = LaunchConfiguration("scene").perform(context)
    file = "demo.yaml" if scene == "standard" else f"{scene}.yaml"
    nodes = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(HERE / "cmfuot.launch.py")),
        launch_arguments={
            "params_file": str(HERE.parent / "config" / file),
            "namespace": "cmfuot",
            "tf": "tf",
            "tf_static": "tf_static",
            "rviz_frame": "map",
        }.items(),
    )
    simulator = Node(
        package="cmfuot_ros", executable="simulator", parameters=[{"scene": scene}], output="screen"
    )
    return [simulator, nodes]


def generate_launch_description():
    local = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    local |= {
        name: "" for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER") if name in os.environ
    }
    if os.environ.get("ROS_DISTRO") == "humble":  # later ones warn of this switch
        local["ROS_LOCALHOST_ONLY"] = "1"
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=text)
                for name, (default, text) in ARGUMENTS.items()
            ),
            *(SetEnvironmentVariable(name, value) for name, value in local.items()),
            OpaqueFunction(function=start),
        ]
    )
