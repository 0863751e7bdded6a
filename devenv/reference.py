"""Write docs/reference.md from the code. Tests compare the page, and TOPICS with running nodes."""

import argparse
import ast
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from cmfuot_ros.cli.main import COMMANDS
from cmfuot_ros.messages.audio import ARRAY_AUDIO_TYPE, AUDIO_INFO_TYPE, AUDIO_TYPES
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE
from cmfuot_ros.messages.clouds import CLOUD_TYPE, SCAN_TYPE
from cmfuot_ros.messages.covariance import COVARIANCE_TYPE
from cmfuot_ros.messages.detections import DETECTION_TYPES
from cmfuot_ros.messages.diagnostics import DIAGNOSTICS_TYPE
from cmfuot_ros.messages.images import COMPRESSED_IMAGE_TYPE, IMAGE_TYPE, IMAGE_TYPES
from cmfuot_ros.messages.listening import SOURCE_AUDIO_TYPE
from cmfuot_ros.messages.objects import OBJECT_TYPES
from cmfuot_ros.messages.onsets import ONSETS_TYPE
from cmfuot_ros.messages.outputs import OUTPUTS
from cmfuot_ros.messages.tf import TF_TYPES
from cmfuot_ros.nodes.roles import ALL_NODES, DIAGNOSTICS_TOPIC, keys_of
from cmfuot_ros.settings import SPECS
from cmfuot_ros.settings.limits import LIMITS
from cmfuot_ros.settings.schema import Spec
from cmfuot_ros.simulation.drivers import LAYOUTS

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "reference.md"

_HEALTH = {DIAGNOSTICS_TOPIC: ([DIAGNOSTICS_TYPE], "Once a second.")}
_OUTPUT_NOTES = {"objects": "Only where Autoware's messages are installed."}
TOPICS: dict[str, dict[str, dict[str, tuple[Iterable[str], str]]]] = {
    "covariance": {
        "Subscribes": {
            "audio": (AUDIO_TYPES, "Whichever is published, if its package is installed."),
            "audio_info": ([AUDIO_INFO_TYPE], "The format of AudioData and AudioDataStamped."),
        },
        "Publishes": {
            "covariance": ([COVARIANCE_TYPE], "At `window.rate`."),
            "onsets": ([ONSETS_TYPE], "Just before each covariance, with its stamp."),
            **_HEALTH,
        },
    },
    "detector": {
        "Subscribes": {
            "image": (IMAGE_TYPES, "The newest. `image/compressed` if `image` has no publisher."),
        },
        "Publishes": {"detections": (DETECTION_TYPES[:1], "With the image's header."), **_HEALTH},
    },
    "fusion": {
        "Subscribes": {
            "covariance": ([COVARIANCE_TYPE], "The newest is solved; stale ones are dropped."),
            "onsets": ([ONSETS_TYPE], "Without them, speech in rooms is heard less well."),
            "detections": (DETECTION_TYPES, "Without them, the array works alone."),
            "tracked_objects": (OBJECT_TYPES, "Optional. `detections` takes these types too."),
            "points": ([CLOUD_TYPE], "Optional: the range of detections."),
            "scan": ([SCAN_TYPE], "The same."),
            "camera_info": ([CAMERA_INFO_TYPE], "Unless `camera.calibration` or `fov_deg` is set."),
            "depth": (IMAGE_TYPES, "Optional. Or its `/compressedDepth`."),
            "depth_info": ([CAMERA_INFO_TYPE], "By default, the `camera_info` beside `depth`."),
            "image": (IMAGE_TYPES, "One, for its size; all while the overlay has a subscriber."),
            "/tf": (TF_TYPES[:1], "Through tf2_ros where it is installed."),
            "/tf_static": (TF_TYPES[:1], ""),
        },
        "Publishes": {
            **{name: ([kind], _OUTPUT_NOTES.get(name, "")) for name, (kind, _) in OUTPUTS.items()},
            "overlay": ([IMAGE_TYPE], "The sound over the camera's picture."),
            "overlay/compressed": ([COMPRESSED_IMAGE_TYPE], "The same as JPEG, for a network."),
            **_HEALTH,
        },
    },
    "separator": {
        "Subscribes": {
            "audio": (AUDIO_TYPES, "With `input.source: topic`."),
            "audio_info": ([AUDIO_INFO_TYPE], "The same."),
            "captured_audio": ([ARRAY_AUDIO_TYPE], "Else this, which the covariance node offers."),
            "sources": (OUTPUTS["sources"][:1], ""),
            "covariance": ([COVARIANCE_TYPE], "Only for the channels that it leaves out."),
            "/tf": (TF_TYPES[:1], "From the sources' frame to the array's."),
            "/tf_static": (TF_TYPES[:1], ""),
        },
        "Publishes": {
            "source_audio": ([SOURCE_AUDIO_TYPE], "Every source's. See [listening](listening.md)."),
            "chosen/audio": (
                [LAYOUTS["AudioStamped"], LAYOUTS["AudioData"]],
                "That of `listen.source`, as the first of these that is installed.",
            ),
            "chosen/audio_stamped": ([LAYOUTS["AudioDataStamped"]], "Beside AudioData."),
            "chosen/audio_info": ([AUDIO_INFO_TYPE], "Beside AudioData."),
            **_HEALTH,
        },
    },
}

