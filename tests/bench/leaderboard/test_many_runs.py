"""Interrupted and distributed benchmarks give the numbers of an undisturbed one."""

import json
import logging
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import psutil
import pytest

from harness import COMMAND, cli_json, is_alive, wait_until
from windsched_bench.pool import WorkersLostError, local, run_jobs
from windsched_bench.pool.cluster import _finishing

pytestmark = pytest.mark.slow

RUN = "benchmark --scenario small --agent ppo --steps 10000 --seeds 2".split()  # noqa: SIM905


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


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes_with_the_same_numbers(tmp_path, start, undisturbed, stop):
    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    options = {"stderr": subprocess.PIPE, "text": True, "preexec_fn": as_in_a_terminal}
    run = start(*COMMAND, *RUN, "--workers", 1, "--out", tmp_path, **options)
    wait_until(lambda: saved(tmp_path))
    workers = psutil.Process(run.pid).children()
    (os.killpg if stop == signal.SIGINT else os.kill)(run.pid, stop)
    assert "Traceback" not in run.communicate(timeout=240)[1]
    assert run.returncode == (130 if stop == signal.SIGINT else -stop)
    wait_until(lambda: not any(map(is_alive, workers)))
    kept = saved(tmp_path)
    assert 0 < len(kept) < 3
    assert cli_json(*RUN, "--workers", 2, "--out", tmp_path) == undisturbed
    assert kept.items() < saved(tmp_path).items()


def test_a_lost_local_worker_loses_no_result(tmp_path, start, undisturbed):
    run = start(*COMMAND, *RUN, "--workers", 1, "--out", tmp_path, "--json", stdout=subprocess.PIPE)
    wait_until(lambda: saved(tmp_path))
    [worker] = [p for p in psutil.Process(run.pid).children() if "spawn_main" in str(p.cmdline())]
    worker.kill()
    assert json.loads(run.communicate(timeout=240)[0]) == undisturbed


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    sizes = []
    monkeypatch.setattr(local, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(local, "_cores", lambda: 128)
    monkeypatch.setattr(local, "_processes", lambda n: sizes.append(n) or ThreadPoolExecutor(1))
    for workers in (None, 100, 5):
        assert dict(run_jobs(abs, range(200), workers)) == {i: i for i in range(200)}
    assert sizes == [61, 61, 5]


def test_jobs_that_always_kill_their_worker_end_in_an_error():
    with pytest.raises(WorkersLostError):
        list(run_jobs(os._exit, [1]))


@pytest.fixture
def cluster(tmp_path, start):
    """A Dask scheduler on this machine, with a way to add workers to it."""
    private = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    contact, dask = tmp_path / "scheduler.json", (sys.executable, "-m")
    scheduler = start(
        *dask, "distributed.cli.dask_scheduler", *private, "--port", 0, "--scheduler-file", contact
    )
    wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    address = json.loads(contact.read_text())["address"]

    def add_worker(folder):
        folder.mkdir(exist_ok=True)
        options = "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path / "spill"
        return start(*dask, "distributed.cli.dask_worker", address, *private, *options, cwd=folder)

    return SimpleNamespace(address=address, scheduler=scheduler, add_worker=add_worker)


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(
    tmp_path, start, cluster, undisturbed
):
    from distributed import Client

    workers = {name: cluster.add_worker(tmp_path / name) for name in ("first", "second")}
    with Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        arguments = *RUN, "--scheduler", cluster.address, "--out", "out", "--json"
        run = start(*COMMAND, *arguments, cwd=tmp_path, stdout=subprocess.PIPE)
        wait_until(lambda: all(client.processing().values()))
        workers["first"].kill()
        assert len(saved(tmp_path / "out")) < 3
        assert json.loads(run.communicate(timeout=240)[0]) == undisturbed
    assert not any(list((tmp_path / name).iterdir()) for name in workers)


def test_a_cluster_that_is_left_without_workers_says_so_once(capsys, monkeypatch):
    job, workers = Future(), [{"one": 1}, {}, {}]

    def scheduler_info():
        if len(workers) == 1:
            job.set_result(None)
        return {"workers": workers.pop(0)}

    monkeypatch.setattr("windsched_bench.pool.cluster._PATIENCE_SECONDS", 0.001)
    client = SimpleNamespace(status="running", scheduler_info=scheduler_info)
    assert list(_finishing([job], client, "there")) == [job]
    assert capsys.readouterr().err == "Waiting for a worker to join there\n"


def test_a_worker_of_another_release_is_refused_and_a_lost_scheduler_is_named(
    tmp_path, cluster, caplog, monkeypatch
):
    # `python -m` looks in its working folder first, so the worker finds this release there.
    metadata = tmp_path / "other" / "windsched-9.9.dist-info" / "METADATA"
    metadata.parent.mkdir(parents=True)
    metadata.write_text("Name: windsched\nVersion: 9.9\n")
    (tmp_path / "other" / "windsched_gym.py").touch()
    cluster.add_worker(tmp_path / "same")
    jobs = run_jobs(time.sleep, [0.2] * 600, scheduler=cluster.address)
    next(jobs)
    late = cluster.add_worker(tmp_path / "other")
    for attempt in (jobs, run_jobs(abs, [1], scheduler=cluster.address)):
        with pytest.raises(ValueError, match=r"has windsched 9\.9"):
            list(attempt)

    late.kill()
    late.wait()
    jobs = run_jobs(time.sleep, [0.2] * 600, scheduler=cluster.address)
    next(jobs)
    monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    cluster.scheduler.kill()
    with pytest.raises(WorkersLostError, match=r"scheduler at .* was lost"):
        list(jobs)
    assert "Traceback" not in caplog.text
