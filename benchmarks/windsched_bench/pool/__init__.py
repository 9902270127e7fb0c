"""Many jobs, on local processes or a Dask cluster. Results travel by value: no disk is shared."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from windsched_bench.pool.cluster import run_on_cluster
from windsched_bench.pool.local import WorkersLostError, run_locally
from windsched_gym.checks import check_count

__all__ = ["WorkersLostError", "run_jobs"]

Job = TypeVar("Job")
Result = TypeVar("Result")


def run_jobs(
    function: Callable[[Job], Result],
    jobs: Sequence[Job],
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Call a function on many jobs in parallel. A lost worker's job is run again.

    Args:
        function: Takes one job. Workers must be able to import it.
        jobs: Its arguments.
        workers: The number of local processes. The default is one for each core. Windows allows
            61, and gets no more than that.
        scheduler: The address of a Dask scheduler, to use instead.

    Yields:
        Each job's index and result, as it finishes.
    """
    workers = None if workers is None else check_count("workers", workers, 1, 1024)
    if not scheduler:
        yield from run_locally(function, jobs, workers)
    elif jobs:
        yield from run_on_cluster(function, jobs, scheduler)
