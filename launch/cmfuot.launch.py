"""The three nodes, for a robot."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

CONFIG = Path(__file__).parents[1] / "config"
TOPICS = (
    *("audio", "audio_info", "image", "camera_info", "depth", "depth_info", "detections"),
    *("points", "scan", "tracked_objects", "/tf", "/tf_static"),
)
ARGUMENTS = {
    "params_file": (None, "The parameter file. Start from config/params.yaml."),
    "namespace": ("cmfuot", "The namespace of the nodes and their topics."),
    "audio": ("audio", "The audio topic."),
    "audio_info": ("audio_info", "The topic that gives the format of audio_common's audio."),
    "image": ("image", "The camera's images. If nothing publishes there, its /compressed."),
    "camera_info": ("camera_info", "The camera's calibration."),
    "depth": ("depth", "Depth images."),
    "depth_info": ("depth_info", "Their calibration. By default, the camera_info beside them."),
    "detections": ("detections", "The topic of 2D detections."),
    "points": ("points", "A point cloud, for the range of what a camera detects."),
    "scan": ("scan", "A laser scan, for the same."),
    "tracked_objects": ("tracked_objects", "The stack's own 3D objects."),
    "tf": ("/tf", "Moving transforms."),
    "tf_static": ("/tf_static", "Fixed transforms."),
    "covariance": ("true", "Start the covariance node. False if it runs on another host."),
    "detector": ("true", "Start the detector node. False if you have your own."),
    "fusion": ("true", "Start the fusion node. False if it runs on another host."),
    "separator": ("false", "Start the separator node, which publishes each source's sound."),
    "use_sim_time": ("false", "Follow /clock."),
    "rviz": ("false", "Start RViz."),
    "rviz_frame": ("base_link", "RViz's fixed frame."),
}


def generate_launch_description():
    value = LaunchConfiguration
    shared = {
        "namespace": value("namespace"),
        "remappings": [(topic, value(topic.lstrip("/"))) for topic in TOPICS],
    }
    clock = {"use_sim_time": value("use_sim_time")}
    nodes = [
        Node(
            package="cmfuot_ros",
            executable=name,
            # As an argument, since launch only warns of a file in `parameters` that is missing.
            ros_arguments=["--params-file", value("params_file")],
            parameters=[clock],
            output="screen",
            condition=IfCondition(value(name)),
            **shared,
        )
        for name in ("covariance", "detector", "fusion", "separator")
    ]
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(CONFIG / "cmfuot.rviz"), "-f", value("rviz_frame")],
        parameters=[clock],
        condition=IfCondition(value("rviz")),
        **shared,
    )
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, *nodes, rviz])
