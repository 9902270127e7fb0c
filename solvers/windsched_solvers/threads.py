"""Threads for compiled code. Work is always cut the same way, so results ignore their number."""

import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache
from threading import Lock
from typing import TypeVar

import numba
import scipy.linalg  # noqa: F401  (loads the BLAS that the controller has to find)
from threadpoolctl import ThreadpoolController

from windsched_gym.checks import check_count

Item = TypeVar("Item")
Result = TypeVar("Result")

_BLAS_LOCK = Lock()
_blas_counts: list[int] = []
_blas_users = 0


def thread_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None
) -> list[Result]:
    """`function` of each item, in order. The default is a thread a core, or NUMBA_NUM_THREADS."""
    items = list(items)
    allowed = numba.config.NUMBA_NUM_THREADS if threads is None else check_count("threads", threads)
    if min(allowed, len(items)) <= 1:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(allowed)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(wait=not isinstance(sys.exception(), KeyboardInterrupt), cancel_futures=True)


def chunks(size: int, length: int = 2048) -> list[slice]:
    """Slices of at most `length` that cover `range(size)`."""
    return [slice(start, min(start + length, size)) for start in range(0, size, length)]


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread: on matrices this small, more are slower and change the rounding.

    Where the limit is the whole process's, it lasts until the last thread that asked for it leaves.
    """
    global _blas_users, _blas_counts
    shared, own = _controllers()
    with _BLAS_LOCK:
        if not _blas_users:
            _blas_counts = [library.num_threads for library in shared.lib_controllers]
        _set_threads(shared, [1] * len(_blas_counts))
        _blas_users += 1
    try:
        with own.limit(limits=1) if own.lib_controllers else nullcontext():
            yield
    finally:
        with _BLAS_LOCK:
            _blas_users -= 1
            if not _blas_users:
                _set_threads(shared, _blas_counts)


def _set_threads(controller: ThreadpoolController, counts: list[int]) -> None:
    for library, count in zip(controller.lib_controllers, counts, strict=True):
        library.set_num_threads(count)
    # threadpoolctl reserves OpenBLAS for the thread that set it, until a limit ends there.
    with controller.limit(limits=1):
        pass


@cache
def _controllers() -> tuple[ThreadpoolController, ThreadpoolController]:
    """The BLAS libraries with one limit for the process, and those with one for each thread."""
    blas = ThreadpoolController().select(user_api="blas")
    own = [
        library["filepath"]
        for library in blas.info()
        if library["internal_api"] == "mkl" or library.get("threading_layer") == "openmp"
    ]
    shared = [library["filepath"] for library in blas.info() if library["filepath"] not in own]
    return blas.select(filepath=shared), blas.select(filepath=own)
