"""The demo's rate, latency, load and memory: as it is, and then with every output subscribed.

python -m benchmarks.live [--duration 900] [--restarts]
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import psutil

from cmfuot_ros.base.resources import share_path
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.params import load_params
from cmfuot_ros.messages.common import stamp_of
from cmfuot_ros.messages.images import COMPRESSED_IMAGE_TYPE, IMAGE_TYPE
from cmfuot_ros.messages.outputs import OUTPUTS
from cmfuot_ros.nodes.listen import Listener, listen
from cmfuot_ros.nodes.processes import (
    DEMO_NODES,
    NAMESPACE,
    Processes,
    demo_arguments,
    stay_on_this_machine,
)
from cmfuot_ros.nodes.rosidl import message_class
from cmfuot_ros.simulation.standard import SOURCES

ARGUMENTS = [*demo_arguments(), "--log-level", "error"]
SETTLE = 5.0  # s
TYPES = {topic: kind for topic, (kind, _) in OUTPUTS.items()}
TYPES |= {"overlay": IMAGE_TYPE, "overlay/compressed": COMPRESSED_IMAGE_TYPE}
PARSED = "sources", "markers"


class Tally:
    """What has come since the last `clear`."""

    def __init__(self, listener: Listener) -> None:
        self._half_window = load_params(share_path("config/demo.yaml")).window.duration / 2
        self._listener = listener
        self.topics: list[str] = []
        self.clear()

    def subscribe(self, topics: Iterable[str]) -> None:
        for topic in topics:
            if topic not in self.topics and message_class(TYPES[topic]):
                self.topics.append(topic)
                receive, parsed = partial(self._receive, topic), topic in PARSED
                self._listener.subscribe(topic, TYPES[topic], receive, raw=not parsed)

    def clear(self) -> None:
        self.counts: Counter[str] = Counter()
        self.latencies: list[float] = []
        self.errors: list[float] = []
        self.right = 0  # results with exactly the four sources, all seen

    def _receive(self, topic: str, message: Any) -> None:
        self.counts[topic] += 1
        if topic == "markers":
            last_sample = stamp_of(message.markers[0].header.stamp) / SECOND + self._half_window
            self.latencies.append(time.time() - last_sample)
        elif topic == "sources":
            self.right += [one.seen for one in message.sources] == [True] * len(SOURCES)
            for point in (one.position for one in message.sources):
                misses = SOURCES - (point.x, point.y, point.z)
                self.errors.append(np.linalg.norm(misses, axis=1).min())


def steady(listener: Listener, nodes: Processes, tally: Tally, duration: float) -> None:
    watched = {name: psutil.Process(process.pid) for name, process in nodes.running.items()}
    before = {name: sum(one.cpu_times()[:2]) for name, one in watched.items()}
    memory = []
    tally.clear()
    start = time.monotonic()
    for part in range(1, 11):
        listener.spin(start + duration * part / 10 - time.monotonic())
        memory.append([one.memory_info().rss / 1e6 for one in watched.values()])
    seconds = time.monotonic() - start

    print(f"{seconds:.0f} s on {psutil.cpu_count()} cores; load {psutil.getloadavg()[0]:.1f}")
    for topic in tally.topics:
        print(f"  {topic:20} {tally.counts[topic] / seconds:5.1f} Hz")
    median, p95 = 1e3 * np.percentile(tally.latencies, [50, 95])
    print(f"From a window's last sample to its markers: median {median:.0f} ms, 95% {p95:.0f} ms")
    print(
        f"{tally.right} of {tally.counts['sources']} results hold exactly the four sources; "
        f"RMS error {100 * np.sqrt(np.mean(np.square(tally.errors))):.2f} cm"
    )
    print("Share of one core, and resident memory (MB) after each tenth of the run:")
    for (name, one), sizes in zip(watched.items(), np.transpose(memory), strict=True):
        share = (sum(one.cpu_times()[:2]) - before[name]) / seconds
        print(f"  {name:11} {share:4.0%} ", *(f"{size:4.0f}" for size in sizes))


def restart(listener: Listener, nodes: Processes, tally: Tally, name: str) -> None:
    """A node is back when it has loaded and is on its first input's topic, or publishes it."""
    topic = {"detector": "image/compressed", "fusion": "covariance"}.get(name, "audio")
    node, topic = listener.node, f"{NAMESPACE}/{topic}"

    def endpoints() -> set[bytes]:
        infos = node.get_publishers_info_by_topic(topic)
        infos += node.get_subscriptions_info_by_topic(topic)
        return {bytes(info.endpoint_gid) for info in infos if info.node_name == name}

    old = endpoints()
    nodes.kill(name)
    listener.spin(3)
    tally.clear()
    start = time.monotonic()
    nodes.start(name, ARGUMENTS)
    listener.spin(60, lambda: endpoints() - old)
    back = time.monotonic()
    if not listener.spin(20, lambda: tally.right):
        print(*(one for one in listen(NAMESPACE, 5) if one.level != "ok"), tally.counts, sep="\n")
    print(f"  {name:11} {back - start:5.2f} s to load, {time.monotonic() - back:5.2f} s to resume")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=30.0, help="seconds")
    parser.add_argument("--restarts", action="store_true", help="then kill and restart each node")
    args = parser.parse_args()
    stay_on_this_machine()
    with Listener(NAMESPACE) as listener, Processes() as nodes:
        tally = Tally(listener)
        tally.subscribe(PARSED)
        for name in DEMO_NODES:
            nodes.start(name, ARGUMENTS)
        listener.spin(600, lambda: tally.latencies or nodes.ended())
        if not tally.latencies:
            raise SystemExit("No result came.")
        for topics, seconds in ((PARSED, min(args.duration, 30)), (TYPES, args.duration)):
            tally.subscribe(topics)
            listener.spin(SETTLE)
            steady(listener, nodes, tally, seconds)
        if args.restarts:
            print("After SIGKILL, until a result holds four seen sources again:")
            for name in DEMO_NODES:
                restart(listener, nodes, tally, name)
                listener.spin(SETTLE)


if __name__ == "__main__":
    main()
