import csv
import io
import json
import re
import shutil
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

from harness import ROOT, cli, cli_error, cli_json
from synthetic import with_known_errors, write_plain
from windsched.operations import fit_errors
from windsched_bench.agents.loading import PUBLISHED, load_agent
from windsched_bench.leaderboard.benchmark import protocol_runs
from windsched_bench.leaderboard.diagnosis import regret_map
from windsched_bench.leaderboard.overview import headline_markdown
from windsched_bench.leaderboard.protocol import PROTOCOLS, protocol_seed
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.leaderboard.summary import group_runs, summarise
from windsched_bench.training.settings import standard_settings
from windsched_gym import SCENARIOS
from windsched_gym.wind import forecast_errors, read_wind
from windsched_solvers import evaluate, make_policy

pytestmark = pytest.mark.slow

SMALL_RUN = (
    "benchmark --scenario small --agent paper --agent zero --agent ppo --steps 20000 --seeds 2"
)
HOSTILE = ["<script>alert(1)</script>", "=1+1", "a|b *c* $x^$ [d](e) ../f"]
AGENTS = """
import sys
def steady(seen): return 0.3 * (0.55 - seen[:, :1])
def raises(seen): raise RuntimeError("<b>broken</b>")
def exits(seen): sys.exit(3)
def nan(seen): return seen[:, :1] * float("nan")
def shape(seen): return seen
class Counting:
    def predict(self, seen, state=None, episode_start=None, deterministic=True):
        self.memory = getattr(self, "memory", 0 * seen) * ~episode_start[:, None] + seen
        return steady(seen), (state or 0) + 1
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A leaderboard with trained, entered and failed rows."""
    out = tmp_path_factory.mktemp("board")
    (out / "my_agents.py").write_text(AGENTS)
    cli_json(*SMALL_RUN.split(), "--out", out)
    for name in HOSTILE:
        cli_json("enter", f"{out}/my_agents.py:Counting", "--name", name, "--out", out)
    for fault in ("raises", "exits", "nan", "shape"):
        assert (
            cli("enter", f"{out}/my_agents.py:{fault}", "--name", fault, "--out", out).status == 1
        )
    return out


def nearly(rows):
    """The last digits differ among processors and releases of SciPy."""
    return json.loads(json.dumps(rows), parse_float=lambda text: pytest.approx(float(text)))


def rows_of(folder):
    return {
        row["agent"]: row for row in json.loads((folder / "leaderboard.json").read_text())["rows"]
    }


def test_rows_are_ranked_by_their_mean_cost(folder):
    rows = rows_of(folder)
    costs = [row["cost"] for row in rows.values() if row["status"] == "ok"]
    assert costs == sorted(costs)
    assert (next(iter(rows)), costs[0]) == ("optimal", pytest.approx(1.3487e-3, rel=1e-4))
    assert rows["paper"]["gap"] == pytest.approx(0.042, abs=0.001)
    ppo = rows["ppo"]
    assert ppo["cost"] == pytest.approx(np.mean(ppo["seed_costs"]))
    assert ppo["seed_costs"][0] != ppo["seed_costs"][1]


def test_a_learners_row_says_how_it_was_made(folder):
    ppo, optimal = (rows_of(folder)[name] for name in ("ppo", "optimal"))
    assert (ppo["track"], ppo["steps_used"]) == (20_000, [20_000, 20_000])
    assert ppo["training_regret"] > 20_000 * (ppo["cost"] - optimal["cost"])
    assert (ppo["command"], ppo["settings"]) == (
        f"windsched {SMALL_RUN}".replace("benchmark", "benchmark --protocol quick-4"),
        standard_settings("ppo", 20_000, edition=4),
    )
    assert "stable-baselines3" in ppo["versions"]
    assert (ppo["group"], ppo["told"]) == ("standard", "nothing")
    with (folder / "leaderboard.csv").open(newline="") as file:
        times = {row["agent"]: row["training_seconds"] for row in csv.DictReader(file)}
    assert (float(times["ppo"]) > 0, times["zero"]) == (True, "")


def test_every_row_names_the_processor_that_ran_it(folder):
    with open("/proc/cpuinfo") if sys.platform == "linux" else io.StringIO() as listing:
        names = [line.split(":")[1].split() for line in listing if line.startswith("model name")]
    [[named]] = {tuple(row["processors"]) for row in rows_of(folder).values()}
    assert re.fullmatch(r".+ \(\S+\)", named)
    assert not names or named.split()[:-1] == names[0]
    for name in "leaderboard.csv", "index.html":
        assert named in (folder / name).read_text("utf-8")


