"""`cmfuot simulate`: a sample bag and a sample scene."""

import argparse
import shlex
from pathlib import Path

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.settings.schema import Spec
from cmfuot_ros.simulation.drivers import LAYOUTS

_DURATION = Spec(float, 5.0, "the bag's length in seconds (default: %(default)g)", within=(1, 3600))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="a new or empty folder")
    parser.add_argument(
        "--duration", metavar="S", default=_DURATION.default, help=_DURATION.description
    )
    parser.add_argument(
        "--layout",
        choices=LAYOUTS,
        default="AudioDataStamped",
        help="the audio's message (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    from cmfuot_ros.simulation.samples import write_sample_bag, write_sample_scene
    from cmfuot_ros.simulation.standard import SOURCES

    duration, folder = _DURATION.parse("--duration", args.duration), args.folder
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists already, and is not overwritten: choose another name")
    write_sample_bag(folder, duration, args.layout)
    write_sample_scene(folder / "scene")
    bag, params, scene = (
        shlex.quote(str(folder / name)) for name in ("bag", "params.yaml", "scene/scene.yaml")
    )
    print(f"Wrote {duration:g} s of four simulated loudspeakers, which stand at (m):")
    for x, y, z in SOURCES:
        print(f"  {x:6.3f} {y:6.3f} {z:6.3f}")
    print(f"Find them with:\n  cmfuot replay {bag} --params {params}\n  cmfuot locate {scene}")
    return 0
