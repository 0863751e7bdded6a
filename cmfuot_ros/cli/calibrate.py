"""`cmfuot calibrate`: each camera's pose in the array's frame, from one carried source."""

from __future__ import annotations

import argparse
import json
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile

from tqdm import tqdm

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.labels import printable
from cmfuot_ros.base.writing import Draft, all_or_none, new_folder
from cmfuot_ros.cli.main import claim_outputs
from cmfuot_ros.cli.replay import add_input_arguments, open_replay, progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group(required=True)
    either.add_argument(
        "path",
        nargs="?",
        type=Path,
        metavar="BAG|SCENE",
        help="a walk with one source: a bag, or a scene file (YAML) with a video",
    )
    either.add_argument(
        "--kit", type=Path, metavar="FOLDER", help="only write the noise and the marker to carry"
    )
    add_input_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of text")
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help="write the parameters, with the result in them"
    )
    parser.add_argument(
        "--picture", type=Path, metavar="PNG", help="draw sound against sight, before and after"
    )


def run(args: argparse.Namespace) -> int:
    from cmfuot_ros.bags.ledger import Ledger

    if args.kit:
        return _kit(args)
    claim_outputs(args, "output", "picture")
    replay = open_replay(args, Ledger(_note), unplaced=True)
    # These take a second to import, for which a refusal need not wait.
    from cmfuot_ros.files.amended_params import amended_params
    from cmfuot_ros.replay.walk import Walk
    from cmfuot_ros.replay.walk_report import WalkReport

    with ExitStack() as files:
        files.enter_context(all_or_none())
        output = files.enter_context(Draft(args.output)) if args.output else None
        picture = files.enter_context(Draft(args.picture, binary=True)) if args.picture else None
        with progress_bar(replay) as bar:
            walk = Walk(replay, lambda: files.enter_context(TemporaryFile()), bar.update)
        shape = "fitting: {percentage:3.0f}%|{bar}| {elapsed}"
        with tqdm(total=1.001, bar_format=shape, disable=None, leave=False) as bar:
            report = WalkReport(walk, walk.calibrated(bar.update), replay.given_settings)
        if output:
            text = amended_params(args.params, report.values, report.own_values)
            output.write(f"# From cmfuot calibrate.\n{text}")
        if picture:
            report.draw(picture.file)
    for doubt in report.doubts:
        _warn(doubt)
    print(json.dumps(report.json()) if args.json else report.text(args.output))
    return 0


def _kit(args: argparse.Namespace) -> int:
    from cmfuot_ros.simulation.kit import write_kit

    if args.params or args.topic or args.json or args.output or args.picture:
        raise InputError("--kit only writes what to carry, and takes no other option")
    with new_folder(args.kit, may_be_empty=True):
        write_kit(args.kit)
    print(
        f"Wrote to {printable(str(args.kit))}:\n"
        "  phone.mp4              the marker with its noise, to play on a phone or a tablet\n"
        "  noise.wav, marker.png  the same, apart\n"
        "  marker.pdf             to print, and fix to a loudspeaker\n"
        "Measure the marker's black square, and set range.sizes: [marker_0=METRES]."
    )
    return 0


def _note(finding: Finding) -> None:
    if finding.subject != "search":  # no volume is searched
        _warn(finding.message)


def _warn(text: str) -> None:
    tqdm.write(f"warning: {printable(text)}", file=sys.stderr)
