"""`python tests/support/record_release.py DIR` freezes the installed release in a new folder.

It saves the interface, seeded trajectories, a file of every format, and what those files then do.
"""

import json
import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np

import released
import windsched
from harness import cli, cli_json
from synthetic import wind_mw, write_plain
from windsched_solvers.policies.mpc import Steering

AGENTS = {
    "table.npz": ("correlated", "optimal"),
    "paper.npz": ("lossy", "paper"),
    "spline-lead.npz": ({"lead_slots": 2}, "optimal"),
    "spline-hidden.npz": ("hidden", "optimal"),
    "mpc.npz": ("delayed", "mpc"),
    "pathwise.npz": ("volatile", "pathwise"),
    "ppo.npz": ("volatile", "ppo"),
    "ppo-memory.npz": ("hidden", "ppo-memory"),
    "dqn.npz": ("delayed", "dqn"),
    "recurrent-ppo.npz": ("hidden", "recurrent-ppo"),
    "ppo-family.npz": ("family.toml", "ppo"),
}
FAMILY = """format_version = 1
base = "small"
hidden = ["error_rate"]

[ranges]
reserve_weight = [1, 10, "log"]
error_rate = [35, 60]
capacity = [0.02, 0.06]
"""
STORE = "--capacity-mwh 30 --charge-mw 300 --discharge-mw 300"
PRICES = "--energy-price 50 --reserve-price 150 --cost-per-kwh 250 --cost-per-kw 300"
LEARNER = """def space(trial, steps):
    return {"gain": trial.suggest_float("gain", 0.1, 0.4)}


def learn(make_env, steps, seed, gain=0.25):
    envs = make_env(num_envs=100)
    envs.reset(seed=seed)
    for _ in range(10):
        envs.step(envs.action_space.sample() * 0)
    return lambda observations: gain * (0.6 - observations[:, :1])
"""
ENTRY = """format_version = 2
name = "steady"
description = "A fixed rule."
learner = "learner.py:learn"
scenarios = ["small"]
"""


def write_sections(path, sections):
    """JSON with a line for each entry of each section."""
    parts = [
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        + "\n }"
        for part, content in sections.items()
    ]
    Path(path).write_text("{\n" + ",\n".join(parts) + "\n}\n")


def record_trajectories():
    runs = {}
    for name in released.trajectory_names():
        try:
            runs[name] = released.trajectory(name)
        except ValueError as refusal:
            print(f"{name} is left out: {refusal}")
    np.savez_compressed("trajectories.npz", **runs)


def record_family():
    """A family's file, and the systems that it is scored on."""
    Path("family.toml").write_text(FAMILY)
    family = windsched.load_family("family.toml")
    held_out = {str(k): system.to_dict() for k, system in enumerate(family.held_out(4))}
    write_sections("family.json", {"family": family.to_dict(), "held_out": held_out})


def record_agents():
    """Each agent's file, some observations of its scenario, and its actions there."""
    Path("agents").mkdir()
    arrays = {}
    for file, (scenario, name) in AGENTS.items():
        if name in windsched.POLICY_NAMES:
            agent = windsched.make_policy(name, scenario)
        else:
            agent = windsched.train(name, scenario, steps=8000)
        agent.save(f"agents/{file}")
        if scenario == "family.toml":
            envs = gym.make_vec("WindStorageFamily-v0", 4, family=scenario)
        else:
            envs = gym.make_vec("WindStorage-v0", 4, scenario=scenario)
        envs.reset(seed=0)
        rng = np.random.default_rng(0)
        seen = np.array([envs.step(rng.uniform(-0.3, 0.3, (4, 1)))[0] for _ in range(12)])
        arrays |= {f"{file} observations": seen, f"{file} actions": released.actions(agent, seen)}
    np.savez_compressed("agents/actions.npz", **arrays)


