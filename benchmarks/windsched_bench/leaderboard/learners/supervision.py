"""One run of a user's learner, in a process of its own that is ended if it takes too long.

The process reads the run from standard input, and answers with a line of JSON after each stage.
"""

import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import IO, Any

import msgspec

from windsched_bench.agents.loading import AgentNotFoundError
from windsched_bench.leaderboard.learners.code import Code
from windsched_bench.leaderboard.records import Record
from windsched_bench.leaderboard.runs import Outcome, Run, execute
from windsched_gym.checks import check_number

TIME_LIMIT = 3600.0

_CHILD = "windsched_bench.leaderboard.learners.child"
_LEAST_FOR_SCORING = 120.0
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def worker_for(code: Code | None, time_limit: float) -> Callable[[Run], Outcome]:
    """What does a run: one of the learner `code` in a process of its own, and others directly."""
    return partial(_do, code, check_number("time_limit", time_limit, "above 0", lambda x: x > 0))


def _do(code: Code | None, time_limit: float, run: Run) -> Outcome:
    """If a learner's process dies or runs out of time, the record says so."""
    if run.kind != "learner":
        return execute(run)
    started = time.perf_counter()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", _CHILD, scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | dict(os.environ),
            start_new_session=True,
        )
        assert child.stdin is not None
        try:
            with suppress(BrokenPipeError):
                pickle.dump((run, code), child.stdin)
                child.stdin.flush()
            answer = _wait_for_record(child, time_limit)
        finally:
            _end(child)
    if isinstance(answer, str):
        seconds = round(time.perf_counter() - started, 1)
        answer = msgspec.structs.replace(run.blank_record(), error=answer, seconds=seconds)
    return Outcome(answer)


def _wait_for_record(child: Any, time_limit: float) -> Record | str:
    """The record, or why there is none."""
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_pass_on, args=(child.stdout, lines), daemon=True).start()
    stage, deadline = "starting", float("inf")  # solving and compiling are not the learner's
    left, for_scoring = time_limit, max(time_limit, _LEAST_FOR_SCORING)
    while time.monotonic() < deadline:
        # A process that the learner started can hold the pipe open after its own has died.
        status = child.poll()
        try:
            message = json.loads(lines.get(timeout=0.2))
        except queue.Empty:
            if status is None:
                continue
            how = f"signal {-status}" if status < 0 else f"status {status}"
            return f"the learner's process ended with {how} during {stage}"
        if "record" in message:
            return msgspec.convert(message["record"], Record)
        if "not_found" in message:
            raise AgentNotFoundError(message["not_found"])
        if stage == "training":  # its clock stands still during a report
            left = deadline - time.monotonic()
        stage = message["stage"]
        deadline = time.monotonic() + (left if stage == "training" else for_scoring)
    limit = time_limit if stage == "training" else for_scoring
    return f"{stage} passed the time limit of {limit:g} s"


def _pass_on(pipe: IO[bytes], lines: queue.SimpleQueue[bytes]) -> None:
    with pipe:
        for line in pipe:
            if line.endswith(b"\n"):
                lines.put(line)


def _end(child: Any) -> None:
    """End the process, and any that the learner started."""
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(child.pid, signal.SIGKILL)
        else:
            child.kill()
    child.wait()
    with suppress(OSError):
        child.stdin.close()
