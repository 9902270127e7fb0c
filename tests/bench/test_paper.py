"""`reproduce` runs the paper's experiments, and judges its claims by their data."""

import csv
import shutil

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from harness import ROOT, cli_error, cli_json
from windsched_bench.paper.reproduce import EXPERIMENTS
from windsched_bench.paper.solution import from_empty
from windsched_bench.writers import markdown_table
from windsched_solvers import make_policy, simulate

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    return out, cli_json("reproduce", "--out", out, "--slots", 200_000)


def test_every_figure_has_its_data_and_the_page_shows_them(paper, open_page):
    out, result = paper
    sizes = {3: 51, 4: 5 * 20, 5: 5 * 20, 6: 8 * 20, 7: 4 * 20, 9: 20 * 20}
    assert {n: len(pd.read_csv(out / f"figure-{n}.csv")) for n in sizes} == sizes
    page = open_page(out / "index.html", 360)
    assert page.locator("img").count() == len(list(out.glob("figure-?.png"))) == 7
    assert page.locator(".prose tbody tr").count() == len(result["claims"])
    assert result["count_check"]["outside"] < 0.005 * result["count_check"]["compared"]


def test_iterations_are_within_one_of_the_published_table(paper):
    table = pd.read_csv(paper[0] / "table-1.csv").query("step >= 0.005")
    assert len(table) == 15
    assert (table.iterations - table.published_iterations).abs().max() <= 1
    assert table.query("step != step_used")[["capacity", "step"]].values.tolist() == [[0.25, 0.02]]


def test_no_laplace_point_lies_below_the_ramp_limits_floor(paper):
    points = pd.read_csv(paper[0] / "figure-5.csv").query("errors == 'laplace'")
    assert (points.pl + points.pg >= np.exp(-38.22 * points.charge_limit)).all()


def test_algorithm_3_matters_in_the_toy_alone(paper):
    biases = pd.read_csv(paper[0] / "figure-8.csv").groupby(["system", "policy"]).bias.first()
    assert (
        biases["real dynamics", "Algorithm 2 alone"]
        == biases["real dynamics", "Algorithms 2 and 3"]
    )
    assert biases["two-level store"].tolist() == pytest.approx([4 / 3, 0])


def test_verdicts_follow_the_data(paper):
    rows = pd.read_csv(paper[0] / "figure-6.csv")

    def verdict(small):
        changed = rows.assign(pl=np.where(small, 1e-4, 0.1), pg=1e-4)
        return next(EXPERIMENTS["figure-6"].claims(changed.to_dict("records"))).verdict

    is_cut = rows.errors == "cut"
    assert [
        verdict(small) for small in (True, False, is_cut, is_cut & (rows.reserve_weight > 1))
    ] == [
        "holds",
        "does not hold",
        "holds with cut errors",
        "holds with cut errors and γ above 1",
    ]


def test_only_writes_the_one_figure(tmp_path):
    cli_json("reproduce", "--only", "figure-3", "--out", tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "figure-3.csv",
        "figure-3.png",
        "index.html",
    ]


def test_reproduce_resumes_and_keeps_the_other_experiments(paper, tmp_path, measured):
    names = "figure-7.csv", "figure-8.csv", "table-1.csv"
    for name in names:
        shutil.copy(paper[0] / name, tmp_path)
    shutil.copytree(paper[0] / "points", tmp_path / "points")
    command = "reproduce", "--only", "figure-7", "--slots", 200_000, "--out", tmp_path
    assert len(cli_json(*command)["claims"]) == 1
    assert not measured
    for name in names:
        assert (tmp_path / name).read_bytes() == (paper[0] / name).read_bytes()
    kept = [c for c in paper[1]["claims"] if c["where"] in ("Figure 7", "Figure 8", "Table 1")]
    assert pd.read_csv(tmp_path / "claims.csv").to_dict("records") == kept
    (tmp_path / "figure-8.csv").write_text("edited\n1")
    assert "figure-8.csv is not as" in cli_error(*command)


def test_verdicts_against_dynamic_offset_say_that_it_is_a_reconstruction(paper):
    claims = paper[1]["claims"]
    against = [claim for claim in claims if "dynamic offset" in claim["published"]]
    assert len(against) == 3
    assert against == [claim for claim in claims if "reconstruction" in claim["verdict"]]


def test_the_manual_shows_the_verdicts_that_reproduce_wrote(paper):
    with (ROOT / "docs" / "claims.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert markdown_table(header, rows) in (ROOT / "docs" / "paper.md").read_text("utf-8")
    # A short run has the same claims, and the same verdicts on those that need no simulation.
    for (where, published, _, verdict), claim in zip(rows, paper[1]["claims"], strict=True):
        assert (where, published) == (claim["where"], claim["published"])
        if where in ("Figure 8", "Table 1") and "seconds" not in published:
            assert verdict == claim["verdict"]


def test_expected_costs_from_empty_match_the_environment():
    policy = make_policy("paper", "small")
    costs, gain, bias = from_empty(policy, 60)
    assert (costs - gain).sum() == pytest.approx(bias, rel=1e-3)
    env = gym.make_vec("WindStorage-v0", 300_000, scenario="small")
    seen = env.reset(seed=0, options={"level": 0})[0]
    for expected in costs[:8]:
        seen, *_, info = env.step(policy.predict(seen)[0])
        assert abs(info["cost"].mean() - expected) < 4 * stats.sem(info["cost"])


def test_rare_events_under_cut_errors_agree_with_their_counts():
    run = simulate(make_policy("paper"), {"error_bound": 0.12}, 1e8, conditional=True)
    assert (run.discard_probability, run.reserve_probability) == pytest.approx(
        (1.6e-6, 2e-5), rel=0.15
    )
    assert abs(run.discard_count - 1e8 * run.discard_probability) < 4 * np.sqrt(run.discard_count)
    assert run.discard_probability_error < np.sqrt(run.discard_count) / 1e8 / 3
