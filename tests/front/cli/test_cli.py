import csv
import json
import os
import re
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest
import typer
from PIL import Image

from harness import COMMAND, cli, cli_error, cli_json
from windsched.cli import app
from windsched_bench.leaderboard.protocol import protocol_seed
from windsched_gym import extras
from windsched_gym.wind import ReadOptions
from windsched_solvers import ConvergenceError, load_policy


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())


@pytest.mark.slow
def test_solve_saves_a_policy_that_evaluate_scores(tmp_path):
    solved = cli_json("solve", "--method", "paper", "--step", 0.005, "--out", "a")
    assert solved["gain"] == pytest.approx(1.161838824e-3)
    with open("a/policy.csv") as file:
        first, *_, last = csv.DictReader(file)
    assert [float(row["offset_awp"]) for row in (first, last)] == pytest.approx([0.08, -0.06])
    assert np.asarray(Image.open("a/policy.png")).std() > 0
    assert load_policy("a/policy.npz").name == "paper"
    assert cli_json("evaluate", "a/policy.npz")["gap"] == cli_json("evaluate", "paper")["gap"]


@pytest.mark.slow
def test_solve_prints_a_table_and_takes_field_overrides():
    printed = cli("solve", "--set", "capacity=0.05", "--set", "error_bound=none").out
    assert "offset (AWP)" in printed
    assert "1.3486" in printed


@pytest.mark.slow
def test_the_seed_reaches_the_score():
    costs = [
        cli_json("evaluate", "zero", "--scenario", "small", "--seed", s)["cost"] for s in (1, 1, 2)
    ]
    assert costs[0] == costs[1] != costs[2]


@pytest.mark.slow
def test_json_output_is_one_object_even_if_the_agent_prints(tmp_path):
    code = """
import atexit, ctypes, os
print("hello")
os.write(1, b"raw")
ctypes.CDLL(None).puts(b"from C")
atexit.register(print, "at exit")
def act(seen): return 0 * seen[:, :1]
"""
    (tmp_path / "chatty.py").write_text(code)
    arguments = ["evaluate", "chatty:act", "--scenario", "small", "--json"]
    done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["gap"] == pytest.approx(1.17, abs=0.02)
    assert all(text in done.stderr for text in ("hello", "raw", "from C", "at exit"))


@pytest.mark.slow
def test_a_narrow_encoding_spells_out_what_it_lacks(tmp_path):
    (tmp_path / "ρ風.py").write_text("def act(seen): return 0 * seen[:, :1]")
    arguments = ["evaluate", "ρ風.py:act", "--scenario", "small"]
    variables = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([*COMMAND, *arguments], capture_output=True, env=variables, check=True)
    assert rb"rho\u98a8.py:act" in done.stdout


@pytest.mark.slow
def test_a_solvers_failure_is_not_put_down_to_the_agent(monkeypatch):
    def fail(*_, **__):
        raise ConvergenceError("no convergence")

    monkeypatch.setattr("windsched_solvers.evaluate", fail)
    result = cli("evaluate", "zero")
    assert (result.status, result.err.splitlines()[-1]) == (1, "Error: no convergence")


@pytest.mark.slow
def test_train_keeps_off_the_protocols_evaluation_seed():
    trained = cli_json("train", "--scenario", "small", "--steps", 1, "--out", "a.npz")
    again = cli_json("evaluate", "a.npz", "--seed", protocol_seed("tuning evaluation"))
    assert trained["cost"] == again["cost"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve --set charge_efficiency=1.2", "charge_efficiency.*at most 1"),
        ("solve --set capacity=nan", "capacity"),
        ("solve --set capcity=1", "did you mean"),
        ("solve --set capacity", "NAME=VALUE"),
        ("solve --scenario none.toml", "neither a TOML file"),
        ("solve --step 0.02", "divide"),
        ("solve --step 1e-9", "too large"),
        ("solve --method best", "optimal, paper"),
        ("solve --method paper --out taken/below", "taken is a file"),
        ("evaluate nobody", "not a file.*optimal"),
        ("evaluate taken", "not saved by windsched"),
        ("evaluate absent:act", "no module 'absent'"),
        ("evaluate json:act", "no attribute"),
        ("evaluate math:pi", "predict"),
        ("evaluate math:sqrt", "failed with TypeError"),
        ("evaluate zero --seed -1", "seed"),
        ("evaluate zero --unit MW", "applies to a wind file"),
        ("evaluate zero --data absent.csv", "absent.csv: No such file"),
        ("evaluate sac --set capacity=1", "windsched train sac"),
        ("train a2c", "ppo, sac"),
        ("train --steps 0", "steps"),
        ("train --setting gama=0.9", "did you mean 'gamma'"),
        ("train --out taken/agent.npz", "taken is a file"),
        ("benchmark --out taken", "is a file"),
        ("benchmark --agent a2c", "unknown agent"),
        ("benchmark --workers 0", "workers"),
        ("enter zero --name optimal", "built-in"),
        ("enter absent.zip --name mine", "not a file"),
        ("reproduce --only figure-2", "figure-3"),
        ("sweep --vary capacity=1,-1", "capacity"),
        ("sweep --vary capacity=0:1", "LOW:HIGH:COUNT"),
        ("sweep --vary capacity=0:1:200 --vary max_offset=1:2:200", "10,000"),
        ("sweep --vary capacity=1 --pg-limit 2", "limit on PG"),
        ("fit taken", "taken: "),
        ("schedule", "--demand-mw"),
        ("schedule --demand-mw 9 --wind-forecast-mw 1 --level-mwh 0", "--mean-wind-mw"),
        ("export zero no_version", "windsched/name-v0"),
    ],
)
def test_bad_input_gets_status_2_and_one_message(tmp_path, arguments, cause):
    (tmp_path / "taken").write_text("kept")
    assert re.search(cause, cli_error(*arguments.split(), "--json"))
    assert (tmp_path / "taken").read_text() == "kept"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "extra"),
    [("train", "rl"), ("benchmark", "rl"), ("fit a.csv", "data"), ("export zero a-v0", "offline")],
)
def test_a_missing_extra_gives_its_install_command(monkeypatch, arguments, extra):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    assert f'pip install "windsched[{extra}]"' in cli_error(*arguments.split())


@pytest.mark.slow
def test_help_gives_each_summary_whole():
    listed = " ".join(cli("--help").out.split())
    for name, command in typer.main.get_command(app).commands.items():
        summary = " ".join(command.help.split("\n\n")[0].split())
        assert f"{name} {summary}" in listed


def test_help_lists_every_keyword_of_the_reader_under_one_heading():
    sections = [part for part in cli("fit", "--help").out.split("\n\n") if "  --" in part]
    flags = {part.split()[0]: re.findall(r"(?m)^  --([\w-]+)", part) for part in sections}
    keywords = {field.name.replace("_", "-") for field in fields(ReadOptions)}
    assert set(flags["Reading"]) == keywords | {"lag", "forget-options"}
    assert flags["Output:"] == ["out", "json"]
