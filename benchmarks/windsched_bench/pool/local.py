"""Jobs on processes of this machine, which end when their parent does."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from windsched_bench.pool.errors import WorkersLostError

_MOST_IDLE_RESTARTS = 3
_MOST_ON_WINDOWS = 61  # the limit of `ProcessPoolExecutor` there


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
                futures = {executor.submit(function, job): i for i, job in pending.items()}
                for future in as_completed(futures):
                    result, idle_restarts = future.result(), 0
                    del pending[futures[future]]
                    yield futures[future], result
            except BrokenProcessPool:
                idle_restarts += 1
                if idle_restarts > _MOST_IDLE_RESTARTS:
                    raise WorkersLostError(
                        "worker processes keep dying. Memory may be short, or a script may lack "
                        'its `if __name__ == "__main__":` guard'
                    ) from None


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
        held.close()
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
    threading.Thread(target=watch, daemon=True).start()
