"""A sweep measures policies over a grid of scenarios, and resumes."""

import json

import numpy as np
import pandas as pd
import pytest

from harness import cli, cli_error, cli_json
from windsched_bench.assignments import parse_grid
from windsched_bench.sweep import run_sweep

pytestmark = pytest.mark.slow


def test_a_sweep_finds_the_store_that_the_closed_form_asks_for(tmp_path):
    no_ramp = "--set", "charge_limit=99", "--set", "discharge_limit=99"
    options = "--policy", "zero", "--slots", 4e6, "--pg-limit", 0.12, "--out", tmp_path
    result = cli_json("sweep", "--vary", "capacity=0:0.2:5", *no_ramp, *options)
    table = pd.read_csv(tmp_path / "sweep.csv")
    decay = np.exp(-38.22 / 0.25 * (1 / 0.9 - 0.9) / 2 * table.capacity)
    expected = 0.19 / (2 * (1 - 0.81 * decay))
    assert table.reserve_probability.to_numpy() == pytest.approx(expected, rel=0.02)
    assert (
        result["smallest_within_limit"]["zero"]["capacity"]
        == table.capacity[expected < 0.12].min()
        == 0.1
    )
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


GRID = parse_grid(["error_bound=0.01,none", "reserve_weight=1:100:2:log"])


@pytest.fixture(scope="module")
def one():
    return run_sweep(GRID, "small", ["optimal", "paper"], 10_000, workers=1)


def test_a_sweep_ignores_the_number_of_workers(one):
    assert run_sweep(GRID, "small", ["optimal", "paper"], 10_000, workers=2) == one
    assert len(one.rows) == 8


def test_a_sweep_claims_no_more_than_it_saw(one, tmp_path):
    assert one.curves()["optimal, reserve_weight 100"][0]["reserve_probability"] < 1e-9
    assert not any(one.smallest_within(1e-9).values())
    one.plot(tmp_path / "sweep.png")


def test_a_sweep_keeps_the_other_points_when_one_is_refused(tmp_path, measured):
    options = "--policy", "paper", "--slots", 1e4, "--out", tmp_path
    result = cli("sweep", "--vary", "capacity=0.05,1e6,0.1", *options, "--json")
    assert result.status == 1
    assert "paper was refused at capacity=1e+06" in result.err
    assert [row["capacity"] for row in json.loads(result.out)["rows"]] == [0.05, 0.1]
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert table.cost.isna().tolist() == table.error.notna().tolist() == [False, False, True]
    assert "every point" in cli_error("sweep", "--vary", "capacity=1e6", *options)
    assert pd.read_csv(tmp_path / "sweep.csv").equals(table)


def test_a_sweep_resumes_and_measures_a_damaged_point_again(tmp_path, measured):
    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    arguments = {"capacity": [0.1, 0.2, 0.3, 0.4]}, "paper", ["zero"], 10_000
    whole = run_sweep(*arguments)
    with pytest.raises(KeyboardInterrupt):
        run_sweep(*arguments, out=tmp_path, progress=interrupt)
    damaged, _, _ = tmp_path.glob("points/*")
    damaged.write_text(damaged.read_text().replace('"cost": ', '"cost": "x", "was": '))
    measured.clear()
    assert run_sweep(*arguments, out=tmp_path) == whole
    assert len(measured) == 2
    assert run_sweep(*arguments, seed=1, out=tmp_path) != whole


def test_a_sweep_varies_whole_numbers_and_flags(tmp_path, measured):
    grid = "--vary", "volatility_observed=true,False", "--vary", "lead_slots=1:2:2"
    options = "--policy", "zero", "--slots", 1e3, "--out", tmp_path
    assert cli("sweep", *grid, *options).out.split().count("false") == 2
    table = pd.read_csv(tmp_path / "sweep.csv", dtype=str)
    assert table.volatility_observed.tolist() == ["True", "True", "False", "False"]
    assert table.lead_slots.tolist() == ["1", "2", "1", "2"]
    assert "whole number" in cli_error("sweep", "--vary", "lead_slots=1:4:3", *options)


def test_values_that_do_not_go_together_cost_a_sweep_only_their_own_point(measured):
    grid = {"volatility_response": [0, 0.6], "volatility_persistence": [0, 0.6]}
    sweep = run_sweep(grid, policies=["zero"], steps=1000)
    assert len(sweep.rows) == 3
    assert [[row[name] for name in grid] for row in sweep.refused] == [[0.6, 0.6]]


def test_a_sweep_varies_the_lead_and_the_volatility(tmp_path):
    grid = "--vary", "lead_slots=1,4", "--vary", "volatility_response=0,0.3"
    options = "--policy", "fixed-level", "--slots", 1e6, "--workers", 1, "--out", tmp_path
    rows = cli_json("sweep", "--scenario", "small", *grid, *options)["rows"]
    costs = {(row["lead_slots"], row["volatility_response"]): row["cost"] for row in rows}
    assert costs[1, 0] < costs[1, 0.3] < costs[4, 0] < costs[4, 0.3]
