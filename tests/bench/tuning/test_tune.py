"""`tune` as a command, its tasks, and real runs in them."""

import shutil
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import optuna
import pytest

import windsched
from harness import cli, cli_error, cli_json
from made_up_runs import LEARNER, search
from windsched_bench.agents.network import load_network
from windsched_bench.algorithms import SPACES
from windsched_bench.leaderboard.runs import Run, execute
from windsched_bench.training.models import build_model
from windsched_bench.training.settings import (
    default_settings,
    read_settings,
    settings_toml,
    standard_settings,
)
from windsched_bench.tuning.table import read_trials
from windsched_bench.tuning.tasks import TASKS, TuningTask, scored_systems, tuning_protocol

KILLED_ONCE = """
import os, pathlib
def fragile(make_env, steps, seed, gamma):
    if not pathlib.Path("killed").exists():
        pathlib.Path("killed").touch()
        os._exit(137)
    return learn(make_env, steps, seed, gamma)
"""


def test_the_tasks_are_of_four_kinds_and_none_is_published_or_held_out():
    lead, family, prices, volatility = TASKS.values()
    assert lead.lead_slots > 1
    assert min(prices.price_swing, prices.price_spread, volatility.volatility_response) > 0
    assert not {*TASKS.values()} & {*windsched.SCENARIOS.values(), *windsched.FAMILIES.values()}
    systems = set(scored_systems(family))
    assert len(systems) == 8
    assert not any(map(family.differences, systems))
    assert not systems & {*family.held_out(256), *windsched.FAMILIES["mixed"].held_out(256)}


@pytest.mark.slow
def test_a_users_family_is_scored_on_drawn_systems(monkeypatch):
    monkeypatch.setattr("windsched_bench.tuning.tasks.FAMILY_SYSTEMS", 2)
    monkeypatch.delattr(windsched.Family, "held_out")
    family = windsched.Family("small", {"reserve_weight": (1, 8)})
    protocol = replace(tuning_protocol(100), max_steps=60_000)
    run = Run(protocol, TuningTask("own", family), "mine", "learner", track=100)

    def agent(seen):
        return 0.2 * (0.6 - seen[:, :1])

    gaps = [windsched.evaluate(agent, s, max_steps=30_000).gap for s in scored_systems(family)]
    record = execute(run, lambda budget: agent).record
    assert record.error is None
    assert record.score.gap == pytest.approx(sum(gaps) / 2, rel=0.1)


