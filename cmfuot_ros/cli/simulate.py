"""`cmfuot simulate`: a sample bag and a sample scene."""

import argparse
import shlex
from pathlib import Path

from cmfuot_ros.base.writing import new_folder
from cmfuot_ros.settings.schema import Spec
from cmfuot_ros.simulation.drivers import LAYOUTS
from cmfuot_ros.simulation.playable import SCENE_CHOICE, SCENES, playable

_LEAST = 5.0
_DURATION = Spec(
    float,
    None,
    f"the bag's length in seconds (default: {_LEAST:g}, or all of a longer scene)",
    within=(1, 3600),
)


def add_scene_argument(parser: argparse.ArgumentParser, walk: bool = False) -> None:
    parser.add_argument(
        "--scene",
        choices=[*SCENES, *["walk"] * walk],
        default=SCENE_CHOICE.default,
        help="loudspeakers before 32 microphones, people before a ReSpeaker, a siren in traffic"
        + ", or a walk for cmfuot calibrate" * walk
        + " (default: %(default)s)",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="a new or empty folder")
    add_scene_argument(parser, walk=True)
    parser.add_argument("--duration", metavar="S", help=_DURATION.description)
    parser.add_argument(
        "--layout",
        choices=LAYOUTS,
        default="AudioDataStamped",
        help="the audio's message (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    from cmfuot_ros.simulation import walk
    from cmfuot_ros.simulation.samples import write_sample_bag, write_sample_scene

    played, folder = walk.SCENE if args.scene == "walk" else playable(args.scene), args.folder
    duration = _DURATION.parse("--duration", args.duration) or max(_LEAST, played.length)
    with new_folder(folder, may_be_empty=True):
        write_sample_bag(folder, duration, args.layout, played)
        write_sample_scene(folder / "scene", played)
        if played is walk.SCENE:
            walk.write_walk_video(folder / "scene/walk.mp4", duration)
    bag, params, scene = (
        shlex.quote(str(folder / name)) for name in ("bag", "params.yaml", "scene/scene.yaml")
    )
    if played is walk.SCENE:
        position, turn = walk.TRUTH.translation.round(3) + 0, walk.TRUTH.quaternion.round(3) + 0
        print(
            f"Wrote {duration:g} s of {played.title}. TF is {walk.OFF_DEGREES}° off: in the "
            f"array's frame the camera is at {position.tolist()}, with the orientation "
            f"{turn.tolist()}.\n"
            f"Find that with:\n  cmfuot calibrate {bag} --params {params}\n"
            f"  cmfuot calibrate {scene}"
        )
        return 0
    stand, talks = ("start", "sounds") if played.moves else ("stand", "talks")
    print(f"Wrote {duration:g} s of {played.title}, which {stand} at (m):")
    for actor in played.actors:
        line = "  {:6.3f} {:6.3f} {:6.3f}".format(*actor.position)
        if played.has_turns:
            turns = ", ".join(f"{start:g} to {end:g} s" for start, end in actor.turns)
            line += f"  {actor.name}, {actor.label or 'out of view'}: {talks} {turns or 'never'}"
        if any(actor.velocity):
            line += "; drives at ({:g}, {:g}) m/s".format(*actor.velocity)
        print(line)
    print(f"Find them with:\n  cmfuot replay {bag} --params {params}\n  cmfuot locate {scene}")
    return 0
