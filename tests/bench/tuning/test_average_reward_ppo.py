"""The entry `average-reward-ppo` learns without a discount, and `tune` can find its settings."""

import runpy
import shutil

import numpy as np
import pytest
import torch

import windsched
from harness import ROOT
from windsched_bench.training.budget import Budget
from windsched_bench.training.counted import EnvMaker
from windsched_bench.training.trainer import _lean_torch

FOLDER = ROOT / "entries" / "average-reward-ppo"
ENTRY = runpy.run_path(str(FOLDER / "learner.py"))

pytestmark = pytest.mark.slow


def test_with_a_lambda_of_1_an_advantage_is_the_plain_sum_of_all_later_excess():
    excess, values = np.split(np.random.default_rng(0).normal(size=(401, 3)), [200])
    found = ENTRY["differential_advantages"](torch.tensor(excess), torch.tensor(values), 1.0)
    later = excess[::-1].cumsum(axis=0)[::-1]
    assert found.numpy() == pytest.approx(later + values[-1] - values[:-1])


def test_its_moments_are_those_of_all_the_batches():
    samples, moments = np.random.default_rng(0).lognormal(size=(100, 2)), ENTRY["Moments"]()
    for batch in np.split(samples, [1, 30]):
        moments.add(batch)
    assert moments.mean == pytest.approx(samples.mean(axis=0))
    assert moments.spread == pytest.approx(samples.std(axis=0))


def test_it_learns_within_its_budget_and_reports_agents_that_stay_as_they_were():
    scenario = windsched.Scenario(capacity=0.1, reserve_weight=4)
    budget, reported = Budget(scenario, 30_001), []
    with _lean_torch():
        settings = ENTRY["UNTUNED"] | {"num_envs": 20}
        agent = ENTRY["learn"](EnvMaker(budget, 0), budget.steps, 0, reported.append, **settings)
    first, last, zero = (
        windsched.evaluate(each, scenario, max_steps=50_000).gap
        for each in (reported[0], agent, windsched.make_policy("zero", scenario))
    )
    assert (len(reported), budget.used) == (4, 31 * 20 * 48)
    assert last < min(first, zero) / 3


def test_it_trains_with_the_settings_that_tune_writes_beside_it(pool, tmp_path):
    file = shutil.copy(FOLDER / "learner.py", tmp_path)
    entry = runpy.run_path(file)
    with pytest.warns(match="not tuned"):
        assert entry["tuned_settings"](100_000) == {}
    pool.gap = lambda run: run.settings["learning_rate"]
    options = {"learner": f"{file}:learn", "space": f"{file}:space", "trials": 2, "seeds": 1}
    short, long = windsched.tune(tmp_path / "tuning", **options)
    assert short["settings"].keys() == entry["UNTUNED"].keys()
    for best in short, long:

        def make_env(num_envs, **_):
            raise LookupError(num_envs)

        assert entry["tuned_settings"](best["steps"]) == best["settings"]
        with pytest.raises(LookupError, match=f"^{best['settings']['num_envs']}$"):
            entry["learn"](make_env, best["steps"], 0)