def test_it_tunes_on_a_users_scenarios_and_families(pool, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site.toml").write_text("capacity = 0.3")
    Path("sites.toml").write_text("[ranges]\ncapacity = [0.1, 0.3]")
    options = "tune ppo --track 100 --trials 4 --scenario site.toml --family sites.toml"
    [best] = cli_json(*options.split())["searches"]
    assert list(best["gaps"]) == ["site", "sites"]
    assert {run.task.setting for run in pool.runs} == {
        windsched.load_scenario("site.toml"),
        windsched.load_family("sites.toml"),
    }
    assert "other tuning tasks" in cli_error(*options.split()[:6])
    with pytest.warns(match="the leaderboard has small"):
        search("published", scenarios=["small"], trials=1)
    pool.gap = lambda run: None
    with pytest.raises(ValueError, match="no optimum is known for task_1"):
        search("unsolved", scenarios=[{"lead_slots": 9}])


@pytest.mark.slow
def test_a_users_learner_gets_its_settings_and_outlives_a_killed_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "windsched_bench.tuning.search.run_jobs", lambda f, jobs, *_: enumerate(map(f, jobs))
    )
    Path("mine.py").write_text(LEARNER + KILLED_ONCE)
    options = "--learner mine.py:fragile --space mine.py:space --scenario small --track 100"
    result = cli("tune", *options.split(), "--trials", 1)
    [trial] = read_trials(Path("results/tuning"))
    gain = read_settings("results/tuning/mine-100.toml")["gamma"]
    alone = windsched.evaluate(lambda seen: gain * (0.6 - seen[:, :1]), "small", max_steps=130_000)
    assert trial.gap == pytest.approx(alone.gap, rel=0.1)
    assert f"{trial.gap:.2%}" in result.out
    assert Path("killed").exists()


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", SPACES)
def test_train_applies_a_file_from_the_far_end_of_a_space(tmp_path, monkeypatch, algorithm):
    drawn = {"one_less_gamma": 0.003, "episode_days": 1, "reward_scale": 1.5}
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.enqueue_trial(drawn)
    settings = SPACES[algorithm](study.ask(), 100_000) | {"num_envs": 2, "batch_size": 20}
    settings |= {"target_kl": None} if algorithm == "ppo" else {"learning_starts": 190}
    (file := tmp_path / "settings.toml").write_text(settings_toml(settings))
    models = []

    def spy(*arguments):
        models.append(build_model(*arguments))
        return models[-1]

    def stop(*_, **__):
        raise ValueError("scoring")

    monkeypatch.setattr("windsched_bench.training.models.build_model", spy)
    monkeypatch.setattr("windsched_solvers.evaluate", stop)
    out = tmp_path / "agent.npz"
    options = "--settings", file, "--setting", "batch_size=10", "--steps", 200, "--out", out
    assert cli_error("train", algorithm, *options) == "Error: scoring"
    [model], agent = models, load_network(out)
    assert model.gamma == 0.997
    assert [episode["l"] for episode in model.ep_info_buffer] == [96, 96]
    assert model.env.factor == (1 if algorithm == "ppo" else 1.5)
    assert agent.record["settings"] == settings | {"batch_size": 10}
    seen = model.env.get_original_obs()
    expected = model.predict(model.env.normalize_obs(seen), deterministic=True)[0]
    assert agent.predict(seen)[0] == pytest.approx(expected, abs=1e-4)


def test_the_fourth_protocols_settings_have_a_folder_of_their_own(tmp_path, pool, monkeypatch):
    third = standard_settings("ppo")
    shutil.copytree(files("windsched_bench.training") / "tuned", tmp_path / "tuned")
    monkeypatch.setattr("windsched_bench.training.settings.files", lambda _: tmp_path)
    [best] = windsched.tune(
        tmp_path / "tuned" / "fourth", ["ppo"], tracks=[1_000_000], trials=1, redo=True
    )
    assert default_settings("ppo", TASKS["lead"], 1_000_000, edition=4) == best["settings"]
    assert default_settings("ppo", TASKS["lead"], 1_000_000) == third != best["settings"]


def test_settings_that_are_not_whole_are_named():
    settings = standard_settings("dqn")
    del settings["num_offsets"], settings["num_envs"]
    with pytest.raises(ValueError, match="lack num_envs, num_offsets"):
        build_model("dqn", TASKS["lead"], settings, 0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("a2c", "unknown algorithm"),
        ("--trials 0", "trials"),
        ("--leaders 0", "leaders"),
        ("--seeds 0", "seeds"),
        ("--track -5", "track"),
        ("--scenario nowhere", "nowhere"),
        ("--scenario small --scenario small", "both called 'small'"),
        ("--learner mine.py:learn", "needs a space"),
        ("--space mine.py:space", "for one learner"),
        ("ppo --space mine.py", "module:attribute"),
        ("ppo --space lost.py:space", "space's file lost.py does not exist"),
        ("ppo --out damaged", "is not a trial"),
        ("ppo --out later", "upgrade windsched"),
    ],
)
def test_bad_input_gets_one_message(pool, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(LEARNER)
    for name, version in ("damaged", 2), ("later", 99):
        Path(name).mkdir()
        Path(name, "trials.jsonl").write_text(f'{{"format_version": {version}}}')
    assert cause in cli_error("tune", *options.split())
