"""The cache of compiled code saves time when it can, and never causes an error."""

import errno
import os
import runpy
import warnings
from unittest import mock

import numba
import pytest

import damage
from harness import python
from windsched_gym.caching import faults, machine_code
from windsched_gym.compiled import compiled

pytestmark = pytest.mark.slow


def double(x):
    return 2 * x


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(faults, "reported", {})


def is_cached(value=21):
    """Call `double` as a new process would, and say whether its code came from the disk."""
    function = compiled(double)
    assert function(value) == 2 * value
    return bool(function.stats.cache_hits)


def test_each_signature_is_kept_until_the_source_changes(monkeypatch):
    with warnings.catch_warnings(action="error"):
        assert [is_cached(x) for x in (21, 0.25, 21, 0.25)] == [False, False, True, True]
        monkeypatch.setattr(machine_code, "source_digest", lambda *_: "newer")
        assert [is_cached(), is_cached()] == [False, True]


def test_an_edit_reaches_a_module_that_is_loaded_again(tmp_path):
    for number in (1, 20):
        (tmp_path / "own.py").write_text(f"def get(): return {number}")
        assert (
            compiled(runpy.run_path(str(tmp_path / "own.py"), run_name=__name__)["get"])() == number
        )


def test_damaged_code_is_never_run_but_compiled_again_with_one_warning(tmp_path):
    is_cached()
    [path] = tmp_path.rglob("*.nbc")
    with warnings.catch_warnings(record=True, action="always") as said:
        for damaged in damage.of_bytes(path.read_bytes(), 12):
            path.write_bytes(damaged)
            assert [is_cached(), is_cached()] == [False, True]
    assert [str(path) in str(warning.message) for warning in said] == [True]


def test_a_full_disk_gets_one_warning_and_keeps_no_part_of_a_file(tmp_path):
    full = mock.patch("os.fsync", side_effect=OSError(errno.ENOSPC, ""))
    with full, pytest.warns(faults.CacheWarning, match="NUMBA_CACHE_DIR.*No space") as said:
        assert [is_cached(), is_cached()] == [False, False]
    assert len(said) == 1
    assert not any(path.is_file() for path in tmp_path.rglob("*"))


def test_with_no_home_and_no_folder_to_write_code_still_runs(tmp_path):
    (tmp_path / "__pycache__").touch()
    (tmp_path / "own.py").write_text(
        "from windsched_gym.compiled import compiled\n"
        "one = compiled(lambda: 1)\n"
        "two = compiled(lambda: 2)\n"
    )
    code = """
import os, pwd, warnings
del os.environ["HOME"]
os.environ.pop("XDG_CACHE_HOME", None)
pwd.getpwuid = {}.__getitem__
with warnings.catch_warnings(record=True, action="always") as said:
    import own
    print(own.one(), own.two(), *(warning.category.__name__ for warning in said))
"""
    printed = python(code, tmp_path, HOME="", NUMBA_CACHE_DIR="")
    assert printed == "1 2 CacheWarning"
    assert sorted(os.listdir(tmp_path)) == ["__pycache__", "own.py"]