def write_wind(path, slots):
    """Gusty wind in kW, with a daily swing, a forecast and demand."""
    gusts = np.where(np.arange(slots) // 150 % 2, 3.0, 0.2)
    wind = 3000 + 900 * np.sin(np.arange(slots) * np.pi / 48)
    wind += gusts * (wind_mw(slots, correlation=0.3, rate=150) - 3000)
    forecast = wind + gusts * np.random.default_rng(1).normal(0, 20, slots)
    wind, forecast = (np.rint(1000 * mw).astype(int) for mw in (wind, forecast))
    write_plain(path, wind, forecast=forecast, load=9_000_000)
    path.write_text(path.read_text().replace("wind_mw", "wind"))


def record_wind_tools(work):
    """A scenario of each kind and a planner of each kind. Returns what the commands print."""
    scenario = windsched.Scenario(
        capacity=0.1,
        error_correlation=0.3,
        lead_slots=3,
        volatility_response=0.1,
        volatility_persistence=0.8,
        volatility_observed=False,
    )
    Path("scenario.toml").write_text(scenario.to_toml())
    write_wind(Path("wind.csv"), 500)
    write_wind(work / "long.csv", 9000)
    learn = f"--unit kW --lead-minutes 30 --reserve-weight 10 {STORE}"
    printed = {}
    for command in (f"fit wind.csv --unit kW {STORE}", f"backtest wind.csv {learn}"):
        printed[command] = cli_json(*command.split(), "--out", work)
    shutil.copy(work / "scenario.toml", "fitted.toml")
    columns = {file.name: file.read_text().split("\n")[0] for file in work.glob("[bs]*.csv")}

    Path("planners").mkdir()
    simple = windsched.load_planner(work / "planner.npz")
    cli_json("backtest", work / "long.csv", *learn.split(), "--out", work)
    network = windsched.load_planner(work / "planner.npz")
    for planner in (simple, network, replace(network, rule=Steering(0.006, 0.3, 0.002))):
        planner.save(f"planners/{planner.kind}.npz")
    assert len(list(Path("planners").iterdir())) == 3, "the network did not win"

    sizing = f"size wind.csv --unit kW --lead-minutes 30 {PRICES} --max-reserve-percent 5"
    printed[sizing] = cli_json(*sizing.split(), "--out", "size")
    columns["stores.csv"] = Path("size/stores.csv").read_text().split("\n")[0]

    state = "--now 2021-06-05T12:00 --level-mwh 11 --committed-mw 2900 --committed-mw 3000"
    uses = [
        f"schedule wind.csv --planner {file} {state}" for file in sorted(Path().glob("planners/*"))
    ]
    uses.append(f"plan wind.csv --planner size/planner.npz {state.replace('11', '0')}")
    uses.append(
        "schedule --scenario fitted.toml --agent agents/paper.npz --demand-mw 9000 "
        "--wind-forecast-mw 3000 --level-mwh 11"
    )
    results = {command: cli_json(*command.split()) for command in uses}
    keys = {command: sorted(result) for command, result in printed.items()}
    return {"results": results, "keys": keys, "columns": columns}


def record_folders():
    """Folders of results, each with the commands that made it and that resume it."""
    Path("entry").mkdir()
    Path("entry/learner.py").write_text(LEARNER)
    Path("entry/entry.toml").write_text(ENTRY)
    commands = {
        "leaderboard": [
            "benchmark --scenario small --agent zero --agent ppo --steps 20000 --seeds 2 "
            "--out leaderboard",
            "enter --learner entry/learner.py:learn --name steady --out leaderboard",
        ],
        "sweep": ["sweep --vary capacity=0.05,0.1 --policy paper --slots 100000 --out sweep"],
        "family": [
            "benchmark --scenario family.toml --agent nominal --out family",
            "enter agents/ppo-family.npz --name mine --scenario family.toml --out family",
        ],
        "tuning": [
            "tune --learner entry/learner.py:learn --space entry/learner.py:space --track 20000 "
            "--trials 4 --out tuning"
        ],
        "entry": ["check-entry entry --track 100000 --seeds 1"],
    }
    for command in (command for listed in commands.values() for command in listed):
        cli_json(*command.split())
    cli_json("enter", "mpc", "--name", "mine", "--out", "leaderboard")
    assert (
        cli(
            "enter",
            "agents/dqn.npz",
            "--name",
            "broken",
            "--scenario",
            "small",
            "--out",
            "leaderboard",
        ).status
        == 1
    )
    return commands


def main(folder):
    folder.mkdir(parents=True)
    os.chdir(folder)
    work = Path("work")
    work.mkdir()
    write_sections("interface.json", released.interface())
    record_trajectories()
    record_family()
    record_agents()
    write_sections("commands.json", record_wind_tools(work) | {"folders": record_folders()})
    for needless in ("work", "**/__pycache__", "**/.windsched-*", "**/*.html", "**/*.png"):
        for path in list(Path().glob(needless)):
            shutil.rmtree(path) if path.is_dir() else path.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
