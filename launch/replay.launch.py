"""The three nodes on a playing bag, in its time. It takes cmfuot.launch.py's arguments too."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

ARGUMENTS = {
    "params_file": (None, "The parameter file."),
    "bag": ("", "The bag to play. Empty: you play it yourself, with --clock."),
    "loop": ("false", "Play the bag again and again. Otherwise all ends when it does."),
    "rate": ("1.0", "The speed of playing."),
    "delay": ("5.0", "Seconds for the nodes to start before the bag does."),
}


def play(context):
    bag, rate, delay = (
        LaunchConfiguration(name).perform(context) for name in ("bag", "rate", "delay")
    )
    if not bag:
        return []
    command = ["ros2", "bag", "play", bag, "--rate", rate, "--clock", "40"]
    if IfCondition(LaunchConfiguration("loop")).evaluate(context):
        command.append("--loop")
    player = ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown(reason="the bag ended"))
    return [TimerAction(period=float(delay), actions=[player])]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in ARGUMENTS.items()
    ]
    nodes = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(Path(__file__).with_name("cmfuot.launch.py"))),
        launch_arguments={
            "use_sim_time": "true",
            "params_file": LaunchConfiguration("params_file"),
        }.items(),
    )
    return LaunchDescription([*arguments, nodes, OpaqueFunction(function=play)])
