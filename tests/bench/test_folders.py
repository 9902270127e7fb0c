"""A results folder changes wholly or not at all, and for one command at a time."""

import itertools
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest

from windsched_bench.folders import change_folder, lock_folder

BEFORE = {"a": "old", "runs/b": "old", "gone": "old", "other": "old"}
AFTER = {"a": "new", "runs/b": "new", "more/c": "new", "other": "old"}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def read(folder):
    return {str(p.relative_to(folder)): p.read_text() for p in folder.rglob("*") if p.is_file()}


def update(out):
    with lock_folder(out) as folder, folder.change() as change:
        write(change.folder, {name: text for name, text in AFTER.items() if text == "new"})
        change.remove("gone")
        change.remove("a")


def before_each_step(action):
    """Calls `action` ahead of every call that changes a folder."""

    def watched(function):
        def call(*arguments, **options):
            action()
            return function(*arguments, **options)

        return call

    names = "mkdir", "rename", "replace", "unlink", "rmdir"
    return mock.patch.multiple(os, **{name: watched(getattr(os, name)) for name in names})


def test_a_kill_at_any_step_leaves_the_old_files_or_the_new(tmp_path):
    write(tmp_path / "out", BEFORE)
    moments = []
    with before_each_step(lambda: moments.append(read(tmp_path / "out"))):
        update(tmp_path / "out")
    assert read(tmp_path / "out") == AFTER
    found = []
    for number, files in enumerate(moments):
        write(tmp_path / str(number), files)
        with lock_folder(tmp_path / str(number)):
            pass
        found.append(read(tmp_path / str(number)))
    assert [files for files, _ in itertools.groupby(found)] == [BEFORE, AFTER]


def test_ctrl_c_at_any_step_leaves_the_old_files_or_the_new(tmp_path):
    found = []
    for step in itertools.count():
        write(tmp_path, BEFORE)
        interrupt = mock.Mock(side_effect=[None] * step + [KeyboardInterrupt] + [None] * 99)
        try:
            with before_each_step(interrupt):
                update(tmp_path)
            break
        except KeyboardInterrupt:
            found.append({k: v for k, v in read(tmp_path).items() if not k.startswith(".")})
            shutil.rmtree(tmp_path)
    assert [files for files, _ in itertools.groupby(found)] == [BEFORE, AFTER]


def test_a_file_that_cannot_be_replaced_stops_the_whole_change(tmp_path):
    write(tmp_path, BEFORE | {"more": "a file"})
    with pytest.raises(NotADirectoryError, match="more is a file"):
        update(tmp_path)
    assert read(tmp_path) == BEFORE | {"more": "a file"}


def test_a_failed_first_change_leaves_no_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), change_folder(tmp_path / "out") as draft:
        write(draft, BEFORE) or 1 / 0
    assert not any(tmp_path.iterdir())


def test_changes_take_turns(tmp_path, monkeypatch):
    def count(_):
        with change_folder(tmp_path) as draft:
            seen = int((tmp_path / "count").read_text())
            time.sleep(0.001)
            (draft / "count").write_text(str(seen + 1))

    monkeypatch.setattr("windsched_gym.locks._POLL_SECONDS", 0.001)
    write(tmp_path, {"count": "0"})
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(count, range(60)))
    assert read(tmp_path) == {"count": "60"}


def test_a_command_waits_for_the_holder_and_goes_on_when_that_is_killed(tmp_path, capsys):
    code = """
import sys
from windsched_bench.folders import change_folder
with change_folder(sys.argv[1]) as draft:
    (draft / "half").touch()
    print(flush=True)
    input()
"""
    write(tmp_path, BEFORE)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        with mock.patch("time.sleep", side_effect=lambda _: holder.kill()):
            update(tmp_path)
    assert capsys.readouterr().err.count("Waiting for another command") == 1
    assert read(tmp_path) == AFTER
