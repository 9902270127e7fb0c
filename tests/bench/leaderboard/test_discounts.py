"""Beside a learner with a discount stands the gap of the optimal policy at that discount."""

import csv
import json
from dataclasses import replace
from statistics import fmean
from types import SimpleNamespace

import pytest
from scipy import stats

import windsched
from windsched_bench.leaderboard.overview import headline_markdown
from windsched_bench.leaderboard.runs import Run, execute
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.leaderboard.summary import group_runs, summarise
from windsched_bench.leaderboard.tasks import task_for
from windsched_bench.training.settings import standard_settings
from windsched_solvers.solving.refinement import NoOptimumError

pytestmark = pytest.mark.slow

GAPS = {"paper": 0.0066, "lossy": 0.0175}  # at a discount of 0.9, from a separate solver
TINY = replace(
    windsched.PROTOCOLS["quick-3"],
    version="tiny",
    scenarios=tuple(GAPS),
    checkpoints=(2000,),
    max_steps=1,
    policies=("zero",),
    curve_percents=(),
    discount_gaps=True,
)
LEARNER = """
def learn(make_env, steps, seed, gamma): return lambda seen: 0.3 * (0.55 - seen[:, :1])
"""


def rule(seen):
    return 0.3 * (0.55 - seen[:, :1])


def score_of(agent=rule, scenario="paper", protocol=TINY, **keywords):
    task = task_for("task", windsched.load_scenario(scenario))
    run = Run(protocol, task, "mine", "learner", track=2000, keywords=keywords)
    score = execute(run, lambda budget: agent).record.score
    return score.discount, score.discount_gap


def model(gamma):
    return SimpleNamespace(gamma=gamma, predict=lambda seen, *_, **__: (rule(seen), None))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("discounts")
    (out / "mine.py").write_text(LEARNER)
    windsched.run_benchmark(out, TINY, workers=1)
    windsched.enter_learner(out, "mine", f"{out}/mine.py:learn", settings={"gamma": 0.9}, workers=1)
    return out


def test_each_row_has_the_gap_of_its_own_discount(folder):
    board = json.loads((folder / "leaderboard.json").read_text())
    rows = {(row["agent"], row["scenario"]): row for row in board["rows"]}
    for name, gap in GAPS.items():
        mine, ppo = rows["mine", name], rows["ppo", name]
        assert (mine["discount"], mine["discount_gap"]) == (0.9, pytest.approx(gap, abs=5e-4))
        assert ppo["discount"] == standard_settings("ppo", 2000)["gamma"] > 0.9
        assert ppo["discount_gap"] < mine["discount_gap"]
        assert "discount" not in rows["zero", name]
    [mean] = [row["discount_gap"] for row in board["overall"] if row["agent"] == "mine"]
    assert mean == pytest.approx(stats.gmean([*GAPS.values()]), abs=5e-4)


def test_every_table_shows_it(folder, open_page):
    with (folder / "leaderboard.csv").open(newline="") as file:
        gap = next(float(r["discount_gap"]) for r in csv.DictReader(file) if r["agent"] == "mine")
    assert f"| 0.9 | {gap:.2%} |" in (folder / "leaderboard.md").read_text()
    assert f"0.9\t{gap:.2%}" in open_page(folder / "index.html", 1200).inner_text("body")
    board = summarise(group_runs(RunStore(folder).records.values()))
    [mean] = [row.discount_gap for row in board.overall if row.agent == "mine"]
    assert f"| {mean:.2%} | not stated |" in headline_markdown(board)


def test_the_agents_own_discount_comes_before_a_setting():
    found = 0.9, pytest.approx(GAPS["paper"], abs=5e-4)
    assert score_of(model(0.9), gamma=0.5) == score_of(discount=0.9) == found
    assert score_of(model(1.0), gamma=0.9) == (None, None)


@pytest.mark.parametrize("gamma", [None, 0, 1, 10.0, "high", float("nan"), [0.9]])
def test_a_setting_that_is_no_discount_gets_no_gap(gamma):
    assert score_of(gamma=gamma) == (None, None)


def test_there_is_none_without_an_optimum_or_in_an_earlier_protocol():
    assert score_of(scenario={"lead_slots": 9}, gamma=0.9) == (None, None)
    assert score_of(protocol=replace(TINY, discount_gaps=False), gamma=0.9) == (None, None)


def test_a_discount_that_cannot_be_solved_costs_the_learner_nothing(monkeypatch):
    def refuse(*_):
        raise NoOptimumError("out of reach")

    monkeypatch.setattr("windsched_bench.leaderboard.tasks.discounted", refuse)
    assert score_of(gamma=0.9) == (0.9, None)


def test_seeds_with_differing_discounts_show_none(folder):
    [first] = RunStore(folder).of("mine", ["paper"])
    [second] = RunStore(folder).of("mine", ["paper"])
    second.index, second.score.discount = 1, 0.95
    [row] = summarise(group_runs([first, second])).rows
    assert (row.discount, row.discount_gap) == (None, None)


def test_in_a_family_it_is_the_mean_of_that_policys_scores(monkeypatch):
    monkeypatch.setattr("windsched_bench.leaderboard.tasks.HELD_OUT", 2)
    family = windsched.Family("paper", {"reserve_weight": (1, 20)})
    scores = [
        windsched.evaluate(windsched.solve(system, discount=0.8).policy, system).gap
        for system in family.held_out(2)
    ]
    assert task_for("family", family).discount_gap(0.8) == pytest.approx(fmean(scores), abs=5e-4)
