"""The search spreads its opening, halves its trials, and chooses its winner on new seeds."""

import csv
import math
import tomllib
from collections import Counter
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import optuna
import pytest
from scipy.stats import gmean

from made_up_runs import bowl_gap, search
from windsched_bench.algorithms import SPACES, TRACKS
from windsched_bench.leaderboard.protocol import protocol_seed
from windsched_bench.tuning.study import Plan, Study, Subject, default_plan
from windsched_bench.tuning.table import read_trials, winner
from windsched_bench.tuning.tasks import TASKS


def finished(space, plan, gap, steps=1000, tasks=TASKS):
    """A study whose runs had `gap(settings, the task's index)`, and the count of those runs."""
    study, runs = Study(Subject("made-up", space, tasks), steps, plan, []), 0
    for needs in study.stages():
        for need in needs:
            need.gaps[need.task] = gap(need.trial.settings, list(tasks).index(need.task))
        runs += len(needs)
    return study, runs


def noise(seed=0):
    rng = np.random.default_rng(seed)
    return lambda settings, task: rng.lognormal(-3)


class Objective:
    """Two choices and six numbers. Tasks differ in their best, and seeds as much as real ones."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.best = self.rng.uniform(0.1, 0.9, 6) + self.rng.normal(0, 0.1, (len(TASKS), 6))
        self.networks = self.rng.permutation([0, 0.2, 0.35, 0.6]).reshape(2, 2)

    @staticmethod
    def space(trial, steps):
        return {
            "network": [trial.suggest_categorical(name, [0, 1]) for name in ("width", "bend")],
            "numbers": [trial.suggest_float(f"x{i}", 0, 1) for i in range(6)],
        }

    def log_gaps(self, settings):
        distances = (settings["numbers"] - self.best) ** 2 @ [4, 3, 2, 1, 0.5, 0.2]
        return math.log(0.02) + self.networks[*settings["network"]] + distances

    def __call__(self, settings, task):
        return math.exp(self.log_gaps(settings)[task] + self.rng.normal(0, 0.35))

    def random_search(self, runs):
        """The best of as many random settings as `runs` allows, each run in every task."""
        tried = [
            {"network": self.rng.integers(2, size=2), "numbers": self.rng.random(6)}
            for _ in range(runs // len(TASKS))
        ]
        return min(tried, key=lambda own: math.prod(self(own, i) for i in range(len(TASKS))))


@pytest.mark.slow
@pytest.mark.parametrize("steps", TRACKS)
def test_it_beats_random_search_of_the_same_budget_and_reports_a_truer_gap(steps):
    gains, luck, repeated = [], [], []
    for seed in range(40):
        gap = Objective(seed)
        study, runs = finished(gap.space, default_plan(steps), gap, steps + seed)
        best = winner(study.trials)
        truth = gap.log_gaps(best.settings).mean()
        gains.append(np.mean([gap.log_gaps(gap.random_search(runs)) for _ in range(5)]) - truth)
        luckiest = min((trial for trial in study.trials if trial.gap), key=lambda t: t.gap)
        hidden = gap.log_gaps(luckiest.settings).mean() - math.log(luckiest.gap)
        luck.append((truth - math.log(best.confirmed_gap), hidden))
        later = Counter(tuple(trial.settings["network"]) for trial in study.trials[8:])
        repeated.append(max(later.values()) / later.total())
    assert np.mean(gains) > 2.5 * np.std(gains) / math.sqrt(len(gains))
    confirmed, searched = np.mean(luck, axis=0)
    assert abs(confirmed) < min(searched, 0.1)
    assert np.mean(repeated) < 0.8  # of the later trials, those with the commonest network


@pytest.mark.slow
def test_it_finds_a_known_least_and_writes_it(pool, tmp_path):
    best = search(tmp_path, trials=24)
    assert best["settings"]["gamma"] == pytest.approx(0.7, abs=0.05)
    assert tomllib.loads(Path(best["file"]).read_text()) == best["settings"]
    assert len(pool.runs) == 2 * 24 + (4 + 2) * len(TASKS)
    with (tmp_path / "trials.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert Counter(row["state"] for row in rows) == {"pruned": 18, "complete": 6}
    assert float(rows[best["number"]]["confirmed_gap"]) == best["gap"]
    assert read_trials(tmp_path)[0].versions["optuna"] == optuna.__version__


@pytest.mark.parametrize(("count", "rounds"), [(1, [1]), (3, [3]), (5, [5]), (14, [8, 4, 2])])
@pytest.mark.parametrize("stages", [(1,), (1, 2, 3), (1, 2, 4), (1, 2, 4, 6)])
def test_each_stage_keeps_the_better_half(count, rounds, stages):
    tasks = {f"task {i}": TASKS["lead"] for i in range(stages[-1])}
    study, _ = finished(Objective.space, Plan(count, 1, 1), noise(), tasks=tasks)
    for first, end in pairwise(np.cumsum([0, *rounds])):
        entered = study.trials[first:end]
        for met in stages[:-1]:
            ranked = sorted(entered, key=lambda t: math.prod([*t.gaps.values()][:met]))
            entered = [trial for trial in entered if len(trial.gaps) > met]
            assert set(entered) == set(ranked[: (len(ranked) + 1) // 2])
        assert {trial.state for trial in entered} == {"complete"}


@pytest.mark.parametrize("steps", TRACKS)
@pytest.mark.parametrize("algorithm", SPACES)
def test_the_opening_has_every_pair_of_choices_and_every_eighth_of_a_range(algorithm, steps):
    trials = finished(SPACES[algorithm], Plan(8, 1, 1), noise(), steps)[0].trials
    choices = {k: own["choices"] for k, own in trials[0].distributions.items() if "choices" in own}
    for one, other in combinations(choices, 2):
        met = {(trial.parameters[one], trial.parameters[other]) for trial in trials}
        assert len(met) == len(choices[one]) * len(choices[other])
    shares = [math.log(t.parameters["one_less_gamma"] / 0.003, 0.08 / 0.003) for t in trials]
    assert sorted(int(8 * share) for share in shares) == list(range(8))


def test_choices_that_the_opening_cannot_hold_come_next():
    def space(trial, steps):
        settings = {"letter": trial.suggest_categorical("letter", list("abcdefghijk"))}
        if trial.suggest_categorical("is_deep", [False, True]):
            settings["depth"] = trial.suggest_categorical("depth", [2, 3, 4])
        return settings

    trials = finished(space, Plan(11, 1, 1), noise())[0].trials
    assert len({trial.settings["letter"] for trial in trials}) == 11
    assert {trial.settings.get("depth") for trial in trials[:8]} == {None, 2, 3, 4}


@pytest.mark.slow
def test_a_longer_track_repeats_only_the_shorter_ones_winner_and_only_if_allowed(pool, tmp_path):
    def space(trial, steps):
        return {"gamma": trial.suggest_float("gamma", 0, 1 if steps < 3000 else 0.01)}

    search(tmp_path, tracks=[1000, 2000, 3000], space=space)
    trials = read_trials(tmp_path)
    short, long, narrow = ([t.settings["gamma"] for t in trials[i : i + 12]] for i in (0, 12, 24))
    assert set(short) & set(long) == {long[0]} == {winner(trials[:12]).settings["gamma"]}
    assert max(narrow) <= 0.01


def test_the_winner_and_its_gap_come_from_new_seeds_and_not_from_luck(pool, tmp_path):
    def gap(run):  # the search's seeds flatter a low gamma
        return bowl_gap(run) if run.task.repeat else 0.001 * (1 + run.settings["gamma"])

    pool.gap = gap
    best, trials = search(tmp_path), read_trials(tmp_path)
    leaders = sorted((trial for trial in trials if trial.confirmations), key=lambda t: t.gap)
    assert [trial.confirmed_seeds for trial in leaders] == [1, 2, 2]
    assert best["number"] == leaders[-1].number
    own = [run for run in pool.runs if run.settings == best["settings"]]
    assert best["gap"] == pytest.approx(gmean([gap(run) for run in own if run.task.repeat]))
    assert best["search_gap"] == pytest.approx(gap(own[0]))
    assert f"{best['gap']:.2%} in 8 runs on new seeds" in Path(best["file"]).read_text()
    seeds = {run.training_seed for run in own} | {run.task.evaluation_seed for run in own}
    assert len(seeds) == 3 * len(TASKS) + 3
    published = protocol_seed("evaluation"), *(protocol_seed("training", i) for i in range(100))
    assert seeds.isdisjoint(published)


@pytest.mark.parametrize("choices", [[0.7], [0.5, 0.6, 0.7]])
def test_a_setting_that_repeats_is_not_run_again(pool, tmp_path, choices):
    def space(trial, steps):
        trial.suggest_float("unused", 0, 1)
        return {"gamma": trial.suggest_categorical("gamma", choices)}

    best = search(tmp_path, space=space, trials=16)
    runs = [(run.settings["gamma"], run.task.name, run.training_seed) for run in pool.runs]
    assert len(runs) == len(set(runs))
    assert (best["settings"]["gamma"], bool(best["confirmed_seeds"])) == (0.7, len(choices) > 1)
    trials = read_trials(tmp_path)
    repeats = [trial for trial in trials if trial.repeats is not None]
    assert len(repeats) == 16 - len(choices)
    assert all(trial.gaps == trials[trial.repeats].gaps for trial in repeats)


@pytest.mark.parametrize("where", [("prices", 0), ("lead", 2)], ids=["search", "confirmation"])
def test_a_trial_that_fails_gives_its_place_to_the_next(pool, tmp_path, where):
    options = {"trials": 8, "leaders": 1}
    first = search(tmp_path / "sound", **options)

    def error(run):
        is_there = (run.task.name, run.task.repeat) == where
        return "ValueError: it diverged" if is_there and run.settings == first["settings"] else None

    pool.error = error
    second = search(tmp_path, **options)
    states = [trial.state for trial in read_trials(tmp_path)]
    assert (states[first["number"]], states.count("failed")) == ("failed", 1)
    assert (states[second["number"]], second["confirmed_seeds"]) == ("complete", 2)
    pool.most = 0
    assert search(tmp_path, **options) == second


def test_a_search_ends_early_if_all_fail_and_starts_afresh_once_that_is_mended(pool, tmp_path):
    pool.error = lambda run: "ValueError: no prices" if run.task.name == "prices" else None
    with pytest.raises(ValueError, match=r"every trial of ppo failed.*no prices"):
        search(tmp_path, trials=24)
    assert len(read_trials(tmp_path)) == 8
    pool.error = lambda run: None
    assert search(tmp_path)["trials"] == 12
