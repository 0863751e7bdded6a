"""`cmfuot demo`: the real nodes, in processes of their own, on a simulated scene."""

from __future__ import annotations

import argparse
import signal
import sys
import time
from pathlib import Path

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.guard import claim
from cmfuot_ros.cli.simulate import add_scene_argument
from cmfuot_ros.settings.schema import Spec
from cmfuot_ros.simulation.playable import playable

_LEAST = 15.0
_DURATION = Spec(
    float,
    None,
    f"seconds to run from the first result (default: {_LEAST:g}, or all of a longer scene)",
    within=(0, 1e6),
)
_PATIENCE = 600.0  # for the first result, since a slow machine compiles for minutes (s)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scene_argument(parser)
    parser.add_argument("--duration", metavar="S", help=_DURATION.description)
    parser.add_argument(
        "--picture",
        type=Path,
        default=Path("demo.png"),
        metavar="PNG",
        help="where to write the picture of the result (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    from rich.live import Live
    from rich.text import Text

    from cmfuot_ros.files.params import load_params
    from cmfuot_ros.nodes import processes
    from cmfuot_ros.nodes.audience import Audience
    from cmfuot_ros.nodes.listen import Listener

    scene, duration = playable(args.scene), _DURATION.parse("--duration", args.duration)
    if duration is None:
        duration = max(_LEAST, scene.length)
    if not args.picture.parent.is_dir() or args.picture.is_dir():
        raise InputError(f"cannot write {args.picture}: name a file in a folder that exists")
    claim(args.picture, "--picture")
    settings = load_params(scene.config)
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: signals.append(number))
    processes.stay_on_this_machine()

    with Listener(processes.NAMESPACE) as listener, processes.Processes() as nodes:
        audience = Audience(listener, scene, settings)
        print("Starting four ROS 2 nodes: simulator, covariance, detector and fusion.", flush=True)
        for name in processes.DEMO_NODES:
            # While the others start, each node would warn that it waits for them.
            arguments = [*processes.demo_arguments(args.scene), "--log-level", "error"]
            nodes.start(name, arguments + ["-p", f"scene:={args.scene}"] * (name == "simulator"))
        listener.spin(_PATIENCE, lambda: audience.results or signals or nodes.ended())
        end = time.monotonic() + duration
        with Live(auto_refresh=False) as live:
            while audience.results:
                live.update(Text(audience.summary(), no_wrap=True), refresh=True)
                if time.monotonic() >= end or signals or nodes.ended():
                    break
                listener.spin(min(0.25, end - time.monotonic()))
        crashed = [] if signals else nodes.ended()
    print()

    if audience.save_picture(args.picture):
        print(f"Wrote {args.picture}")
    if signals:
        return 128 + signals[0]
    if crashed or not audience.results:
        cause = f"the {crashed[0]} node has ended" if crashed else "no result came"
        print(f"cmfuot demo: error: {cause}", *audience.troubles(), sep="\n  ", file=sys.stderr)
        return 1
    return 0
