"""Jobs on a Dask cluster, whose workers must have this release of windsched."""

import asyncio
import logging
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, as_completed
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from windsched_bench.pool.local import WorkersLostError
from windsched_bench.provenance import package_versions
from windsched_gym.extras import require_extra

_CONNECT_SECONDS, _PATIENCE_SECONDS = 10, 2


def run_on_cluster(
    function: Callable[[Any], Any], jobs: Sequence[Any], address: str
) -> Iterator[tuple[int, Any]]:
    """Yield each job's index and result as it finishes on the workers of the scheduler."""
    require_extra("cluster", "distributed")
    import cloudpickle
    from distributed import Client, KilledWorker
    from distributed.client import ClosedClientError
    from distributed.comm import CommClosedError

    notice = threading.Timer(_PATIENCE_SECONDS, _say, [f"Waiting for the scheduler at {address}"])
    notice.start()
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address}: {error}") from None
    finally:
        notice.cancel()
    call = _checked_call(package_versions().get("windsched"))
    with _quiet_reconnection(), client:
        try:
            # This refuses the present workers at once. Each job checks for one that joins later.
            present = client.run(call, cloudpickle.dumps((str, "")), on_error="return")
            for answer in present.values():
                if isinstance(answer, ValueError):
                    raise answer
            executor = client.get_executor(pure=False)
            futures = {
                executor.submit(call, cloudpickle.dumps((function, job))): index
                for index, job in enumerate(jobs)
            }
            for future in _finishing(futures, client, address):
                yield futures[future], future.result()
        except KilledWorker as error:
            raise WorkersLostError(f"one job keeps killing its worker: {error}") from None
        except (CancelledError, ClosedClientError, CommClosedError):
            raise WorkersLostError(
                f"the Dask scheduler at {address} was lost. Finished work is saved: start the "
                "scheduler, and run the same command again"
            ) from None


def _finishing(futures: Iterable[Future[Any]], client: Any, address: str) -> Iterator[Future[Any]]:
    """Each future as it finishes, with a word whenever the cluster is left without workers."""
    pending, had_workers = set(futures), True
    while pending:
        with suppress(TimeoutError):
            for future in as_completed(pending, _PATIENCE_SECONDS):
                pending.remove(future)
                yield future
        if pending and client.status == "running":
            has_workers = bool(client.scheduler_info().get("workers"))
            if had_workers and not has_workers:
                _say(f"Waiting for a worker to join {address}")
            had_workers = has_workers


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def _quiet_reconnection() -> Iterator[None]:
    """Drop the tracebacks that Dask logs for a lost scheduler, and for jobs that are given up."""
    from distributed.comm import CommClosedError

    def is_shown(record: logging.LogRecord) -> bool:
        error = record.exc_info and record.exc_info[1]
        return not isinstance(error, asyncio.CancelledError | CancelledError | CommClosedError)

    with ExitStack() as stack:
        for name in "distributed.client", "distributed.batched", "tornado.application":
            logger = logging.getLogger(name)
            logger.addFilter(is_shown)
            stack.callback(logger.removeFilter, is_shown)
        yield


def _checked_call(release: str | None) -> Callable[[bytes], Any]:
    """A function that does a pickled job, on a worker of `release` only."""

    # Dask sends a nested function by value, so any worker can run it, whatever it has installed.
    def call(job: bytes) -> Any:
        import pickle
        import socket
        from importlib import import_module, metadata

        try:
            found = import_module("windsched_gym.release").VERSION
        except ImportError:  # releases before 0.3.0 have only their metadata
            found = next((d.version for d in metadata.distributions(name="windsched")), None)
        if found != release:
            raise ValueError(
                f"a Dask worker on {socket.gethostname()} has "
                f"{f'windsched {found}' if found else 'no windsched'}, and this command has "
                f"{release}; install the same release on every worker, and run it again"
            )
        function, argument = pickle.loads(job)
        return function(argument)

    return call
