"""Training, entering and the tables, where the price varies and costs are negative."""

import json

import numpy as np
import pytest

import windsched
from harness import cli_error, cli_json
from windsched_bench.leaderboard.store import RunStore

pytestmark = pytest.mark.slow

DAILY_GAIN, UNIT = -3.4098e-3, 7.1129e-4  # from a separate solver
LEARNER = """
def steady(seen): return 0.3 * (0.55 - seen[:, :1])

def learn(make_env, steps, seed):
    envs = make_env(num_envs=100)
    seen, _ = envs.reset(seed=seed)
    for _ in range(steps // 100):
        seen, *_ = envs.step(steady(seen))
    return steady
"""
TINY = windsched.Protocol(
    "tiny",
    ("ppo",),
    1,
    ("daily",),
    (4096,),
    0.02,
    1,
    1,
    policies=("optimal", "zero"),
    tracks=True,
    standard=True,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("market")
    (out / "mine.py").write_text(LEARNER)
    windsched.run_benchmark(out, TINY, workers=1)
    cli_json("enter", f"{out}/mine.py:steady", "--name", "agent", "--out", out)
    cli_json("enter", "--learner", f"{out}/mine.py:learn", "--name", "learner", "--out", out)
    return out


@pytest.fixture(scope="module")
def rows(folder):
    board = json.loads((folder / "leaderboard.json").read_text())
    return {row["agent"]: row for row in board["rows"]}


def test_each_gap_is_the_extra_cost_over_the_optimum_at_a_constant_price(rows):
    assert {"optimal", "mpc", "price-blind", "zero", "ppo", "agent", "learner"} == set(rows)
    assert next(iter(rows)) == "optimal"
    assert rows["mpc"]["cost"] < 0
    for row in rows.values():
        assert row["gap"] == pytest.approx((row["cost"] - DAILY_GAIN) / UNIT, abs=2e-3)
        assert row["cost_interval"][0] <= row["cost"] <= row["cost_interval"][1]
        assert row["gap_interval"][0] <= row["gap"] <= row["gap_interval"][1]


def test_a_row_says_if_it_ignores_the_price(rows):
    blind = {name for name, row in rows.items() if "ignores the price" in (row["told"] or "")}
    assert blind == {"zero", "price-blind"}


def test_training_regret_is_the_steps_times_the_extra_cost_of_a_fixed_rule(rows):
    row = rows["learner"]
    extra = row["steps_used"][0] * (row["cost"] - rows["optimal"]["cost"])
    # These 40 slots of each copy are not whole days.
    assert 0.3 * extra < row["training_regret"] < 3 * extra


def test_the_regret_map_adds_up_to_the_gap_over_the_hours_of_the_day(folder):
    [run] = [run for run in RunStore(folder).records.values() if run.agent == "agent"]
    assert (run.regret_map.axis, len(run.regret_map.cells)) == ("hour", 24)
    assert np.sum(run.regret_map.cells) == pytest.approx(run.score.gap, rel=0.05)


def test_the_page_explains_the_gap_and_maps_each_policy(folder, open_page):
    page = open_page(folder / "index.html", 1200)
    assert "at a constant price" in page.inner_text("body")
    assert page.locator(".cards img").count() == 1 + 2 * 6


def test_a_trained_agent_keeps_its_prices(tmp_path):
    path = tmp_path / "agent.npz"
    cli_json("train", "ppo", "--scenario", "market", "--steps", 2048, "--out", path)
    assert windsched.load_agent(path).scenario == windsched.SCENARIOS["market"]


def test_a_sweep_shows_costs_below_zero(tmp_path):
    swing = windsched.SCENARIOS["daily"].price_swing
    options = "--vary", f"price_swing=0,{swing}", "--slots", "4e5", "--out", tmp_path
    rows = cli_json("sweep", "--scenario", "daily", *options)["rows"]
    for row, gain in zip(rows, (UNIT, DAILY_GAIN), strict=True):
        assert row["cost"] == pytest.approx(gain, abs=4 * row["cost_error"])


def test_solve_writes_the_policy_for_each_hour(tmp_path):
    rows = cli_json("solve", "--scenario", "daily", "--out", tmp_path)["policy"]
    middle = [row for row in rows if row["level_awph"] == rows[5]["level_awph"]]
    assert [row["hour"] for row in middle] == list(range(24))
    assert max(middle, key=lambda row: row["price"])["offset_awp"] < 0
    assert min(middle, key=lambda row: row["price"])["offset_awp"] > 0


def test_a_schedule_refuses_prices_that_would_be_made_up(tmp_path):
    (wind := tmp_path / "wind.csv").write_text("wind\n" + "100\n110\n95\n" * 200)
    options = "--scenario", "daily", "--sample-minutes", 15, "--out", tmp_path / "out"
    assert "no real prices" in cli_error("schedule", wind, *options)
