"""The API reference is whole, and the examples in the docstrings run."""

import dataclasses
import doctest
import inspect
import pkgutil
import re
from importlib import import_module

import griffe
import pytest

import windsched
from harness import ROOT

PAGES = "".join(page.read_text("utf-8") for page in sorted((ROOT / "docs" / "api").glob("*.md")))
REFERENCE = {path: pkgutil.resolve_name(path) for path in re.findall(r"(?m)^::: (\S+)$", PAGES)}
MAIN_CALLS = [
    "ErrorProcess",
    "RegretWrapper",
    "Scenario",
    "WrappedAgent",
    "backtest",
    "evaluate",
    "evaluate_replay",
    "fit_errors",
    "load_agent",
    "load_scenario",
    "make_policy",
    "read_wind",
    "run_benchmark",
    "run_sweep",
    "simulate",
    "solve",
    "solve_mdp",
    "train",
]


def modules_with_examples():
    for root in (ROOT, ROOT / "solvers", ROOT / "benchmarks"):
        for path in sorted(root.glob("windsched*/**/*.py")):
            if ">>> " in path.read_text("utf-8"):
                parts = path.relative_to(root).with_suffix("").parts
                yield ".".join(parts).removesuffix(".__init__")


def public_calls():
    """Functions, classes and their own methods. An override is described by its base class."""
    for path, thing in REFERENCE.items():
        if inspect.isfunction(thing):
            yield path, thing
        elif inspect.isclass(thing) and not issubclass(thing, Exception):
            yield path, thing
            for name, member in vars(thing).items():
                is_new = not any(hasattr(base, name) for base in thing.__bases__)
                is_abstract = getattr(member, "__isabstractmethod__", False)
                if inspect.isfunction(member) and name[0] != "_" and is_new and not is_abstract:
                    yield f"{path}.{name}", member


def sections(thing):
    parsed = griffe.Docstring(thing.__doc__ or "").parse("google", warnings=False)
    return {section.kind.value: section.value for section in parsed}


def undescribed(call):
    found, signature = sections(call), inspect.signature(call)
    wanted, heading = set(signature.parameters) - {"self"}, "parameters"
    if dataclasses.is_dataclass(call) and call.__dataclass_params__.init:
        wanted, heading = {field.name for field in dataclasses.fields(call)}, "attributes"
    elif hasattr(call, "_fields"):
        heading = "attributes"
    missing = wanted - {entry.name.lstrip("*") for entry in found.get(heading, [])}
    if "text" not in found:
        missing.add("a summary")
    gives_result = inspect.isfunction(call) and signature.return_annotation is not None
    if gives_result and not found.keys() & {"returns", "yields"}:
        missing.add("the result")
    return sorted(missing)


@pytest.mark.slow
@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_examples_in_docstrings_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(import_module(module), verbose=False)
    assert attempted
    assert not failed


def test_every_public_name_is_in_the_reference():
    missing = {f"windsched.{name}" for name in windsched.__all__} - set(REFERENCE)
    assert missing == {"windsched.__version__"}, "add each to a page in docs/api"


def test_public_calls_list_their_arguments_and_results():
    missing = {path: names for path, call in public_calls() if (names := undescribed(call))}
    assert not missing, "\n".join(f"{path}: {names}" for path, names in missing.items())


def test_the_main_calls_have_examples():
    lacking = [name for name in MAIN_CALLS if "examples" not in sections(getattr(windsched, name))]
    assert not lacking
