"""Ordinary Optuna habits work in a search space, and a mistake there gets one message."""

import math
from pathlib import Path

import numpy as np
import optuna
import pytest

from harness import cli_error
from made_up_runs import LEARNER, search
from windsched_bench.training.settings import read_settings
from windsched_bench.tuning.table import read_trials


def narrow():
    return 8


def wide():
    return 128


def habits(trial, steps):
    trial.set_user_attr("note", "kept by Optuna")
    return {
        "gamma": np.float32(trial.suggest_float("gamma", 0, 1, step=0.05)),
        "cap": trial.suggest_categorical("cap", [None, 0.5]),
        "count": trial.suggest_categorical("count", np.array([8, 16])),
        "layers": trial.suggest_categorical("layers", [(8,), (8, None), ()]),
        "options": trial.suggest_categorical("options", [{"a": None}, {"a": [1]}]),
        "width": trial.suggest_categorical("width", [narrow, wide])(),
        "epochs": trial.suggest_int("epochs", np.int64(2), 64, log=True),
        "fixed": trial.suggest_categorical("fixed", [None]),
    }


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_choices_of_any_type_reach_the_learner_as_they_are_also_on_resuming(pool, tmp_path):
    expected = search(tmp_path / "whole", space=habits, trials=16)
    whole, pool.runs = [run.keywords for run in pool.runs], []
    for pool.most in 5, 18:
        with pytest.raises(KeyboardInterrupt):
            search(tmp_path, space=habits, trials=16)
    pool.most = math.inf
    best = search(tmp_path, space=habits, trials=16)
    assert [run.keywords for run in pool.runs] == whole
    assert {settings["layers"] for settings in whole} == {(8,), (8, None), ()}
    assert {settings["cap"] for settings in whole} == {None, 0.5}
    assert {(type(own["count"]), type(own["gamma"])) for own in whole} == {(int, float)}
    assert read_settings(best["file"]) == best["settings"] == expected["settings"]
    assert best["settings"]["fixed"] is None


def test_a_space_may_return_the_trials_own_parameters(pool, tmp_path):
    def space(trial, steps):
        trial.suggest_categorical("gamma", [0.1, 0.7])
        return trial.params

    assert search(tmp_path, space=space)["settings"] == {"gamma": 0.7}


def test_a_draw_that_the_space_rejects_is_pruned_and_never_run(pool, tmp_path):
    def space(trial, steps):
        kind = trial.suggest_categorical("kind", ["good", "invalid"])
        if kind == "invalid" or trial.number < 2:
            raise optuna.TrialPruned("skip it")
        return {"gamma": trial.suggest_float("gamma", 0, 1)}

    search(tmp_path, space=space, trials=8)
    search(tmp_path, space=space, trials=24)
    trials = read_trials(tmp_path)
    rejected = [t for t in trials if t.parameters["kind"] == "invalid" or t.number < 2]
    assert {(trial.state, trial.error) for trial in rejected} == {("pruned", None)}
    assert 3 < len(rejected) < 12
    assert len({run.settings["gamma"] for run in pool.runs}) == 24 - len(rejected)


MISTAKES = {
    "def bad(trial): return {}": "this one takes (trial)",
    "bad = 3": "must be a function",
    "def bad(trial, steps): pass": "must return a dict; it returned None",
    "def bad(trial, steps): return {'gamma': [len]}": "settings['gamma'][0] is <built-in",
    "def bad(trial, steps): return {'gamma': float('nan')}": "settings['gamma'] is nan",
    "def bad(trial, steps): return {1: 2}": "must return a dict",
    "def bad(trial, steps): return {'gama': 1}": "'gama', but the settings that learn takes are: g",
    "def bad(trial, steps):\n return typo": "NameError in line 2 of spaces.py",
    "def bad(t, steps): t.suggest_float('x', 2, 1)": "ValueError in line 1 of spaces.py",
    "def bad(t, steps): t.suggest_flot('x', 1, 2)": "AttributeError in line 1",
    "def bad(t, steps): return {'gamma': 1 / t.suggest_categorical('x', [*range(7)])}": "Zero",
    "def bad(t, steps): raise __import__('optuna').TrialPruned": "TrialPruned in every trial",
    "def bad(trial, steps) return": "SyntaxError",
    "import no_such_package": "no_such_package",
    "good = 1": "no attribute 'bad'",
}


@pytest.mark.parametrize(("code", "cause"), MISTAKES.items(), ids=range(len(MISTAKES)))
def test_a_mistake_gets_one_message_before_any_run(pool, tmp_path, monkeypatch, code, cause):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(LEARNER)
    Path("spaces.py").write_text(code)
    assert cause in cli_error("tune", "--learner", "mine.py:learn", "--space", "spaces.py:bad")
    assert not pool.runs
