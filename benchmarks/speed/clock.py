"""Timing: warm runs in turn with a peer, and whole new processes."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import NamedTuple

_MEASURED = """
import json, resource, sys, time
{setup}
started = time.perf_counter()
{code}
seconds = time.perf_counter() - started
try:  # ru_maxrss would include the parent's peak
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
except OSError:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([seconds, peak]))
"""


class ProcessRun(NamedTuple):
    """Seconds in the measured code and in the whole process, and its peak resident bytes."""

    seconds: float
    total: float
    peak: float


class Stopwatch:
    """Stands in for a function, and adds up the time spent in it."""

    def __init__(self, function: Callable[[], object]) -> None:
        self._function, self.seconds = function, 0.0

    def __call__(self) -> object:
        started = time.perf_counter()
        result = self._function()
        self.seconds += time.perf_counter() - started
        return result


def seconds_of(work: Callable[[], object]) -> float:
    """The wall time of one call."""
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def in_turn(*works: Callable[[], object], repeats: int = 7) -> list[float]:
    """Each work's median time. They alternate, so that a busy moment falls on all alike."""
    for work in works:
        work()
    times = [[seconds_of(work) for work in works] for _ in range(repeats)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def in_new_process(code: str, setup: str = "", twice: bool = False) -> list[ProcessRun]:
    """Run `code` in a new interpreter. `twice` starts from an empty cache of compiled code."""
    runs = []
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | ({"NUMBA_CACHE_DIR": cache} if twice else {})
        for _ in range(1 + twice):
            command, started = (
                [sys.executable, "-c", _MEASURED.format(setup=setup, code=code)],
                time.perf_counter(),
            )
            printed = subprocess.run(
                command, env=variables, stdout=subprocess.PIPE, check=True
            ).stdout
            seconds, peak = json.loads(printed.splitlines()[-1])
            runs.append(ProcessRun(seconds, time.perf_counter() - started, peak))
    return runs


def show_seconds(seconds: float) -> str:
    """Three figures, in a unit that suits."""
    size, unit = (1, "s") if seconds >= 1 else (1e-3, "ms") if seconds >= 1e-3 else (1e-6, "µs")
    return f"{seconds / size:.3g} {unit}"
