"""Slow results on disk, by scenario and by the source code that made them."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from filelock import FileLock
from platformdirs import user_cache_path

from windsched_gym import Scenario
from windsched_gym.compiled import source_digest
from windsched_solvers.policies.archive import read_archive, write_archive

FORMAT, FORMAT_VERSION = "windsched cache", 1
FOLDER_VARIABLE = "WINDSCHED_CACHE"

Result = TypeVar("Result")
Stored = tuple[dict[str, Any], dict[str, np.ndarray]]
"""Plain JSON values, and arrays."""


def through_cache(
    name: str,
    scenario: Scenario,
    compute: Callable[[], Stored],
    restore: Callable[[dict[str, Any], dict[str, np.ndarray]], Result],
) -> Result:
    """Restore the result called `name`, and compute and store it first if it is missing or damaged.

    Of several processes that want one result, one computes it and the others wait. Any change to
    the source that `compute` can reach starts afresh. A folder that cannot be written is no error.
    """
    key = json.dumps([name, source_digest(compute.__module__), scenario.to_dict()])
    folder = Path(os.environ.get(FOLDER_VARIABLE) or user_cache_path("windsched", appauthor=False))
    path = folder / f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.npz"
    with _locked(path):
        with suppress(OSError, LookupError, TypeError, ValueError):
            header, arrays = read_archive(path, {FORMAT: FORMAT_VERSION})
            if header["key"] == key:
                return restore(header["values"], arrays)
        values, arrays = compute()
        with suppress(OSError):
            write_archive(path, FORMAT, FORMAT_VERSION, {"key": key, "values": values}, arrays)
    return restore(values, arrays)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # writes are atomic without the lock too
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        yield
