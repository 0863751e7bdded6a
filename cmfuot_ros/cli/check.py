"""`cmfuot check`: what is wrong with a scene, a bag or a running system, in plain words."""

from __future__ import annotations

import argparse
import math
import shutil
import textwrap
from pathlib import Path

import numpy as np

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.labels import printable
from cmfuot_ros.cli.replay import add_input_arguments, open_replay, progress_bar
from cmfuot_ros.fusion.frames import Frame, SoundSource
from cmfuot_ros.settings.schema import Spec

_DURATION = Spec(float, None, "", within=(1, 1e6))
_LISTEN = 5.0  # s
_LEVELS = ("ok", "warning", "error")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path",
        type=Path,
        nargs="?",
        metavar="SCENE|BAG",
        help="a scene file or a bag; with neither, the running nodes are checked",
    )
    add_input_arguments(parser)
    parser.add_argument(
        "--namespace", default="/cmfuot", help="of the running nodes (default: %(default)s)"
    )
    parser.add_argument(
        "--duration",
        metavar="S",
        help=f"how long to listen (default: {_LISTEN:g}), or how much of a bag to read (all)",
    )


def run(args: argparse.Namespace) -> int:
    from cmfuot_ros.files.scene_file import is_scene

    duration = _DURATION.parse("--duration", args.duration)
    if args.path is None:
        findings = _of_nodes(args, duration or _LISTEN)
    elif is_scene(args.path):
        findings = _of_scene(args)
    else:
        findings = _of_bag(args, duration or math.inf)
    print(_format(findings))
    if errors := [finding.subject for finding in findings if finding.level == "error"]:
        raise InputError(f"mend {printable(', '.join(dict.fromkeys(errors)))} first")
    return 0


def _of_nodes(args: argparse.Namespace, duration: float) -> list[Finding]:
    if args.params or args.topic:
        raise InputError("--params and --topic go with a scene or a bag; running nodes have theirs")
    try:
        from cmfuot_ros.nodes.listen import listen
    except ImportError as error:
        raise InputError(
            f"checking running nodes needs ROS 2 ({error}): source it, or name a scene or a bag"
        ) from None
    return listen(args.namespace, duration)


def _of_scene(args: argparse.Namespace) -> list[Finding]:
    from cmfuot_ros.calibration.placement import placement_findings
    from cmfuot_ros.files.params import read_params
    from cmfuot_ros.files.scene import load_scene
    from cmfuot_ros.pipeline.coverage import coverage_findings
    from cmfuot_ros.pipeline.frame import locate_frame

    if args.topic:
        raise InputError("--topic goes with a bag, and a scene has no topics")
    scene = load_scene(args.path, read_params(args.params) if args.params else None)
    frame, findings = locate_frame(
        scene.window, scene.views, scene.settings, scene.background, others=scene.others
    )
    layout = coverage_findings(frame, scene.settings)
    causes = placement_findings(frame, scene.settings, scene.array_pose)
    return [*scene.findings, *findings, *layout, *causes, *_heard(frame)]


def _of_bag(args: argparse.Namespace, duration: float) -> list[Finding]:
    from cmfuot_ros.bags.ledger import Ledger

    ledger, loudest = Ledger(), None
    replay = open_replay(args, ledger)
    with progress_bar(replay) as bar:
        for frame in replay.frames(None, bar.update, duration):
            loudest = max(frame, loudest or frame, key=_loudness)
    if loudest is None:
        return [*ledger.findings(), Finding("sources", "error", "no window gave a result")]
    return [*ledger.findings(), *_heard(loudest)]


def _loudness(frame: Frame) -> float:
    return max((source.level_db for source in frame.sources), default=-math.inf)


def _heard(frame: Frame) -> list[Finding]:
    """Where the loudest source is, in terms that show a mirrored or turned geometry."""
    if not frame.sources:
        text = "no source was found: make a sound in the search volume, and within the band"
        return [Finding("sources", "warning", text)]
    source = max(frame.sources, key=lambda source: source.level_db)
    text = (
        f"the loudest source is {_whereabouts(frame, source)}. If it was on the other side, the "
        "geometry is mirrored or turned: check array.geometry, array.channels and the array's pose"
    )
    findings = [Finding("sources", "ok", text)]
    if len(frame.rays) and not any(source.seen for source in frame.sources):
        text = (
            "no sound comes from any detected object. Unless the source is hidden, check the "
            "poses of array and camera, the camera's calibration and the order of the channels"
        )
        findings.append(Finding("objects", "warning", text))
    return findings


def _whereabouts(frame: Frame, source: SoundSource) -> str:
    place = frame.search_pose.inverse().apply(source.position)
    offset = place - frame.mics.mean(axis=0)
    x, y, z = (offset / (np.linalg.norm(offset) or 1)).round(2) + 0.0
    text = f"towards ({x:g}, {y:g}, {z:g}) from the array, along the search volume's axes"
    if source.range_observed:
        text = f"{np.linalg.norm(offset):.2f} m away {text}"
    if frame.views and source.range_observed:
        right, _, ahead = frame.views[0].pose.inverse().apply(place)
        angle = math.degrees(math.atan2(right, ahead))
        text += f", and {abs(angle):.0f}° to the camera's {'right' if angle > 0 else 'left'}"
    return text


def _format(findings: list[Finding]) -> str:
    """The worst comes last, where it stays on the screen."""
    subjects = [printable(finding.subject) for finding in findings]
    width, lines = max(map(len, subjects), default=0), []
    columns = max(shutil.get_terminal_size((100, 24)).columns, width + 50)
    for level in _LEVELS:
        for subject, finding in zip(subjects, findings, strict=True):
            if finding.level == level:
                head = f"{level:<7}  {subject:<{width}}  "
                lines += textwrap.wrap(
                    printable(finding.message) or "-",
                    columns,
                    initial_indent=head,
                    subsequent_indent=" " * len(head),
                    break_long_words=False,
                    break_on_hyphens=False,
                )
    return "\n".join(lines)
