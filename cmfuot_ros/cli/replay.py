"""`cmfuot replay`: the pipeline over a bag or a scene, with no ROS."""

from __future__ import annotations

import argparse
import json
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.labels import printable
from cmfuot_ros.base.writing import all_or_none, refuse_to_overwrite, removed_on_failure
from cmfuot_ros.cli.main import claim_outputs

if TYPE_CHECKING:
    from cmfuot_ros.bags.ledger import Ledger
    from cmfuot_ros.pipeline.listener import Listener
    from cmfuot_ros.replay.run import Replay
    from cmfuot_ros.views.report import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path",
        type=Path,
        metavar="BAG|SCENE",
        help="a rosbag2 folder; an .mcap, .db3 or .bag file; or a scene file (YAML)",
    )
    add_input_arguments(parser)
    parser.add_argument(
        "--json", action="store_true", help="print a line of JSON a window in place of a table"
    )
    parser.add_argument("--csv", type=Path, metavar="FILE", help="also write the sources as CSV")
    parser.add_argument("--report", type=Path, metavar="FILE", help="also write an HTML report")
    parser.add_argument(
        "--output", type=Path, metavar="BAG", help="also write all outputs to a new rosbag2 folder"
    )
    parser.add_argument(
        "--video",
        type=Path,
        metavar="FILE",
        help="also write the acoustic camera with its sound, as .mp4, .mov or .mkv",
    )
    parser.add_argument(
        "--audio",
        type=Path,
        metavar="FOLDER",
        help="also write each track's own sound to a new folder, and into the report",
    )


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--params", type=Path, metavar="FILE", help="a ROS parameter file")
    parser.add_argument(
        "--topic",
        type=_assignment,
        action="append",
        default=[],
        metavar="INPUT=TOPIC",
        help="the bag's topic for an input, such as audio=/mics/raw; with no TOPIC, it is left out",
    )


def run(args: argparse.Namespace) -> int:
    from cmfuot_ros.bags.ledger import Ledger

    claim_outputs(args, "csv", "report", "output", "video", "audio")
    for folder in filter(None, (args.output, args.audio)):
        refuse_to_overwrite(folder)
    ledger = Ledger(_warn)
    replay = open_replay(args, ledger, pictures=bool(args.report or args.output or args.video))
    # These take a second to import, for which a refusal need not wait.
    from cmfuot_ros.views.export import CsvWriter, frame_json
    from cmfuot_ros.views.report import Report
    from cmfuot_ros.views.summary import Summary

    summary = Summary()
    with ExitStack() as files:
        if args.output:  # an interrupted run's results are kept; any other bag is only in the way
            files.enter_context(removed_on_failure(args.output, lambda: summary.windows > 0))
        if args.audio:
            files.enter_context(removed_on_failure(args.audio, lambda: summary.windows > 0))
        files.enter_context(all_or_none())
        table = files.enter_context(CsvWriter(args.csv)) if args.csv else None
        report = files.enter_context(Report(args.report)) if args.report else None
        listener = _listener(args, replay, files, report)
        bar = files.enter_context(progress_bar(replay))
        for frame in replay.frames(listener, bar.update):
            summary.add(frame)
            if args.json:
                tqdm.write(json.dumps(frame_json(frame, stamped=True)), file=sys.stdout)
            if table:
                table.add(frame)
            if report:
                report.add(frame, replay.picture(frame))
            if args.output and not frame.frame_id:
                text = "the results are in no TF frame, so no viewer shows them: set array.frame"
                ledger.note([Finding("output", "warning", text)])
        if not summary.windows:
            raise InputError(f"{args.path} gave no result: {ledger.obstacle()}")
        if report:
            report.describe(args.path, replay.given_settings, ledger.findings())
    if not args.json:
        print(summary.table())
    return 0


def _listener(
    args: argparse.Namespace, replay: Replay, files: ExitStack, report: Report | None
) -> Listener | None:
    """What writes the outputs that need more than results."""
    from cmfuot_ros.pipeline.listener import Listeners

    listeners = Listeners()
    if args.output:
        from cmfuot_ros.bags.output import OutputBag
        from cmfuot_ros.bags.writer import BagWriter

        writer = files.enter_context(BagWriter(args.output))
        listeners.members.append(OutputBag(writer, replay.first_array))
    if args.video:
        from cmfuot_ros.replay.movie import filming

        listeners.members.append(files.enter_context(filming(args.video, replay)))
    if args.audio:
        from cmfuot_ros.replay.track_audio import separating

        listeners.members.append(files.enter_context(separating(args.audio, replay, report)))
    return listeners if listeners.members else None


def open_replay(
    args: argparse.Namespace, ledger: Ledger, pictures: bool = False, unplaced: bool = False
) -> Replay:
    """The bag or the scene at `args.path`, with the options of `add_input_arguments`.

    With `unplaced`, a scene need not say where its cameras are.
    """
    from cmfuot_ros.files.scene_file import is_scene

    if is_scene(args.path):
        return _of_scene(args, ledger, pictures, unplaced)
    return _of_bag(args, ledger, pictures)


def _of_scene(args: argparse.Namespace, ledger: Ledger, pictures: bool, unplaced: bool) -> Replay:
    from cmfuot_ros.files.params import read_params
    from cmfuot_ros.files.scene_file import open_scene

    if args.topic:
        raise InputError("--topic goes with a bag, and a scene has no topics")
    scene = open_scene(args.path, read_params(args.params) if args.params else None, unplaced)
    from cmfuot_ros.replay.scene import SceneReplay  # after a bad scene has been refused

    with scene.blaming():
        return SceneReplay(scene, ledger, pictures)


def _of_bag(args: argparse.Namespace, ledger: Ledger, pictures: bool) -> Replay:
    from cmfuot_ros.files.params import load_params
    from cmfuot_ros.replay.bag import open_bag
    from cmfuot_ros.settings import Settings

    settings = load_params(args.params) if args.params else Settings()
    return open_bag(args.path, settings, dict(args.topic), ledger, pictures)


def progress_bar(replay: Replay) -> tqdm:
    """On standard error, if that is a terminal."""
    return tqdm(total=replay.steps, unit=f" {replay.step_name}", disable=None, leave=False)


def _assignment(text: str) -> tuple[str, str]:
    name, sign, topic = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"write it as INPUT=TOPIC, such as audio={text}")
    return name.strip().removesuffix(":"), topic.strip()  # ROS's remappings are written with :=


def _warn(finding: Finding) -> None:
    tqdm.write(f"warning: {printable(finding.message)}", file=sys.stderr)
