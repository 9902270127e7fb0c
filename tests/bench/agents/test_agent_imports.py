"""The code that is loaded is the code that was named."""

import json
import sys
from pathlib import Path

import pytest

import windsched
from harness import python
from windsched import load_agent
from windsched_bench.agents import loading


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "meta_path", [f for f in sys.meta_path if not hasattr(f, "active")])
    yield
    for name in [n for n in sys.modules if n.split(".")[0] in ("agent", "gains", "late", "nets")]:
        del sys.modules[name]


def write(path, code):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(code)


def test_files_and_siblings_of_one_name_are_kept_apart():
    code = """
import gains
from nets.small import SIZE
def act(seen):
    import late
    return {}, gains.GAIN, SIZE, late.VALUE
"""
    for i in range(2):
        write(f"seed{i}/agent.py", code.format(i))
        write(f"seed{i}/gains.py", f"GAIN = {i}")
        write(f"seed{i}/nets/small.py", f"SIZE = {i}")
        write(f"seed{i}/late.py", f"VALUE = {i}")
    agents = [load_agent(f"seed{i}/agent.py:act") for i in (0, 1, 0)]
    assert [agent(None) for agent in agents * 2] == [(0,) * 4, (1,) * 4, (0,) * 4] * 2


def test_a_module_of_the_callers_neither_stands_in_nor_is_lost(monkeypatch):
    monkeypatch.setitem(sys.modules, "gains", json)
    write("mine/gains.py", "GAIN = 3")
    write("mine/agent.py", "from gains import GAIN\ndef act(seen): return GAIN")
    assert load_agent("mine/agent.py:act")(None) == 3
    assert sys.modules["gains"] is json


def test_a_name_from_the_standard_library_is_found_and_hides_nothing():
    for name in "random", "colorsys":
        write(f"mine/{name}.py", "import random\ndef act(seen): return random.choice([7])")
    code = """
import os, windsched
os.chdir("mine")
names = "random.py:act", "random:act", "colorsys.py:act"
print([windsched.load_agent(name)(0) for name in names])
os.chdir("..")
import colorsys
print(hasattr(colorsys, "rgb_to_hsv"))
"""
    assert python(code).splitlines() == ["[7, 7, 7]", "True"]


def test_a_missing_file_is_not_looked_for_elsewhere():
    with pytest.raises(ValueError, match="does not exist"):
        load_agent("absent/json.py:loads")


def test_a_named_scenario_without_a_shipped_agent_says_how_to_train_one(monkeypatch):
    scenarios = {**loading.SCENARIOS, "tiny": windsched.Scenario(capacity=0.01)}
    monkeypatch.setattr(loading, "SCENARIOS", scenarios)
    with pytest.raises(ValueError, match=r"mixed only.*train ppo --scenario tiny"):
        windsched.load_agent("ppo", scenarios["tiny"])
