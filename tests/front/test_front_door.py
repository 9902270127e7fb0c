import ast
from importlib import import_module
from pathlib import Path

import pytest
from hatchling.metadata.core import ProjectMetadata
from hatchling.plugin.manager import PluginManager

import windsched
import windsched_solvers
from harness import ROOT, cli, python


def test_importing_registers_the_environments_and_loads_nothing_heavy():
    code = """
import sys, gymnasium, windsched
gymnasium.make("WindStorage-v0").reset()
print(sorted({"torch", "numba", "pandas", "matplotlib"} & set(sys.modules)))
"""
    assert python(code) == "[]"


def test_the_commands_help_loads_nothing_heavy():
    code = """
import sys
sys.argv = ["/bin/windsched", "solve", "--help"]
from windsched.cli import app
app(standalone_mode=False)
import gymnasium
print("WindStorage-v0" in gymnasium.registry, {"numba", "pandas", "scipy"} & set(sys.modules))
"""
    assert python(code).endswith("True set()")


def test_the_commands_help_names_every_scenario():
    printed = " ".join(cli("solve", "--help").out.split())
    assert f"{', '.join(windsched.SCENARIOS)}, or a TOML file" in printed


def imports_of(stub):
    return ast.parse(stub.read_text()).body


def test_every_name_is_what_a_type_checker_is_told():
    told = {}
    for line in imports_of(ROOT / "windsched" / "__init__.pyi"):
        if isinstance(line, ast.ImportFrom):
            is_own = line.module == "windsched.own_names"
            package = import_module("windsched" if is_own else line.module)
            stub = Path(package.__file__).with_name("own_names.pyi" if is_own else "__init__.pyi")
            for listed in imports_of(stub):
                home = import_module(f".{listed.module}", package.__name__)
                told |= {name.asname: getattr(home, name.name) for name in listed.names}
    assert sorted([*told, "__version__"]) == dir(windsched) == windsched.__all__
    for name, meaning in told.items():
        assert getattr(windsched, name) is meaning, name
    assert not hasattr(windsched, "evalute")


def test_the_command_and_the_build_give_the_same_version():
    built = ProjectMetadata(str(ROOT), PluginManager()).version
    assert cli("--version").out == f"windsched {built}\n"
    assert windsched.__version__ == built


@pytest.mark.parametrize("name", ["zero", "dqn", f"{ROOT}/examples/custom_agent.py:Smoothed"])
def test_python_takes_the_command_lines_names(name):
    agent = windsched.load_agent(name, "small")
    expected = windsched_solvers.evaluate(agent, "small", max_steps=1)
    assert windsched.evaluate(name, "small", max_steps=1) == expected
    slot = {"demand_mw": 9, "wind_forecast_mw": 1, "level_mwh": 0, "site": windsched.Site(1)}
    plans = [windsched.schedule_next("small", agent=each, **slot) for each in (name, agent)]
    assert plans[0] == plans[1]
