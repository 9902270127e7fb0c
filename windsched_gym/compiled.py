"""Compilation under Numba. Importing this module loads Numba, so `gym.make` never does."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from windsched_gym import dynamics, physics
from windsched_gym.caching.machine_code import CodeCache
from windsched_gym.processes import laplace

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function` on its first call. It releases the GIL, and is cached on disk.

    The cache is beside the source or, where that is read-only, in the user's cache folder.
    Where neither can be written, the function is compiled anew in each process.
    """
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    dispatcher._cache = CodeCache(function)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Compile a small `function` into its compiled callers, so that their loops vectorise.

    It counts no references, which would cost more than its work. So it may neither allocate an
    array nor return one.
    """
    return cast(Function, numba.njit(error_model="numpy", forceinline=True, _nrt=False)(function))


# These stay plain Python where they are written, and compiled code may call them by those names.
for _function in (
    physics.run_slot,
    physics.slot_cost,
    physics.trade_cost,
    dynamics.transition,
    dynamics.observe,
    laplace.next_error,
    laplace.follow_volatility,
):
    register_jitable(error_model="numpy", forceinline=True)(_function)
