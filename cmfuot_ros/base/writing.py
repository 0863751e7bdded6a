"""Writing results so that a run that fails leaves every file as it was."""

from __future__ import annotations

import os
import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any

from cmfuot_ros.base.guard import WriteError, check_replaceable

_FINISHED: ContextVar[list[Draft]] = ContextVar("finished drafts")


@contextmanager
def write_errors(place: str | Path) -> Iterator[None]:
    """Name `place` in a failure to write it, such as a full disk."""
    try:
        yield
    except OSError as error:
        raise WriteError(f"cannot write {place}: {error.strerror or error}") from None


@contextmanager
def all_or_none() -> Iterator[None]:
    """The drafts that are kept in this block take their places together, if it ends well."""
    drafts: list[Draft] = []
    token = _FINISHED.set(drafts)
    try:
        yield
        for draft in drafts:
            check_replaceable(draft.path)
        for draft in drafts:
            draft._replace()
    finally:
        _FINISHED.reset(token)
        for draft in drafts:
            draft._discard()


class Draft:
    """A file that takes the place of `path`, and its mode, only when it is kept.

    A bad path is refused at once, before any work. As a context manager, it is kept unless the
    block fails, and a failure to write in the block is put down to it.
    """

    def __init__(self, path: str | Path, binary: bool = False) -> None:
        self.path = Path(path)
        check_replaceable(path)
        with write_errors(path):
            self._target = Path(os.path.realpath(path))
            # A pipe or a device cannot be replaced, and opening a folder gives the right error.
            self._in_place = self.path.exists() and not self.path.is_file()
            beside = self._target.parent / f".cmfuot-{os.getpid()}-{id(self):x}.part"
            self._draft = self.path if self._in_place else beside
            self.file: IO[Any] = (
                self._draft.open("wb")
                if binary
                else self._draft.open("w", encoding="utf-8", newline="")
            )
        if self.path.is_file():  # before anything is in it, since the old one may be private
            old = self.path.stat()
            with suppress(OSError, AttributeError):  # not every user, disk or system allows these
                os.chown(self._draft, old.st_uid if os.geteuid() == 0 else -1, old.st_gid)
            with suppress(OSError):
                self._draft.chmod(stat.S_IMODE(old.st_mode))

    def __enter__(self) -> Draft:
        return self

    def __exit__(self, _: object, failure: BaseException | None, __: object) -> None:
        self.close(keep=failure is None)
        if isinstance(failure, OSError):
            with write_errors(self.path):
                raise failure

    def write(self, content: str | bytes) -> None:
        with write_errors(self.path):
            self.file.write(content)

    def close(self, keep: bool) -> None:
        if not keep:
            self._discard()
        elif (finished := _FINISHED.get(None)) is None:
            with all_or_none():
                self.close(keep)
        else:
            finished.append(self)
            with write_errors(self.path):
                self.file.close()

    def _replace(self) -> None:
        if not self._in_place:
            with write_errors(self.path):
                self._draft.replace(self._target)

    def _discard(self) -> None:
        with suppress(OSError):  # whatever ended the run says more
            self.file.close()
        if not self._in_place:
            self._draft.unlink(missing_ok=True)


def refuse_to_overwrite(path: Path) -> None:
    if os.path.lexists(path):
        raise WriteError(f"{path} exists already, and is not overwritten: choose another name")


@contextmanager
def new_folder(path: Path, may_be_empty: bool = False) -> Iterator[None]:
    """Make a folder for the block to fill. If the block fails, all that was made is removed."""
    with write_errors(path):
        there = may_be_empty and path.is_dir() and not any(path.iterdir())
        if not there:
            refuse_to_overwrite(path)
        with removed_on_failure(path):
            path.mkdir(parents=True, exist_ok=there)
            yield


@contextmanager
def removed_on_failure(
    folder: Path, worth_keeping: Callable[[], bool] = lambda: False
) -> Iterator[None]:
    """Undo a block that fills a new or empty `folder`, with any folders that it makes above.

    If it was only interrupted, or its reader has gone, what is `worth_keeping` stays.
    """
    folder = Path(os.path.realpath(folder))
    missing = [one for one in (folder, *folder.parents) if not os.path.lexists(one)]
    before = set(folder.iterdir()) if folder.is_dir() else set()
    try:
        yield
    except BaseException as failure:
        if isinstance(failure, KeyboardInterrupt | BrokenPipeError) and worth_keeping():
            raise
        with suppress(OSError):
            for made in set(folder.iterdir()) - before:
                shutil.rmtree(made) if made.is_dir() else made.unlink()
        for one in missing:
            with suppress(OSError):
                one.rmdir()
        raise
