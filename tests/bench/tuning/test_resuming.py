"""Saved trials belong to one function, space and set of tasks, and no finished run is lost."""

import json
import math
import shutil
from functools import partial
from pathlib import Path

import pytest

import windsched
from harness import ROOT
from made_up_runs import LEARNER, bowl, contents, search
from windsched_bench.training.settings import standard_settings
from windsched_bench.tuning import sampling
from windsched_bench.tuning.table import read_trials
from windsched_bench.tuning.tasks import FIRST_TASKS, TASKS

KILLED = "the learner's process ended with signal 9 during training"
RELEASED = ROOT / "tests" / "released" / "0.3.0"
STANDARD = ROOT / "benchmarks" / "windsched_bench" / "training" / "tuned" / "standard"


@pytest.mark.slow
@pytest.mark.parametrize("most", [1, 9, 18])
def test_neither_a_stop_nor_the_order_of_runs_changes_a_trial(pool, tmp_path, most):
    search(tmp_path / "whole")
    whole, pool.runs, pool.order = len(pool.runs), [], -1
    for pool.most in most, whole - 3:
        with pytest.raises(KeyboardInterrupt):
            search(tmp_path / "stopped")
    assert not list(tmp_path.glob("stopped/*.toml"))  # no winner is named before it is confirmed
    pool.most = math.inf
    search(tmp_path / "stopped")
    assert len(pool.runs) == whole
    for one, other in zip(*map(read_trials, tmp_path.iterdir()), strict=True):
        assert vars(one) == vars(other)


def test_lower_counts_lose_nothing_and_higher_ones_carry_on(pool, tmp_path):
    first = search(tmp_path, trials=6)
    saved, pool.most = contents(tmp_path), 0
    assert search(tmp_path, trials=2, seeds=1, leaders=1) == first
    assert contents(tmp_path) == saved
    pool.most = math.inf
    best = search(tmp_path, trials=9, seeds=3)
    assert (best["trials"], best["confirmed_seeds"]) == (9, 3)
    runs = [(run.settings["gamma"], run.training_seed) for run in pool.runs]
    assert len(runs) == len(set(runs))


def test_a_search_resumes_in_a_checkout_on_another_machine(pool, tmp_path, monkeypatch):
    def space(last_digits, trial, steps):
        return {"gamma": trial.suggest_float("gamma", 0, 1) * last_digits}

    here, there = tmp_path / "here", tmp_path / "there"
    here.mkdir()
    (here / "mine.py").write_text(LEARNER)
    pool.most = 18
    with pytest.raises(KeyboardInterrupt):
        search(here / "out", learner=f"{here}/mine.py:learn", space=partial(space, 1.0))
    drawn = [trial.settings for trial in read_trials(here / "out")]
    here.rename(there)
    for path in there / "mine.py", there / "out" / "trials.jsonl":
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    monkeypatch.setitem(sampling.TPE_OPTIONS, "multivariate", False)  # as another Optuna might
    pool.most = math.inf
    search(there / "out", learner=f"{there}/mine.py:learn", space=partial(space, 1 + 4e-16))
    assert [trial.settings for trial in read_trials(there / "out")] == drawn
    assert len(pool.runs) == 2 * 12 + (3 + 2) * len(TASKS)


def test_a_trial_that_is_listed_twice_counts_once_and_a_lost_one_is_named(pool, tmp_path):
    expected, path = search(tmp_path), tmp_path / "trials.jsonl"
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(2 * lines[::-1]))
    with pytest.warns(match=r"trial is listed in line 1 of .* and line 13 of .* 9 more"):
        assert search(tmp_path) == expected
    path.write_text("".join(lines[:3] + lines[4:]))
    with pytest.raises(ValueError, match="lack trial 3"):
        search(tmp_path)


OTHER_SPACES = {
    "constant": lambda t, steps: bowl(t, steps) | {"net_arch": [16]},
    "wider": lambda t, steps: {"gamma": t.suggest_float("gamma", 0, 2), "net_arch": [8, 8]},
    "narrower": lambda t, steps: {"gamma": t.suggest_float("gamma", 0, 0.1), "net_arch": [8, 8]},
    "renamed": lambda t, steps: {"gamma": t.suggest_float("g", 0, 1), "net_arch": [8, 8]},
    "choice": lambda t, steps: {"gamma": t.suggest_categorical("gamma", [1]), "net_arch": [8, 8]},
}


@pytest.mark.parametrize("space", OTHER_SPACES.values(), ids=OTHER_SPACES)
def test_trials_of_another_space_are_never_mixed_in(pool, tmp_path, space):
    search(tmp_path, trials=2)
    saved, pool.most = contents(tmp_path), 0
    with pytest.raises(ValueError, match="another search space"):
        search(tmp_path, space=space, tracks=[10, 1000])
    assert contents(tmp_path) == saved


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"learner": "mine.py:other"}, "another function, learn"),
        ({"learner": "elsewhere/mine.py:learn"}, "other code"),
        ({"scenarios": TASKS | {"lead": TASKS["prices"]}}, "other tuning tasks"),
        ({"scenarios": dict(reversed(TASKS.items()))}, "other tuning tasks"),
    ],
)
def test_trials_of_another_learner_or_task_are_never_mixed_in(
    pool, tmp_path, monkeypatch, change, cause
):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(LEARNER)
    Path("elsewhere").mkdir()
    Path("elsewhere/mine.py").write_text(LEARNER.replace("0.6", "0.5"))
    options = {"learner": "mine.py:learn", "trials": 2, "space": "mine.py:space"}
    search("out", **options)
    with pytest.raises(ValueError, match=cause):
        search("out", **options | change)
    pool.runs = []
    search("out", **options | change, redo=True)
    assert len(pool.runs) == 1 + 4 + 2 * 4


