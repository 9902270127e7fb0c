"""Threads for compiled code. Work is always cut the same way, so results ignore their number."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import numba
import scipy.linalg  # noqa: F401  (loads the BLAS that the controller has to find)
from threadpoolctl import ThreadpoolController

from windsched_gym.checks import check_count

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None
) -> list[Result]:
    """`function` of each item, in order. The default is a thread a core, or NUMBA_NUM_THREADS."""
    items = list(items)
    allowed = numba.config.NUMBA_NUM_THREADS if threads is None else check_count("threads", threads)
    if min(allowed, len(items)) <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(allowed) as pool:
        return list(pool.map(function, items))


def chunks(size: int, length: int = 2048) -> list[slice]:
    """Slices of at most `length` that cover `range(size)`."""
    return [slice(start, min(start + length, size)) for start in range(0, size, length)]


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread: on matrices this small, more are slower and change the rounding."""
    with _controller().limit(limits=1, user_api="blas"):
        yield


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
