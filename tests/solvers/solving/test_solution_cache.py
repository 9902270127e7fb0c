"""The cache of solutions saves time when it can, and never causes an error."""

import errno
import os
import pwd
import warnings
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest

import damage
from harness import wait_until
from windsched_bench.pool import run_jobs
from windsched_gym import Scenario
from windsched_gym.caching import faults
from windsched_solvers.solving.cache import through_cache

NUMBERS = np.random.default_rng(0).random(2000)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("WINDSCHED_CACHE", str(tmp_path))
    monkeypatch.setattr(faults, "reported", {})


def is_cached(meanwhile=lambda: None):
    computed = []

    def compute():
        computed.append(meanwhile())
        return {"gain": 0.5}, {"numbers": NUMBERS}

    gain, numbers = through_cache("x", Scenario(), compute, lambda v, a: (v["gain"], a["numbers"]))
    assert gain == 0.5
    assert np.array_equal(numbers, NUMBERS)
    return not computed


def test_a_damaged_entry_gives_the_same_result_and_one_warning(tmp_path):
    assert [is_cached(), is_cached()] == [False, True]
    [path] = tmp_path.iterdir()
    with warnings.catch_warnings(record=True, action="always") as said:
        for damaged in damage.of_bytes(path.read_bytes(), 150):
            path.write_bytes(damaged)
            is_cached()
            assert is_cached()
    assert [str(path) in str(warning.message) for warning in said] == [True]


@pytest.mark.parametrize("fault", ["full", "read-only", "a file", "no home"])
def test_a_cache_that_cannot_be_written_gets_one_warning(tmp_path, monkeypatch, fault):
    monkeypatch.chdir(tmp_path)
    if fault == "full":
        monkeypatch.setattr(os, "fsync", mock.Mock(side_effect=OSError(errno.ENOSPC, "")))
    elif fault == "read-only":
        monkeypatch.setattr(os, "access", lambda *_: False)
    elif fault == "a file":
        monkeypatch.setenv("WINDSCHED_CACHE", __file__)
    else:
        for variable in ("WINDSCHED_CACHE", "HOME", "XDG_CACHE_HOME"):
            monkeypatch.delenv(variable, raising=False)
        monkeypatch.setattr(pwd, "getpwuid", {}.__getitem__)
    with pytest.warns(faults.CacheWarning, match="WINDSCHED_CACHE") as said:
        assert [is_cached(), is_cached()] == [False, False]
    assert len(said) == 1
    assert not any(tmp_path.iterdir())


def test_a_read_only_cache_still_gives_what_it_has(monkeypatch):
    is_cached()
    monkeypatch.setattr("pathlib.Path.mkdir", mock.Mock(side_effect=PermissionError))
    with warnings.catch_warnings(action="error"):
        assert is_cached()


def test_a_wait_for_another_solve_is_announced_and_takes_its_result(capsys):
    second = []

    def start_second():
        second.append(pool.submit(is_cached))
        wait_until(lambda: "Waiting" in capsys.readouterr().err)

    with ThreadPoolExecutor(1) as pool:
        assert not is_cached(start_second)
        assert second[0].result()


def test_workers_leave_it_to_their_parent_to_warn_once(capfd):
    code = "from windsched_gym.caching import faults; faults.warn_once('x', 'x is full')"
    with pytest.warns(faults.CacheWarning, match="x is full") as said:
        list(run_jobs(exec, [code] * 4, workers=2))
    assert len(said) == 1
    assert "full" not in capfd.readouterr().err
