"""The `cmfuot` command."""

from __future__ import annotations

import argparse
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from typing import Any

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.guard import WriteError, claim, guarded

COMMANDS = {
    "locate": "Locate the sources of one recording.",
    "replay": "Run the pipeline over a bag, or a scene with its video.",
    "batch": "Replay many bags, on this machine's cores or on a Dask cluster.",
    "simulate": "Write a sample bag and its parameter file.",
    "check": "Say what is wrong with a scene, a bag or a running system.",
    "calibrate": "Find each camera's pose from a walk with one source.",
    "demo": "Run the nodes on a simulated scene.",
    "compile": "Compile the kernels now, so that no first start waits for that.",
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
    signals: list[int] = []
    try:
        with guarded(), _interrupted_by_signals(signals), redirect_stdout(_Output(sys.stdout)):
            status: int = module.run(args)
            sys.stdout.flush()
        return status
    except BrokenPipeError:  # as under `| head`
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
        return 128 + (signals[0] if signals else signal.SIGINT)


def claim_outputs(args: argparse.Namespace, *options: str) -> None:
    """Tell the guard of the paths that these options give, before anything is read or written."""
    for option in options:
        if path := getattr(args, option):
            claim(path, f"--{option}")


@contextmanager
def _interrupted_by_signals(signals: list[int]) -> Iterator[None]:
    """Being told to end, or losing the terminal, tidies up as Ctrl-C does."""

    def interrupt(number: int, _: object) -> None:
        signals.append(number)
        if len(signals) == 1:  # `timeout` sends two, and the second must not stop the tidying
            raise KeyboardInterrupt

    numbers = [
        number
        for number in signal.Signals
        if number.name in ("SIGTERM", "SIGHUP")
        and signal.getsignal(number) == signal.SIG_DFL  # nohup has the last word
        and threading.current_thread() is threading.main_thread()
    ]
    for number in numbers:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


class _Output:
    """Standard output, which names itself when it is full."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._errors():
            return self._stream.write(text)

    def flush(self) -> None:
        with self._errors():
            self._stream.flush()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # Python would try to write what is left at exit, and complain again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            if isinstance(error, BrokenPipeError):
                raise
            raise WriteError(f"cannot write standard output: {error.strerror}") from None
