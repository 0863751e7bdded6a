"""How every kernel is compiled.

numba renews a cached kernel only when its own file changes, so a kernel calls only kernels of the
same file.
"""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., object])

# All of fast-math but the promise that no value is infinite or NaN.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL."""
    options: dict[str, Any] = {"fastmath": _FAST_MATH, "error_model": "numpy", "nogil": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can be written, as on a robot with a read-only disk
        return cast(Function, numba.njit(**options)(function))


class _Notice(event.Listener):
    """Tells someone who waits at a terminal why the first run is slow."""

    given = False

    def on_start(self, started: Any) -> None:
        ours = str(getattr(started.data["dispatcher"], "__module__", "")).startswith("cmfuot_ros.")
        if ours and not self.given and sys.stderr and sys.stderr.isatty():
            self.given = True
            print("Compiling the kernels, which takes about a minute, once.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