_INTRODUCTION = """\
# Reference

[Topics](#topics), [settings](#settings), [launch files](#launch-files), [commands](#commands),
[messages](#messages) and [limits](#limits). `make reference` writes this page from the code.

## Topics

Names are relative, and the launch files put them under `/cmfuot`. With `camera.names`, each
camera has its own `image`, `camera_info`, `depth`, `depth_info`, `detections` and `overlay`, as in
`front/image`. The fusion node computes an output only while it has a subscriber;
[outputs.md](outputs.md) says what each holds.

Publishers are reliable and subscriptions best-effort, so any peer connects. A large best-effort
message is lost with any one of its fragments, so `image`, `depth`, `points`, `tracked_objects`,
`covariance` and `onsets` are received reliably whenever all their publishers offer that. A loss of
over 10% on any topic is reported. A latched `audio_info`, `camera_info` or `/tf_static` is received
as well. ROS's QoS overrides apply to reliability, durability, history and depth:

```yaml
/**:
  ros__parameters:
    qos_overrides./audio/audio_stamped.subscription.reliability: reliable
```
"""

_SETTINGS = """\
## Settings

The same keys serve ROS parameters, `--params` files and scene files; `config/params.yaml` is a
commented start. A *live* setting can be changed while the nodes run, and a bad value is rejected
with its reason:

```sh
ros2 param set /cmfuot/fusion band "[2000, 4000]"
```

A setting that two nodes share changes in both. As a ROS parameter, an unset value is `auto` and an
empty list is `""`.
"""


def reference() -> str:
    parts = [_INTRODUCTION, *_topics(), _SETTINGS, *_settings(), *_launch_files(), *_commands()]
    parts.append("## Messages")
    for file in sorted((ROOT / "msg").glob("*.msg")):
        parts += [f"### cmfuot_ros/{file.stem}", f"```\n{file.read_text(encoding='utf-8')}```"]
    limits = ([what, f"{most:,}"] for what, most in LIMITS.items())
    parts += ["## Limits", "Input past one is refused at once.", _table(["Of", "Most"], limits)]
    return "\n\n".join(part.strip() for part in parts) + "\n"


def _topics() -> Iterator[str]:
    for node, directions in TOPICS.items():
        yield f"### The {node} node"
        for direction, topics in directions.items():
            rows = (
                [f"`{name}`", ", ".join(f"`{kind.replace('/msg', '')}`" for kind in kinds), note]
                for name, (kinds, note) in topics.items()
            )
            yield _table([direction, "Type", "Notes"], rows)


def _settings() -> Iterator[str]:
    for section in dict.fromkeys(key.rpartition(".")[0] for key in SPECS):
        yield f"### {section or 'Sound'}"
        rows = (
            [
                f"`{key}`",
                "unset" if spec.default is None else f"`{_value(spec.default)}`",
                _allowed(spec),
                "yes" if spec.live else "",
                ", ".join(node for node in ALL_NODES if key in keys_of(node)),
                spec.description,
            ]
            for key, spec in SPECS.items()
            if key.rpartition(".")[0] == section
        )
        yield _table(["Key", "Default", "Allowed", "Live", "Node", "Meaning"], rows)


def _value(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value) or '""'


def _allowed(spec: Spec) -> str:
    return "{:g} to {:g}".format(*spec.within) if spec.within else ", ".join(spec.choices)


def _launch_files() -> Iterator[str]:
    yield "## Launch files"
    for file in sorted((ROOT / "launch").glob("*.launch.py")):
        tree = ast.parse(file.read_text(encoding="utf-8"))  # importing it would need launch_ros
        (arguments,) = (
            ast.literal_eval(line.value)
            for line in tree.body
            if isinstance(line, ast.Assign) and ast.unparse(line.targets[0]) == "ARGUMENTS"
        )
        rows = (
            [f"`{name}`", "required" if default is None else f"`{_value(default)}`", text]
            for name, (default, text) in arguments.items()
        )
        yield f"### {file.name}\n\n{ast.get_docstring(tree)}"
        yield _table(["Argument", "Default", "Meaning"], rows)


def _commands() -> Iterator[str]:
    yield "## Commands"
    for name, summary in COMMANDS.items():
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"cmfuot_ros.cli.{name}").add_arguments(parser)
        rows = ([f"`{_usage(one)}`", (one.help or "") % vars(one)] for one in parser._actions)
        yield f"### cmfuot {name}\n\n{summary}"
        if parser._actions:
            yield _table(["Argument", "Meaning"], rows)


def _usage(action: argparse.Action) -> str:
    """As in --help, whose own layout changes with Python's version."""
    value = action.metavar or ", ".join(action.choices or []) or action.dest.upper()
    return " ".join([*action.option_strings[-1:], *([] if action.nargs == 0 else [str(value)])])


def _table(heading: list[str], rows: Iterable[list[str]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join(f"| {' | '.join(c.replace('|', '&#124;') for c in row)} |" for row in lines)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
