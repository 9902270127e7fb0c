"""Slow results on disk, by scenario and by the source code that made them."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from platformdirs import user_cache_path

from windsched_gym import Scenario
from windsched_gym.caching import faults
from windsched_gym.caching.marks import source_digest
from windsched_gym.files import naming_damage
from windsched_gym.locks import locked
from windsched_solvers.policies.archive import read_archive, write_archive

FORMAT, FORMAT_VERSION = "windsched cache", 1
FOLDER_VARIABLE = "WINDSCHED_CACHE"
_NAME = "solutions"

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
    the solvers' source starts afresh. A cache that cannot be used gets a warning, and no error.
    """
    if (folder := _folder()) is None:
        faults.warn_unwritable(_NAME, "there is no home folder", FOLDER_VARIABLE)
        return restore(*compute())
    key = json.dumps([name, source_digest(compute.__module__), scenario.to_dict()])
    path = folder / f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.npz"

    def read() -> Result:
        header, arrays = read_archive(path, {FORMAT: FORMAT_VERSION})
        with naming_damage(path, "is damaged"):
            if header["key"] != key:
                raise ValueError("it holds another result")
            return restore(header["values"], arrays)

    with suppress(OSError, ValueError):
        return read()
    with ExitStack() as stack:
        with suppress(OSError):  # writes are atomic without the lock too
            holder = f"another run that is computing {path}"
            stack.enter_context(locked(path.with_suffix(".lock"), holder))
        try:
            if os.path.exists(path):
                return read()
        except (OSError, ValueError) as error:
            faults.warn_unreadable(_NAME, error)
        values, arrays = compute()
        try:
            write_archive(path, FORMAT, FORMAT_VERSION, {"key": key, "values": values}, arrays)
        except OSError as error:
            faults.warn_unwritable(_NAME, error, FOLDER_VARIABLE)
    return restore(values, arrays)


def _folder() -> Path | None:
    if chosen := os.environ.get(FOLDER_VARIABLE):
        return Path(chosen)
    return user_cache_path("windsched", appauthor=False) if faults.has_home() else None