def test_redo_drops_nothing_until_a_new_run_succeeds(pool, tmp_path):
    options = {"trials": 2, "tracks": [1000, 2000]}
    search(tmp_path, trials=2, tracks=[500, 1000, 2000])
    saved, pool.runs = contents(tmp_path), []
    with pytest.raises(ValueError, match="ZeroDivisionError"):
        search(tmp_path, **options, redo=True, space=lambda t, n: {"gamma": 1 / (n - 2000)})
    pool.most = 0
    with pytest.raises(KeyboardInterrupt):
        search(tmp_path, **options, redo=True)
    pool.most, pool.error = math.inf, lambda run: "NameError: typo"
    with pytest.raises(ValueError, match="typo"):
        search(tmp_path, **options, redo=True)
    assert contents(tmp_path) == saved
    pool.runs, pool.most, pool.error = [], 1, lambda run: None
    with pytest.raises(KeyboardInterrupt):
        search(tmp_path, **options, redo=True)
    assert [(t.steps, len(t.gaps)) for t in read_trials(tmp_path)][2:] == [(1000, 1), (1000, 0)]
    assert [path.name for path in tmp_path.glob("*.toml")] == ["ppo-500.toml"]


def test_a_run_that_is_killed_once_is_done_again_at_once(pool, tmp_path):
    expected, pool.runs = search(tmp_path / "whole"), []
    pool.error = lambda run: KILLED if len(pool.runs) in (3, 30) else None
    assert search(tmp_path)["gap"] == expected["gap"]
    assert not any(trial.error for trial in read_trials(tmp_path))


@pytest.mark.parametrize("repeat", [0, 1])
@pytest.mark.parametrize(
    "error", [KILLED, "MemoryError: ", "training passed the time limit of 1 s"]
)
def test_a_run_that_was_cut_short_is_done_again_on_resuming(pool, tmp_path, error, repeat):
    best = search(tmp_path / "whole", trials=8)
    pool.error = lambda r: (
        error if (r.settings, r.task.repeat) == (best["settings"], repeat) else ""
    )
    with pytest.warns(match="was cut short"):
        assert search(tmp_path, trials=8)["number"] != best["number"]
    pool.error = lambda run: None
    assert search(tmp_path, trials=8)["gap"] == best["gap"]
    assert not any(trial.error for trial in read_trials(tmp_path))


@pytest.mark.filterwarnings("ignore:results of windsched")
def test_a_search_of_format_1_is_kept_or_is_carried_on_in_its_own_systems(pool, tmp_path):
    out = shutil.copytree(RELEASED / "tuning", tmp_path / "out")
    file, saved, before = RELEASED / "entry" / "learner.py", contents(out), read_trials(out)
    options = {"learner": f"{file}:learn", "space": f"{file}:space", "tracks": [20_000]}
    with pytest.warns(match="format 1.*which function.*not confirmed"):
        best = search(out, **options, trials=4)
    assert (best["gap"], best["confirmed_seeds"]) == (before[1].gap, 0)
    assert (contents(out), pool.runs) == (saved, [])
    (out / "learner-20000.toml").unlink()
    with pytest.warns(match="format 1"):
        search(out, **options, trials=4)
    assert contents(out)["learner-20000.toml"] == saved["learner-20000.toml"]
    search(out, trials=1)  # another search in the folder leaves those lines as they were
    assert (out / "trials.jsonl").read_bytes().endswith(saved["trials.jsonl"])
    pool.runs = []
    with pytest.warns(match="format 1"):
        search(out, **options, trials=4, seeds=1)
    assert search(out, **options, trials=9)["confirmed_seeds"] == 2
    assert all(run.task.setting == FIRST_TASKS[run.task.name] for run in pool.runs)
    for then, now in zip(before, read_trials(out)[1:], strict=False):
        assert (now.format_version, now.settings) == (2, then.settings)
        assert then.gaps.items() <= now.gaps.items()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:results of windsched", "ignore:the trials of")
def test_the_third_protocols_settings_are_the_winners_of_their_trials(pool, tmp_path):
    out = shutil.copytree(STANDARD, tmp_path / "out")
    searches = windsched.tune(out)
    assert (contents(out), pool.runs) == (contents(STANDARD), [])
    for each in searches:
        assert each["trials"] == (24 if each["steps"] == 100_000 else 16)
        assert each["settings"] == standard_settings(each["learner"], each["steps"])
    [longer] = windsched.tune(out, ["td3"], tracks=[1_000_000], trials=17)
    lines = map(json.loads, (out / "trials.jsonl").read_text().splitlines())
    first = next(line for line in lines if line["format_version"] == 2)
    assert longer["trials"] == 17
    assert (first["settings"]["max_episode_steps"], first["settings"]["reward_scale"]) == (672, 1)
