"""The `cmfuot` command."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from cmfuot_ros.base.errors import InputError

COMMANDS = {
    "locate": "Locate the sources of one recording.",
    "replay": "Run the pipeline over a bag.",
    "simulate": "Write a sample bag and its parameter file.",
    "check": "Say what is wrong with a scene, a bag or a running system.",
    "demo": "Run the nodes on a simulated scene.",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status: 2 for bad input."""
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = argparse.ArgumentParser(
        prog="cmfuot",
        description="Locate sound sources in 3D with a microphone array and a camera.",
        allow_abbrev=False,
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    chosen = next((word for word in arguments if word in COMMANDS), None)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:  # so that no command needs what only another one imports
            module = import_module(f"cmfuot_ros.cli.{name}")
            module.add_arguments(command)
    args = parser.parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status: int = module.run(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as under `| head`; Python would complain again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        print(f"cmfuot {args.command}: error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print(
            f"cmfuot {args.command}: error: out of memory: use a larger search.step, a smaller "
            "volume or a narrower band",
            file=sys.stderr,
        )
        return 2
    except KeyboardInterrupt:
        return 130
