"""Compilation under Numba. Importing this module loads Numba, so `gym.make` never does."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from windsched_gym import physics

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function` on its first call. It releases the GIL, and is cached on disk.

    Numba caches beside the source or, where that is read-only, in the user's cache folder.
    Where it can write to neither, the function is compiled anew in each process.
    """
    try:
        return cast(Function, numba.njit(nogil=True, error_model="numpy", cache=True)(function))
    except RuntimeError:
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """Compile a small `function` into its compiled callers, so that their loops vectorise."""
    return cast(Function, numba.njit(error_model="numpy", forceinline=True)(function))


run_slot = inlined(physics.run_slot)
