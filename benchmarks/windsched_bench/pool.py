"""Many jobs, on local processes or a Dask cluster. Results travel by value: no disk is shared."""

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
from typing import TypeVar

from windsched_gym.checks import check_count
from windsched_gym.extras import require_extra

Job = TypeVar("Job")
Result = TypeVar("Result")

_MOST_IDLE_RESTARTS = 3
_CONNECT_SECONDS = 10


class WorkersLostError(RuntimeError):
    """Workers keep dying without finishing anything."""


def run_jobs(
    function: Callable[[Job], Result],
    jobs: Sequence[Job],
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield each job's index and result as it finishes. A lost worker's job is run again.

    Args:
        workers: The number of local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use instead.
    """
    workers = _cores() if workers is None else check_count("workers", workers, 1, 1024)
    pending, idle_restarts = dict(enumerate(jobs)), 0
    while pending:
        with _cluster(scheduler) if scheduler else _local(min(workers, len(pending))) as executor:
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
def _local(workers: int) -> Iterator[Executor]:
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


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    require_extra("cluster", "distributed")
    from distributed import Client, KilledWorker

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            print(f"Waiting for a worker to join {address}", file=sys.stderr)
        try:
            yield client.get_executor(pure=False)
        except KilledWorker as error:
            raise WorkersLostError(f"one job keeps killing its worker: {error}") from None
