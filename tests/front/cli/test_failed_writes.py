"""A write that fails gives one message with the path, and leaves the earlier output whole."""

import errno
import itertools
import os
import resource
import subprocess
from pathlib import Path
from unittest import mock

import pytest

from harness import COMMAND, cli, cli_error
from synthetic import wind_mw, write_plain

pytestmark = pytest.mark.slow


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "solve --method paper --out out --set capacity={}",
        "fit wind.csv --out out --capacity-mwh {}",
        "fit wind.csv --out out/site.toml --capacity-mwh {}",
    ],
)
def test_a_disk_that_fills_at_any_file(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    write_plain(tmp_path / "wind.csv", wind_mw(300))
    assert cli(*command.format(0.1).split()).status == 0
    before, named, sync = contents(Path("out")), set(), os.fsync
    for room in range(len(before)):
        written = itertools.count()

        def fill(descriptor, room=room, written=written):
            if next(written) == room:
                raise OSError(errno.ENOSPC, "")
            sync(descriptor)

        with mock.patch("os.fsync", fill):
            named.add(cli_error(*command.format(0.2).split()))
        assert contents(Path("out")) == before
    assert named == {f"Error: {path}: No space left on device" for path in before}


def test_a_dataset_that_just_fails_to_fit_is_refused_before_hdf5_can_crash(tmp_path):
    command = "export", "zero", "--scenario", "small", "--episodes", 3, "--root", tmp_path
    assert cli(*command, "first-v0").status == 0
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    with mock.patch("minari.create_dataset_from_buffers", side_effect=AssertionError):
        resource.setrlimit(resource.RLIMIT_FSIZE, (max(map(len, before.values())), limits[1]))
        try:
            message = cli_error(*command, "second-v0")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert message == f"Error: {tmp_path / 'second-v0'}: File too large"
    assert contents(tmp_path) == before


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_standard_output_that_is_full(monkeypatch, unbuffered):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    with open("/dev/full", "w") as full:
        options = {"stdout": full, "stderr": subprocess.PIPE, "text": True}
        done = subprocess.run([*COMMAND, "--version"], **options)
    assert (done.returncode, done.stderr) == (
        2,
        "Error: standard output: No space left on device\n",
    )