def test_a_learning_curve_ends_at_the_rows_gap(folder):
    ppo = rows_of(folder)["ppo"]
    steps, gaps = zip(*ppo["learning_curve"], strict=True)
    assert steps == (2000, 4000, 7000, 12_000, 20_000)
    assert gaps[0] > gaps[-1] == pytest.approx(ppo["gap"])


def test_a_faulty_agent_gets_a_failed_row_and_spoils_no_other(folder):
    rows = rows_of(folder)
    for name, cause in {
        "raises": "broken",
        "exits": "SystemExit",
        "nan": "NaN",
        "shape": "shape",
    }.items():
        row = rows.pop(name)
        assert (row["status"], row["cost"], row["gap"]) == ("failed", None, None)
        assert cause in row["error"]
    assert {row["status"] for row in rows.values()} == {"ok"}


def test_names_stay_text_in_csv_and_markdown(folder):
    from markdown_it import MarkdownIt

    with (folder / "leaderboard.csv").open(newline="") as file:
        names = [row["agent"] for row in csv.DictReader(file)]
    assert {HOSTILE[0], "'=1+1", HOSTILE[2]} < set(names)
    tokens = MarkdownIt().enable("table").parse((folder / "leaderboard.md").read_text())
    cells = [token.children for token in tokens if token.type == "inline"]
    assert {child.type for cell in cells for child in cell} == {"text"}
    assert set(HOSTILE) < {"".join(child.content for child in cell) for cell in cells}


@pytest.mark.parametrize("width", [360, 1200])
def test_the_page_works_offline_and_sorts(folder, open_page, width):
    page = open_page(folder / "index.html", width)

    def names():
        return page.locator("tbody td:first-child").all_text_contents()

    ranked = list(rows_of(folder))
    assert names() == ranked
    assert page.locator("script").count() == 1
    assert page.locator("td b").count() == 0
    page.get_by_role("button", name="gap").click()
    page.get_by_role("button", name="gap").click()
    cells = page.locator("tbody td:first-child")
    expect(cells.first).to_have_text(ranked[-5])
    assert (names()[0], names()[-5]) == (ranked[-5], "optimal")
    assert set(names()[-4:]) == set(ranked[-4:])
    page.get_by_role("button", name="agent").click()
    expect(cells.last).to_have_text("zero")
    assert names()[-3:] == ["raises", "shape", "zero"]
    for picture in ("policy of ppo", "regret of ppo", "learner's score"):
        page.get_by_alt_text(picture).wait_for()


def test_protocols_and_scenarios_are_never_mixed(folder, tmp_path):
    assert "never mixed" in cli_error("benchmark", "--full", "--out", folder)
    (tmp_path / "small.toml").write_text("capacity = 0.06")
    assert "another scenario" in cli_error("benchmark", "--scenario", tmp_path / "small.toml")
    shutil.copytree(folder / "runs", tmp_path / "runs")
    shutil.copy(PUBLISHED / "runs.jsonl", tmp_path)
    assert "never mixed" in cli_error("enter", "zero", "--name", "x", "--out", tmp_path)


def test_an_entry_joins_the_published_rows_and_can_be_replaced(tmp_path, open_page):
    common = "--name", "mine", "--scenario", "small", "--out", tmp_path
    cli_json("enter", "proportional", "paper", *common)
    rows = cli_json("enter", "sac", *common)["rows"]
    [mine] = [row for row in rows if row["agent"] == "mine"]
    published = json.loads((PUBLISHED / "leaderboard.json").read_text())["rows"]
    assert [row for row in rows if row is not mine] == nearly(published)
    [sac] = [
        row
        for row in published
        if (row["scenario"], row["agent"], row["track"]) == ("small", "sac", 1_000_000)
    ]
    assert (mine["seeds"], mine["cost"]) == (
        1,
        pytest.approx(np.median(sac["seed_costs"]), rel=1e-4),
    )
    assert open_page(tmp_path / "index.html", 360).get_by_alt_text("learner's score").count() == 8


@pytest.fixture(scope="module")
def published():
    store = RunStore(PUBLISHED)
    groups = group_runs(store.records.values())
    return store, groups, summarise(groups)


