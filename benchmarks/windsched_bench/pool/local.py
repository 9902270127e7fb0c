"""Jobs on processes of this machine, which end when their parent does."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import (
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    as_completed,
)
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from windsched_gym.caching import faults

_MOST_IDLE_RESTARTS = 3
_MOST_ON_WINDOWS = 61  # the limit of `ProcessPoolExecutor` there


class WorkersLostError(RuntimeError):
    """Workers keep dying without finishing anything, or their scheduler is gone."""


def run_locally(
    function: Callable[[Any], Any], jobs: Sequence[Any], workers: int | None
) -> Iterator[tuple[int, Any]]:
    """Yield each job's index and result as it finishes, with a process a core by default."""
    workers = workers or _cores()
    if sys.platform == "win32":
        workers = min(workers, _MOST_ON_WINDOWS)
    pending, idle_restarts = dict(enumerate(jobs)), 0
    while pending:
        with _processes(min(workers, len(pending))) as executor:
            try:
                futures = _submit(executor, function, pending)
                for future in as_completed(futures):
                    (result, cache_faults), idle_restarts = future.result(), 0
                    for cache, message in cache_faults.items():
                        faults.warn_once(cache, message)
                    del pending[futures[future]]
                    yield futures[future], result
            except BrokenProcessPool:
                idle_restarts += 1
                if idle_restarts > _MOST_IDLE_RESTARTS:
                    raise WorkersLostError(
                        "worker processes keep dying. Memory may be short, or a script may lack "
                        'its `if __name__ == "__main__":` guard'
                    ) from None


def _submit(
    executor: Executor, function: Callable[[Any], Any], jobs: Mapping[int, Any]
) -> dict[Future[Any], int]:
    """Hand over the jobs, which starts the workers, from a thread that Ctrl-C cannot reach.

    The workers inherit that, so it cannot break into their start either.
    """

    def submit() -> dict[Future[Any], int]:
        if hasattr(signal, "pthread_sigmask"):
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        return {executor.submit(_do_job, function, job): i for i, job in jobs.items()}

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(submit).result()


def _do_job(function: Callable[[Any], Any], job: Any) -> tuple[Any, dict[str, str]]:
    """The job's result, and the faults of caches, of which the parent warns once for all."""
    return function(job), dict(faults.reported)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, initializer=_start_worker, initargs=(lifeline,))
    try:
        yield pool
    except BaseException:
        for worker in list(pool._processes.values()):  # one that is still starting has no lifeline
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        held.close()
        lifeline.close()


def _start_worker(lifeline: Connection) -> None:
    """Leave Ctrl-C and standard output to the parent, and end as soon as it lets go or dies."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr
    warnings.simplefilter("ignore", faults.CacheWarning)
    threading.Thread(target=watch, daemon=True).start()
