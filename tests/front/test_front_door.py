import ast
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import windsched
import windsched_solvers
from harness import ROOT, cli, python
from windsched_bench.agents import loading


def test_importing_registers_the_environments_and_loads_nothing_heavy():
    code = """
import sys, gymnasium, windsched
gymnasium.make("WindStorage-v0").reset()
print(sorted({"torch", "numba", "pandas", "matplotlib"} & set(sys.modules)))
"""
    assert python(code) == "[]"


def test_the_commands_help_loads_no_environment_and_names_every_scenario():
    code = """
import sys
sys.argv = ["/bin/windsched", "solve", "--help"]
from windsched.cli import app
app(standalone_mode=False)
print("numpy" in sys.modules)
"""
    printed = " ".join(python(code).split())
    assert printed.endswith("False")
    assert f"{', '.join(windsched.SCENARIOS)}, or a TOML file" in printed


def test_every_name_is_what_a_type_checker_is_told():
    told = {
        alias.name: node.module
        for node in ast.walk(ast.parse(Path(windsched.__file__).read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("windsched")
        for alias in node.names
    }
    assert sorted([*told, "__version__"]) == dir(windsched)
    for name, module in told.items():
        assert getattr(windsched, name) is getattr(import_module(module), name)
    assert not hasattr(windsched, "evalute")


def test_the_version_is_the_projects():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert cli("--version").out == f"windsched {version}\n"
    assert windsched.__version__ == version


@pytest.mark.parametrize("name", ["zero", "dqn", f"{ROOT}/examples/custom_agent.py:Smoothed"])
def test_python_takes_the_command_lines_names(name):
    agent = windsched.load_agent(name, "small")
    expected = windsched_solvers.evaluate(agent, "small", max_steps=1)
    assert windsched.evaluate(name, "small", max_steps=1) == expected
    slot = {"demand_mw": 9, "wind_forecast_mw": 1, "level_mwh": 0, "site": windsched.Site(1)}
    plans = [windsched.schedule_next("small", agent=each, **slot) for each in (name, agent)]
    assert plans[0] == plans[1]


def test_a_named_scenario_without_a_shipped_agent_says_how_to_train_one(monkeypatch):
    scenarios = {**loading.SCENARIOS, "tiny": windsched.Scenario(capacity=0.01)}
    monkeypatch.setattr(loading, "SCENARIOS", scenarios)
    with pytest.raises(ValueError, match=r"hidden only.*train ppo --scenario tiny"):
        windsched.load_agent("ppo", scenarios["tiny"])
