"""The three nodes, for a robot."""

from pathlib import Path, PurePosixPath

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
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
    "arrays": (
        "",
        "Those of array.names whose covariance nodes run here, each with its audio topic if it has "
        "one: left:/a/audio,right:/b/audio.",
    ),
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


def node(name, **placing):
    value = LaunchConfiguration
    return Node(
        package="cmfuot_ros",
        executable=name,
        # As an argument, since launch only warns of a file in `parameters` that is missing.
        ros_arguments=["--params-file", value("params_file")],
        parameters=[{"use_sim_time": value("use_sim_time")}],
        output="screen",
        condition=IfCondition(value(name)),
        **placing,
    )


def audio_nodes(context, shared):
    """The only array's nodes, or a covariance node for each of `arrays` in its own namespace."""
    space, arrays = (LaunchConfiguration(key).perform(context) for key in ("namespace", "arrays"))
    space, nodes = f"/{space.strip('/')}".rstrip("/"), []
    for entry in filter(None, arrays.replace(" ", "").split(",")):
        name, _, audio = entry.partition(":")
        topics = [(topic, LaunchConfiguration(topic[1:])) for topic in ("/tf", "/tf_static")]
        topics += [("sources", f"{space}/sources")]
        if audio:
            topics += [
                ("audio", audio),
                ("audio_info", str(PurePosixPath(audio).parent / "audio_info")),
            ]
        roles = ["covariance"] if nodes else ["covariance", "separator"]  # which hears one array
        nodes += [node(role, namespace=f"{space}/{name}", remappings=topics) for role in roles]
    return nodes or [node(role, **shared) for role in ("covariance", "separator")]


def generate_launch_description():
    value = LaunchConfiguration
    shared = {
        "namespace": value("namespace"),
        "remappings": [(topic, value(topic.lstrip("/"))) for topic in TOPICS],
    }
    clock = {"use_sim_time": value("use_sim_time")}
    nodes = [
        OpaqueFunction(function=audio_nodes, args=[shared]),
        *(node(name, **shared) for name in ("detector", "fusion")),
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
