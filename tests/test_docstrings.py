"""The examples in the docstrings run."""

import doctest
from importlib import import_module

import pytest

from harness import ROOT


def modules_with_examples():
    for root in (ROOT, ROOT / "solvers", ROOT / "benchmarks"):
        for path in sorted(root.glob("windsched*/**/*.py")):
            if ">>> " in path.read_text("utf-8"):
                parts = path.relative_to(root).with_suffix("").parts
                yield ".".join(parts).removesuffix(".__init__")


@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_examples_in_docstrings_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(import_module(module), verbose=False)
    assert attempted
    assert not failed
