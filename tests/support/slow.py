"""Marks the tests that `tests/slow.txt` lists as `slow`."""

from pathlib import Path

import pytest

_TEXT = (Path(__file__).parents[1] / "slow.txt").read_text("utf-8")
LINES = [line for line in _TEXT.splitlines() if line and not line.startswith("#")]


def is_slow(test_id, lines=LINES):
    matches = [line for line in lines if test_id.startswith(f"tests/{line.removeprefix('!')}")]
    return bool(matches) and not matches[-1].startswith("!")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if is_slow(item.nodeid):
            item.add_marker(pytest.mark.slow)
