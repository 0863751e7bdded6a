"""Writing a result without harming the file that it replaces."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cmfuot_ros.base.errors import InputError


@contextmanager
def write_errors(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into an InputError."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


class Draft:
    """A text file that takes the place of `path` only when it is kept.

    A bad path is refused at once, before any work, and a run that fails leaves the last result.
    """

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        with write_errors(self._path):
            self._target = Path(os.path.realpath(path))
            # A pipe or a device cannot be replaced, and opening a folder gives the right error.
            self._in_place = self._path.exists() and not self._path.is_file()
            beside = self._target.parent / f".cmfuot-{os.getpid()}-{id(self):x}.part"
            self._draft = self._path if self._in_place else beside
            self._file = self._draft.open("w", encoding="utf-8", newline="")

    def write(self, text: str) -> None:
        with write_errors(self._path):
            self._file.write(text)

    def close(self, keep: bool) -> None:
        with write_errors(self._path):
            try:
                self._file.close()
                if keep and not self._in_place:
                    self._draft.replace(self._target)
            finally:
                if not self._in_place:
                    self._draft.unlink(missing_ok=True)
