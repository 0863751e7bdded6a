"""Keeps a command from writing over what it reads, or two of its results over each other.

Readers call `spare` and writers `claim`, in any order. Outside `guarded`, nothing is remembered.
"""

from __future__ import annotations

import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from cmfuot_ros.base.errors import InputError

# No result is of these kinds, so naming one is a slip of the shell's completion, read or not.
_PRECIOUS = re.compile(
    r"metadata\.yaml|.*\.(mcap|db3(-wal|-shm)?|bag|zstd|wav|flac|raw|pcm|h5|hdf5|npz|mat"
    r"|pt|onnx|safetensors)",
    re.IGNORECASE,
)


class WriteError(InputError):
    """A result cannot be written where it was asked for. No input is to blame."""


@dataclass(frozen=True)
class _Place:
    """A path, with what it comes to through symbolic and hard links."""

    path: Path
    real: Path
    inode: tuple[int, int] | None  # None if nothing is there yet

    @staticmethod
    def of(path: str | Path) -> _Place:
        try:
            found = os.stat(path)
        except OSError:
            return _Place(Path(path), Path(os.path.realpath(path)), None)
        return _Place(Path(path), Path(os.path.realpath(path)), (found.st_dev, found.st_ino))

    def same(self, other: _Place) -> bool:
        return self.real == other.real or (self.inode is not None and self.inode == other.inode)


@dataclass
class _Run:
    inputs: set[_Place] = field(default_factory=set)
    outputs: dict[str, _Place] = field(default_factory=dict)  # by what each is called


_RUN: ContextVar[_Run] = ContextVar("run")


@contextmanager
def guarded() -> Iterator[None]:
    """One run of a command."""
    token = _RUN.set(_Run())
    try:
        yield
    finally:
        _RUN.reset(token)


def spare(path: str | Path) -> None:
    """Note a file that the run reads or that its settings name, or a folder of such files."""
    run = _RUN.get(None)
    if run is None or "\0" in str(path):
        return
    inside = (Path(folder, name) for folder, _, names in os.walk(path) for name in names)
    for place in map(_Place.of, (path, *inside)):
        run.inputs.add(place)
        for output in run.outputs.values():
            _keep_apart(output, place)


def claim(path: str | Path, option: str) -> None:
    """Note a file or folder that the run will write for `option`, such as "--csv"."""
    run, place = _RUN.get(_Run()), _Place.of(path)
    if place.inode and not (os.path.isfile(path) or os.path.isdir(path)):
        return  # a pipe or a device loses nothing
    for name, other in run.outputs.items():
        if place.same(other):
            raise WriteError(f"{name} and {option} need a file each, but both name {path}")
        if other.real in place.real.parents or place.real in other.real.parents:
            raise WriteError(f"{name} {other.path} and {option} {path} lie one inside the other")
    if place.inode and place.inode == _redirected() and place.path.parts[1:2] != ("dev",):
        raise WriteError(f"{option} and standard output need a file each, but both go to {path}")
    run.outputs[option] = place
    check_replaceable(path)


def check_replaceable(path: str | Path) -> None:
    """Refuse a path that is an input, as far as is known by now."""
    place = _Place.of(path)
    for source in _RUN.get(_Run()).inputs:
        _keep_apart(place, source)
    if os.path.isfile(path) and any(map(_PRECIOUS.fullmatch, (place.path.name, place.real.name))):
        raise WriteError(
            f"{path} is an input by its kind (a bag, a recording or a model), and is not "
            "overwritten: choose another name"
        )


def _keep_apart(output: _Place, source: _Place) -> None:
    if output.same(source):
        alias = "" if output.path.name == source.path.name else f" (it is {source.path})"
        raise WriteError(
            f"{output.path} is an input{alias}, and is not overwritten: choose another name"
        )


def _redirected() -> tuple[int, int] | None:
    """The file that standard output goes to, if it does."""
    try:
        found = os.fstat(1)
    except OSError:
        return None
    return (found.st_dev, found.st_ino) if stat.S_ISREG(found.st_mode) else None
