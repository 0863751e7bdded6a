"""What DDS delivers to the real nodes: raw images, also after subscribers have been killed."""

import argparse
import os
import subprocess
import sys
import time
from typing import Any

import numpy as np

from cmfuot_ros.base.resources import share_path
from cmfuot_ros.messages.common import header
from cmfuot_ros.messages.detections import DETECTION_TYPES
from cmfuot_ros.messages.images import IMAGE_TYPE, encode_image
from cmfuot_ros.nodes.listen import Listener, listen
from cmfuot_ros.nodes.processes import NAMESPACE, Processes, stay_on_this_machine
from cmfuot_ros.nodes.rosidl import fill, message_class

QUIET = ["--log-level", "error"]
# It starts in a fraction of a node's time, so the kills follow each other closely.
SUBSCRIBER = f"""
import rclpy, rclpy.qos, sensor_msgs.msg, std_msgs.msg
rclpy.init()
node = rclpy.create_node("subscriber", namespace="{NAMESPACE}")
answers = node.create_publisher(std_msgs.msg.Empty, "answers", 10)
answer = lambda _: answers.publish(std_msgs.msg.Empty())
node.create_subscription(sensor_msgs.msg.Image, "image", answer, rclpy.qos.qos_profile_sensor_data)
rclpy.spin(node)
"""


def repeat(listener: Listener, topic: str, kind: str, period: float, fields: Any) -> Any:
    """Publish reliably, with fresh stamps, while the listener spins."""
    node, message = listener.node, fill(message_class(kind)(), fields)
    publisher = node.create_publisher(type(message), topic, 5)

    def publish() -> None:
        fill(message, {"header": header(time.time_ns(), "sensor")})
        publisher.publish(message)

    return node.create_timer(period, publish)


def images(width: int, height: int, seconds: float = 10.0) -> None:
    """The share of a 15 Hz camera's images that the detector node answers."""
    with Listener(NAMESPACE) as listener, Processes() as nodes:
        found: list[Any] = []
        listener.subscribe("detections", DETECTION_TYPES[0], found.append)
        blank = encode_image(np.zeros((height, width, 3), np.uint8), 0, "")
        repeat(listener, "image", IMAGE_TYPE, 1 / 15, blank)
        nodes.start("detector", QUIET)
        listener.spin(60, lambda: found)
        listener.spin(3)
        found.clear()
        listener.spin(seconds)
        print(f"{width} x {height}: {len(found) / seconds / 15:.0%} of the images")


def kills(count: int, udp: bool) -> None:
    """Kill a subscriber of images until the next gets none. Ask the detector node what is wrong."""
    profile = {"FASTRTPS_DEFAULT_PROFILES_FILE": str(share_path("config/fastdds_udp.xml"))}
    command, env = [sys.executable, "-c", SUBSCRIBER], os.environ | (profile if udp else {})
    with Listener(NAMESPACE) as listener, Processes() as nodes:
        answers: list[Any] = []
        listener.subscribe("answers", "std_msgs/msg/Empty", answers.append)
        small = encode_image(np.zeros((100, 133, 3), np.uint8), 0, "")  # 40 kB
        repeat(listener, "image", IMAGE_TYPE, 0.02, small)
        for killed in range(count + 1):
            nodes.running["subscriber"] = subprocess.Popen(command, env=env)
            listener.spin(0.15)
            answers.clear()
            if not listener.spin(20, lambda: len(answers) > 2):
                nodes.start("detector", QUIET)
                listener.spin(40)
                print(f"Silent for {'less' if answers else 'more'} than 60 s after {killed} kills")
                print(*(one.message for one in listen(NAMESPACE, 5) if "image" in one.subject))
                nodes.kill("subscriber")
                return
            nodes.kill("subscriber")
        print(f"Images came after each of {count} kills")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, help="kill a subscriber this often")
    parser.add_argument("--udp", action="store_true", help="give it config/fastdds_udp.xml")
    args = parser.parse_args()
    stay_on_this_machine()
    if args.kills:
        kills(args.kills, args.udp)
    else:
        images(640, 480)
        images(1920, 1080)


if __name__ == "__main__":
    main()
