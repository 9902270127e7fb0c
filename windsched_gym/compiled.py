"""Compilation under Numba. Importing this module loads Numba, so `gym.make` never does."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from windsched_gym import physics

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function` on its first call. It releases the GIL, and is cached on disk.

    Numba caches beside the source or, where that is read-only, in the user's cache folder.
    Where it can write to neither, the function is compiled anew in each process.
    """
    function.__qualname__ += f"_{_digest(function.__module__.partition('.')[0])}"
    try:
        return cast(Function, numba.njit(nogil=True, error_model="numpy", cache=True)(function))
    except RuntimeError:
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


@cache
def _digest(package: str) -> str:
    """A mark of all compiled source in `package`, for the names of its cache files.

    Numba itself watches only a function's own file, and would miss a change to one that it calls.
    """
    sources = (
        path.read_bytes() for path in sorted(Path(*sys.modules[package].__path__).rglob("*.py"))
    )
    relevant = b"".join(source for source in sources if __name__.encode() in source)
    return hashlib.sha256(relevant + Path(physics.__file__).read_bytes()).hexdigest()[:8]


def inlined(function: Function) -> Function:
    """Compile a small `function` into its compiled callers, so that their loops vectorise."""
    return cast(Function, numba.njit(error_model="numpy", forceinline=True)(function))


run_slot = inlined(physics.run_slot)
