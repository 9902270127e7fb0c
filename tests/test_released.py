"""What release 0.1.0 (commit a9efaf8) wrote still opens, and what it did still repeats.

The files in `released/0.1.0` were written by that commit, and are never regenerated.
"""

import json
import shutil
import tomllib

import numpy as np
import pytest

import released
from harness import ROOT, cli_json
from windsched_bench.agents.loading import load_agent
from windsched_gym import Scenario, load_scenario
from windsched_gym.files import check_format_version
from windsched_gym.wind.site import load_site

FROZEN = ROOT / "tests" / "released" / "0.1.0"
INTERFACE = json.loads((FROZEN / "interface.json").read_text())
ACTIONS = dict(np.load(FROZEN / "actions.npz"))
OBSERVATIONS = ACTIONS.pop("observations")


@pytest.mark.parametrize("name", released.cases())
def test_seeded_trajectories_repeat(name):
    expected = np.load(FROZEN / "trajectories.npz")[name]
    assert released.trajectory(*released.cases()[name]) == pytest.approx(expected, 1e-9, 1e-13)


def test_scenario_files_open_whole():
    expected = Scenario(capacity=0.1, error_bound=0.12, reserve_weight=5)
    assert load_scenario(FROZEN / "scenario.toml") == expected
    fields = tomllib.loads((FROZEN / "fitted.toml").read_text())
    assert fields.pop("format_version") == 1
    assert fields.pop("site").items() <= vars(load_site(FROZEN / "fitted.toml")).items()
    assert load_scenario(FROZEN / "fitted.toml") == Scenario(**fields)


@pytest.mark.parametrize("name", ACTIONS)
def test_policies_and_agents_act_as_they_did(name):
    agent = load_agent(str(FROZEN / name.replace(":", "/")), Scenario())
    assert agent.predict(OBSERVATIONS)[0] == pytest.approx(ACTIONS[name], abs=1e-6)


def test_a_leaderboard_folder_resumes_and_keeps_every_run(tmp_path):
    def runs():
        return {path.name: path.read_bytes() for path in tmp_path.glob("runs/*")}

    def scores(board):
        return {row["agent"]: (row["status"], row["cost"], row["gap"]) for row in board["rows"]}

    shutil.copytree(FROZEN / "leaderboard", tmp_path, dirs_exist_ok=True)
    before, old = runs(), json.loads((tmp_path / "leaderboard.json").read_text())
    command = "benchmark --scenario small --agent zero --agent ppo --steps 20000 --seeds 2"
    assert scores(cli_json(*command.split(), "--out", tmp_path)) == scores(old)
    entered = scores(cli_json("enter", "paper", "--name", "later", "--out", tmp_path))
    assert entered.pop("later")[2] == pytest.approx(0.042, abs=0.001)
    assert entered == scores(old)
    assert before.items() < runs().items()


def test_only_a_newer_format_is_refused():
    check_format_version("old", 1, 2)
    with pytest.raises(ValueError, match="upgrade"):
        check_format_version("new", 3, 2)


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_a_released_call_still_binds(name):
    then, now = INTERFACE["names"][name], released.parameters(released.find(name))
    if then is None:
        return
    in_order = [[p for p, kind, _ in listed if "POSITIONAL_" in kind] for listed in (then, now)]
    assert in_order[1][: len(in_order[0])] == in_order[0]
    named = [{p for p, kind, _ in listed if "VAR" not in kind} for listed in (then, now)]
    assert named[0] <= named[1]
    needed = [
        {p for p, kind, need in listed if need and "VAR" not in kind} for listed in (then, now)
    ]
    assert needed[1] <= needed[0]


def test_every_released_flag_is_still_taken():
    now = released.flags()
    for command, flags in INTERFACE["flags"].items():
        assert set(flags) <= set(now[command]), command
