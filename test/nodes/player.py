"""Plays a bag over DDS, as its stored bytes, since PyPI has no rosbag2. It runs until killed."""

import argparse
import itertools
import time

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from cmfuot_ros.bags.reader import Bag
from cmfuot_ros.nodes.rosidl import message_class

parser = argparse.ArgumentParser()
parser.add_argument("bag")
parser.add_argument("--best-effort", action="store_true")
parser.add_argument("--only", nargs="+")
parser.add_argument("--without", nargs="+", default=[])
args = parser.parse_args()

bag = Bag(args.bag)
rclpy.init()
node = rclpy.create_node("player")
usual = QoSProfile(depth=200)
if args.best_effort:
    usual.reliability = ReliabilityPolicy.BEST_EFFORT
latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
publishers = {
    name: node.create_publisher(message_class(kind), name, latched if "static" in name else usual)
    for name, kind in bag.counts
    if name in (args.only or [name]) and name not in args.without
}
clock = None if args.only else node.create_publisher(Clock, "/clock", 1)
records = list(bag.read(publishers))

for _ in itertools.count():
    due = time.monotonic()
    for (topic, stamp, data), (_, before, _) in zip(records, records[:1] + records, strict=False):
        due = max(due + (stamp - before) / 1e9, time.monotonic() - 0.05)  # no bursts to catch up
        time.sleep(max(due - time.monotonic(), 0))
        if clock:
            clock.publish(Clock(clock=Time(nanoseconds=stamp).to_msg()))
        publishers[topic.name].publish(bytes(data))
    time.sleep(0.3)
