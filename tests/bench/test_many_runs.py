"""Interrupted and distributed benchmarks give the numbers of an undisturbed one."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress

import psutil
import pytest

from harness import COMMAND, cli_json, wait_until
from windsched_bench.pool import WorkersLostError, run_jobs

RUN = "benchmark --scenario small --agent ppo --steps 30000 --seeds 4".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return cli_json(*RUN, "--workers", 1, "--out", tmp_path_factory.mktemp("whole"))


@pytest.fixture
def start():
    """Starts a process in a group of its own, which is ended with the test."""

    def end(process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    with ExitStack() as stack:

        def started(*arguments, **options):
            process = subprocess.Popen(list(map(str, arguments)), start_new_session=True, **options)
            stack.callback(end, process)
            return process

        yield started


def saved(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("runs/*.json")}


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes_with_the_same_numbers(tmp_path, start, undisturbed, stop):
    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    options = {"stderr": subprocess.PIPE, "text": True, "preexec_fn": as_in_a_terminal}
    run = start(*COMMAND, *RUN, "--workers", 1, "--out", tmp_path, **options)
    wait_until(lambda: saved(tmp_path))
    workers = psutil.Process(run.pid).children()
    (os.killpg if stop == signal.SIGINT else os.kill)(run.pid, stop)
    assert "Traceback" not in run.communicate(timeout=60)[1]
    assert run.returncode != 0
    wait_until(lambda: not any(map(is_alive, workers)), 20)
    kept = saved(tmp_path)
    assert 0 < len(kept) < 5
    assert cli_json(*RUN, "--workers", 2, "--out", tmp_path) == undisturbed
    assert kept.items() < saved(tmp_path).items()


def test_a_lost_local_worker_loses_no_result(tmp_path, start, undisturbed):
    run = start(*COMMAND, *RUN, "--workers", 1, "--out", tmp_path, "--json", stdout=subprocess.PIPE)
    wait_until(lambda: saved(tmp_path))
    [worker] = [p for p in psutil.Process(run.pid).children() if "spawn_main" in str(p.cmdline())]
    worker.kill()
    assert json.loads(run.communicate(timeout=240)[0]) == undisturbed


def test_jobs_that_always_kill_their_worker_end_in_an_error():
    with pytest.raises(WorkersLostError):
        list(run_jobs(os._exit, [1]))


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(tmp_path, start, undisturbed):
    from distributed import Client

    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    contact, out = tmp_path / "scheduler.json", tmp_path / "out"
    start(
        sys.executable,
        "-m",
        "distributed.cli.dask_scheduler",
        *local,
        "--port",
        0,
        "--scheduler-file",
        contact,
    )
    wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    address, workers = json.loads(contact.read_text())["address"], {}
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
        options = (
            "--name",
            name,
            "--nthreads",
            1,
            "--no-nanny",
            "--local-directory",
            tmp_path / "spill",
        )
        command = sys.executable, "-m", "distributed.cli.dask_worker", address, *local, *options
        workers[name] = start(*command, cwd=tmp_path / name)

    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        arguments = *RUN, "--scheduler", address, "--out", "out", "--json"
        run = start(*COMMAND, *arguments, cwd=tmp_path, stdout=subprocess.PIPE)
        wait_until(lambda: all(client.processing().values()))
        workers["first"].kill()
        assert len(saved(out)) < 5
        assert json.loads(run.communicate(timeout=240)[0]) == undisturbed
    assert not any(list((tmp_path / name).iterdir()) for name in workers)
