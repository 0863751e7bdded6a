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
    from cmfuot_ros.calibration.walk.corrections import array_corrections, corrections
    from cmfuot_ros.calibration.walk.procedure import blaming, calibrate
    from cmfuot_ros.files.amended_params import amended_params
    from cmfuot_ros.replay.walk import Walk
    from cmfuot_ros.views import calibration as view

    with ExitStack() as files:
        files.enter_context(all_or_none())
        output = files.enter_context(Draft(args.output)) if args.output else None
        picture = files.enter_context(Draft(args.picture, binary=True)) if args.picture else None
        with progress_bar(replay) as bar:
            walk = Walk(replay, files.enter_context(TemporaryFile()), bar.update)
        track, cameras = walk.track, {}
        recording = track.recording(track.start)
        for name in walk.reels:
            with blaming(name):
                cameras[name] = walk.sighted(name)
        shape = "fitting: {percentage:3.0f}%|{bar}| {elapsed}"
        with tqdm(total=1.001, bar_format=shape, disable=None, leave=False) as bar:
            found = calibrate(recording, cameras, bar.update)
        stated, channels = replay.given_settings, track.array.channels
        values = corrections(found, stated) | array_corrections(found.array, stated.array, channels)
        if output:
            output.write(f"# From cmfuot calibrate.\n{amended_params(args.params, values)}")
        if picture:
            from cmfuot_ros.views.walk_picture import draw_walk

            rows = [(walk.reels[n].frame_id, cameras[n][0], found.cameras[n]) for n in cameras]
            draw_walk(picture.file, rows)

    doubts = view.array_doubts(found.array, channels, stated.array.mirror)
    frames = {name: reel.frame_id for name, reel in walk.reels.items()}
    entries, lines, links = [], [], []
    for name, camera in found.cameras.items():
        joint, frame = None, frames[name]
        if frame and track.frame_id and frame != track.frame_id:
            joint = walk.tree.move(frame, track.frame_id, camera.pose, {*frames.values()} - {frame})
            links += view.joint_lines(joint)
        doubts += [f"camera {name}: " * bool(name) + one for one in view.camera_doubts(camera)]
        entries.append(view.camera_json(camera, frame, joint))
        lines += view.camera_lines(camera, frame, track.frame_id)
    for doubt in doubts:
        _warn(doubt)
    if args.json:
        result = {"format": 1, "frame_id": track.frame_id, "cameras": entries}
        result |= view.array_json(found.array, channels)
        print(json.dumps(result | {"parameters": values, "warnings": doubts}))
        return 0
    lines += view.array_lines(found.array, channels, track.frame_id)
    lines.append(
        f"Use {args.output} as your parameter file. It sets:"
        if args.output
        else "To use this, set these parameters, or let --output write them:"
    )
    print("\n".join(map(printable, [*lines, *view.setting_lines(values), *links])))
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
