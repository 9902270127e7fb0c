"""`tune` searches, prunes and resumes, and its output is the standard learners' settings."""

import csv
import math
import tomllib
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import optuna
import pytest
from scipy.stats import gmean

import windsched
from harness import cli_error, cli_json
from windsched_bench.algorithms import SPACES, TRACKS
from windsched_bench.leaderboard.protocol import protocol_seed
from windsched_bench.leaderboard.runs import Outcome, execute
from windsched_bench.training.settings import ALGORITHMS, standard_settings
from windsched_bench.tuning import search as searching
from windsched_bench.tuning.table import Trial, read_trials, settings_name, write_trials
from windsched_bench.tuning.tasks import SYSTEMS

pytestmark = pytest.mark.slow

TUNED = Path(str(files("windsched_bench.training") / "tuned" / "standard"))
MINE = """
def space(trial, steps): return {"gain": trial.suggest_float("gain", 0.2, 0.3)}
def learn(make_env, steps, seed, gain): return lambda seen: gain * (0.6 - seen[:, :1])
"""


def bowl(trial, steps):
    return {"gamma": trial.suggest_float("gamma", 0, 1), "net_arch": [8, 8]}


def gap_of(gamma, system):
    return 0.01 * (1 + list(SYSTEMS).index(system)) * math.exp(20 * (gamma - 0.7) ** 2)


class Pool:
    """Stands in for training, with a gap that is least at a known setting."""

    def __init__(self, monkeypatch):
        self.runs, self.most, self.order, self.fails = [], math.inf, 1, lambda run: False
        monkeypatch.setattr(searching, "run_jobs", self)

    def __call__(self, function, jobs, workers, scheduler):
        for index, run in list(enumerate(jobs))[:: self.order]:
            if len(self.runs) >= self.most:
                raise KeyboardInterrupt
            self.runs.append(run)
            score = SimpleNamespace(gap=gap_of(run.settings["gamma"], run.task.name))
            about = {"versions": {"windsched": windsched.__version__}, "training_seconds": 1.0}
            error = "it diverged" if self.fails(run) else None
            yield index, Outcome(SimpleNamespace(error=error, score=score, **about))


@pytest.fixture
def pool(monkeypatch):
    return Pool(monkeypatch)


def search(out, **options):
    return windsched.tune(out, ["ppo"], **{"space": bowl, "tracks": [1000], "trials": 12} | options)