def test_the_published_results_follow_the_protocol(published):
    store, _, board = published
    assert store.protocol == PROTOCOLS["full-3"]
    assert all(map(store.has, protocol_runs(store.protocol)))
    assert all(row.gap_interval[1] >= 0 for row in board.rows)


def test_the_manuals_table_is_made_from_the_published_runs(published):
    assert headline_markdown(published[2]) in (ROOT / "docs" / "results.md").read_text("utf-8")


def test_each_load_agent_is_the_median_of_five_seeds(published):
    _, groups, _ = published
    for (name, agent, track), runs in groups.items():
        if runs[0].kind == "trained" and track == 1_000_000:
            _, _, median, _, _ = sorted(runs, key=lambda run: run.score.gap)
            assert load_agent(agent, name).record["seed"] == median.training_seed


def test_the_first_protocols_keep_their_checkpoints_settings_and_numbers(tmp_path, open_page):
    released = ROOT / "tests" / "released" / "0.1.0" / "leaderboard" / "leaderboard.json"
    options = "--scenario", "small", "--agent", "ppo", "--steps", 20_000, "--seeds", 2
    board = cli_json("benchmark", "--protocol", "quick-1", *options, "--out", tmp_path)
    [now], [then] = (
        [row for row in each["rows"] if row["agent"] == "ppo"]
        for each in (board, json.loads(released.read_text()))
    )
    assert [mark["steps"] for mark in now["checkpoints"]] == [10_000, 20_000]
    assert (now["settings"], now["track"]) == (then["settings"], None)
    assert now["cost"] == pytest.approx(then["cost"], rel=0.01)
    assert "gap at 10k" in open_page(tmp_path / "index.html", 1200).inner_text(".sorted thead")


def test_seeds_for_different_purposes_are_far_apart():
    purposes = "tuning", "training", "evaluation", "tuning evaluation", "tuning trials"
    seeds = sorted(protocol_seed(purpose, i) for purpose in purposes for i in range(10))
    assert np.diff(seeds).min() > 4096


def test_the_regret_map_adds_up_to_the_gap_and_points_at_the_fault():
    scenario, optimal = SCENARIOS["small"], make_policy("optimal", "small")

    def agent(seen):
        return optimal.predict(seen)[0][:, 0] + 0.2 * (seen[:, 1] > 0.75)

    rounds = []
    score = evaluate(agent, scenario, on_first_round=lambda *steps: rounds.append(steps))
    [(states, regrets)] = rounds
    cells = np.array(regret_map(scenario, states, regrets).cells)
    assert cells.sum() == pytest.approx(score.gap, rel=0.03)
    assert abs(cells[:, :15]).sum() < 1e-4 * cells.sum()


def test_the_page_shows_policy_and_regret_where_the_optimal_policy_has_a_memory(
    tmp_path, open_page
):
    gusty = "capacity = 0.05\nvolatility_response = 0.1\nvolatility_observed = false"
    (tmp_path / "gusty.toml").write_text(gusty)
    options = "--agent", "dynamic-offset", "--workers", 1, "--out", tmp_path / "board"
    rows = cli_json("benchmark", "--scenario", tmp_path / "gusty.toml", *options)["rows"]
    assert [row["agent"] for row in rows] == ["optimal", "dynamic-offset"]
    assert abs(rows[0]["policy_gap"]) < 0.001 < rows[1]["gap"]
    page = open_page(tmp_path / "board" / "index.html", 1200)
    for picture in ("policy of dynamic-offset", "regret of dynamic-offset"):
        page.get_by_alt_text(picture).wait_for()


def test_a_benchmark_on_data_has_costs_and_no_gap(tmp_path, open_page):
    data = write_plain(tmp_path / "wind.csv", **with_known_errors(3000))
    options = "--agent", "zero", "--agent", "ppo", "--steps", 10_000, "--out", tmp_path
    board = cli_json("benchmark", "--data", data, *options)
    train = fit_errors(forecast_errors(read_wind(data)).split("train"))
    assert board["scenarios"] == {"fitted": train.scenario().to_dict()}
    assert [row["agent"] for row in board["rows"]][0] == "optimal"  # noqa: RUF015
    for row in board["rows"]:
        assert row["gap"] is None
        assert row["cost_interval"][0] < row["cost"] < row["cost_interval"][1]
    assert "gap" not in open_page(tmp_path / "index.html", 360).inner_text("table")
    assert "--data" in cli_error("enter", "zero", "--name", "x", "--out", tmp_path)
