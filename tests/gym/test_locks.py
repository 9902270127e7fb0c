"""A lock keeps others out with or without `flock`, says when it waits, and dies with its holder."""

import errno
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest

from windsched_gym import locks

HOLDER = """
import fcntl, pathlib, socket, sys
def refuse(*_):
    raise OSError(37, "No locks available")
fcntl.flock = refuse
if sys.argv[2] == "elsewhere":
    socket.gethostname = lambda: "elsewhere"
from windsched_gym import locks
locks._LEASE_SECONDS = float(sys.argv[3])
with locks.locked(pathlib.Path(sys.argv[1]), "nobody"):
    print(flush=True)
    input()
"""


def without_flock(code=errno.ENOSYS):
    return mock.patch("fcntl.flock", side_effect=OSError(code, "no locks here"))


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_a_free_lock_is_taken_at_once_and_leaves_nothing(tmp_path, capsys, code):
    with without_flock(code), locks.locked(tmp_path / "lock", "nobody"):
        assert any(tmp_path.iterdir())
    assert not any(tmp_path.iterdir())
    assert not capsys.readouterr().err


def test_without_flock_holders_still_take_turns(tmp_path, monkeypatch):
    counted = [0]

    def count(_):
        with locks.locked(tmp_path / "lock", "another"):
            seen = counted[0]
            time.sleep(0.002)
            counted[0] = seen + 1

    monkeypatch.setattr(locks, "_POLL_SECONDS", 0.001)
    with without_flock(), ThreadPoolExecutor(4) as pool:
        list(pool.map(count, range(40)))
    assert counted == [40]


@pytest.mark.parametrize(("host", "lease_seconds"), [("here", 3600.0), ("elsewhere", 1.0)])
def test_without_flock_a_killed_holder_is_not_waited_for(
    tmp_path, capsys, monkeypatch, host, lease_seconds
):
    def kill_holder(_):
        holder.kill()
        holder.wait()

    monkeypatch.setattr(locks, "_LEASE_SECONDS", lease_seconds)
    monkeypatch.setattr(locks, "time", mock.Mock(time=time.time, sleep=kill_holder))
    command = [sys.executable, "-c", HOLDER, tmp_path / "lock", host, str(lease_seconds)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with without_flock(), locks.locked(tmp_path / "lock", "the holder"):
            assert holder.returncode is not None
    assert capsys.readouterr().err == "Waiting for the holder\n"


@pytest.mark.parametrize("content", [b"", bytes(40)])
def test_without_flock_a_damaged_lease_is_not_waited_for(tmp_path, monkeypatch, content):
    few_waits = mock.Mock(side_effect=[None] * 100)
    monkeypatch.setattr(locks, "_LEASE_SECONDS", 0.3)
    monkeypatch.setattr(locks, "time", mock.Mock(time=time.time, sleep=few_waits))
    (tmp_path / "lock-lease").write_bytes(content)
    with without_flock(), locks.locked(tmp_path / "lock", "nobody"):
        assert (tmp_path / "lock-lease").read_bytes() != content