def test_it_finds_a_known_least_with_far_fewer_runs_than_every_system_would_take(pool, tmp_path):
    [best] = search(tmp_path, trials=24)
    gamma = best["settings"]["gamma"]
    assert gamma == pytest.approx(0.7, abs=0.05)
    assert best["gap"] == pytest.approx(gmean([gap_of(gamma, name) for name in SYSTEMS]))
    assert tomllib.loads(Path(best["file"]).read_text()) == best["settings"]
    assert 24 < len(pool.runs) < 0.75 * 4 * 24
    with (tmp_path / "trials.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), {row["state"] for row in rows}) == (24, {"pruned", "complete"})
    assert min(float(row["gap"]) for row in rows if row["gap"]) == best["gap"]


@pytest.mark.parametrize("most", [1, 6, 13])
def test_neither_a_stop_nor_the_order_of_runs_changes_a_trial(pool, tmp_path, most):
    search(tmp_path / "whole")
    whole, pool.runs, pool.most, pool.order = len(pool.runs), [], most, -1
    with pytest.raises(KeyboardInterrupt):
        search(tmp_path / "stopped")
    pool.most = math.inf
    search(tmp_path / "stopped", trials=8)
    search(tmp_path / "stopped")
    assert read_trials(tmp_path / "stopped") == read_trials(tmp_path / "whole")
    assert len(pool.runs) == whole


def test_fewer_trials_than_are_saved_lose_none(pool, tmp_path):
    first = search(tmp_path, trials=6)
    pool.most = 0
    assert search(tmp_path, trials=2) == first
    pool.most = math.inf
    assert search(tmp_path, trials=9)[0]["trials"] == 9
    assert "running" not in {trial.state for trial in read_trials(tmp_path)}


def test_trials_that_are_listed_twice_count_once_with_a_warning(pool, tmp_path):
    expected, path = search(tmp_path), tmp_path / "trials.jsonl"
    path.write_text(2 * path.read_text())
    with pytest.warns(match=r"trial is listed in line 1 of .* and line 13 of .* 9 more"):
        assert search(tmp_path) == expected


def test_a_longer_track_starts_from_the_shorter_ones_best_if_its_space_has_that(pool, tmp_path):
    def space(trial, steps):
        return {"gamma": trial.suggest_float("gamma", 0, 1 if steps < 3000 else 0.01)}

    best, *_ = search(tmp_path, tracks=[1000, 2000, 3000], space=space, trials=4)
    firsts = [trial.settings for trial in read_trials(tmp_path) if trial.number == 0]
    assert firsts[1] == best["settings"]
    assert firsts[2]["gamma"] <= 0.01


def test_a_failed_run_ends_its_trial_alone_unless_all_fail(pool, tmp_path):
    pool.fails = lambda run: True
    with pytest.raises(ValueError, match=r"every trial of ppo failed.*it diverged"):
        search(tmp_path)
    assert len(pool.runs) == 4
    pool.fails = lambda run: (
        len(pool.runs) == 9
    )  # the best of the first round, in its second system
    [best] = search(tmp_path)
    [failed] = [trial for trial in read_trials(tmp_path) if trial.state == "failed"]
    assert (list(failed.gaps), failed.error) == (["lead"], "it diverged")
    assert best["number"] != failed.number


def test_trials_of_another_space_are_never_mixed_in(pool, tmp_path):
    def other(trial, steps):
        return bowl(trial, steps) | {"net_arch": [16]}

    search(tmp_path, trials=4)
    saved = read_trials(tmp_path)
    with pytest.raises(ValueError, match="another search space"):
        search(tmp_path, space=other)
    assert read_trials(tmp_path) == saved
    assert search(tmp_path, space=other, redo=True)[0]["settings"]["net_arch"] == [16]


def test_a_trial_trains_and_is_scored_on_seeds_that_no_protocol_uses():
    settings = {**standard_settings("ppo", 1000), "num_envs": 10, "n_steps": 10, "batch_size": 50}
    run = searching._run_of(Trial("ppo", 200, 0, {}, settings), "mixed_2")
    record = execute(replace(run, protocol=replace(run.protocol, max_steps=1))).record
    assert (record.error, record.settings) == (None, settings)
    assert record.score.gap > 0
    used = [protocol_seed("evaluation"), *(protocol_seed("training", i) for i in range(1000))]
    assert not {record.training_seed, record.evaluation_seed} & set(used)


def test_train_takes_a_file_of_settings_and_then_single_ones(tmp_path, monkeypatch):
    def train(algorithm, scenario, steps, seed, settings, **_):
        raise ValueError(f"given {settings}")

    monkeypatch.setattr("windsched_bench.training.trainer.train", train)
    file = TUNED / settings_name("sac", 100_000)
    message = cli_error(
        "train", "sac", "--settings", file, "--setting", "tau=0.5", "--out", tmp_path / "a.npz"
    )
    assert message.endswith(f"given {standard_settings('sac', 100_000) | {'tau': 0.5}}")


def test_a_users_learner_is_called_with_its_settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in SYSTEMS:  # one quick solve, in the place of four
        monkeypatch.setitem(SYSTEMS, name, windsched.SCENARIOS["small"])
    monkeypatch.setattr(searching, "run_jobs", lambda f, jobs, *_: enumerate(map(f, jobs)))
    Path("mine.py").write_text(MINE)
    options = "tune", "--learner", "mine.py:learn", "--space", "mine.py:space", "--trials", 1
    [best] = cli_json(*options, "--track", 100)["searches"]
    gain = tomllib.loads(Path("results/tuning/mine-100.toml").read_text())["gain"]
    alone = windsched.evaluate(lambda seen: gain * (0.6 - seen[:, :1]), "small", max_steps=130_000)
    assert best["gap"] == pytest.approx(alone.gap, rel=0.1)
    Path("mine.py").write_text(MINE.replace("0.6", "0.5"))
    assert "other code" in cli_error(*options, "--track", 100)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("a2c", "unknown algorithm"),
        ("--trials 0", "trials"),
        ("--track -5", "track"),
        ("--learner mine.py:learn", "needs a space"),
        ("--space mine.py:space", "for one learner"),
        ("ppo --space mine.py", "module:attribute"),
        ("ppo --space mine.py:nothing", "must return a dict"),
        ("ppo --space mine.py:unsaveable", "must return a dict"),
        ("ppo --out damaged", "is not a trial"),
        ("ppo --out later", "upgrade windsched"),
    ],
)
def test_bad_input_gets_one_message(tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    odd = "def nothing(trial, steps): pass\ndef unsaveable(trial, steps): return {'f': len}"
    Path("mine.py").write_text(MINE + odd)
    for name, version in ("damaged", 1), ("later", 99):
        Path(name).mkdir()
        Path(name, "trials.jsonl").write_text(f'{{"format_version": {version}}}')
    assert cause in cli_error("tune", *options.split())


def test_no_tuning_system_is_published_or_held_out():
    family = windsched.FAMILIES["mixed"]
    assert not set(SYSTEMS.values()) & {*windsched.SCENARIOS.values(), *family.held_out(256)}
    assert [not family.differences(each) for each in SYSTEMS.values()].count(True) == 2
    assert SYSTEMS["lead"].lead_slots > 1
    assert SYSTEMS["volatility"].volatility_response > 0


@pytest.mark.parametrize("steps", TRACKS)
def test_the_standard_settings_are_the_output_of_equal_searches(tmp_path, steps):
    trials = [trial for trial in read_trials(TUNED) if trial.steps == steps]
    write_trials(tmp_path, trials)
    counts = set()
    for name in ALGORITHMS:
        file, own = settings_name(name, steps), [each for each in trials if each.learner == name]
        assert (TUNED / file).read_text() == (tmp_path / file).read_text()
        assert standard_settings(name, steps) == tomllib.loads((TUNED / file).read_text())
        for trial in own:
            assert SPACES[name](optuna.trial.FixedTrial(trial.parameters), steps) == trial.settings
        counts.add(np.sum([trial.state != "running" for trial in own]))
    assert len(counts) == 1
    assert counts.pop() >= (24 if steps == 100_000 else 16)
