"""Schedules in MW, for one slot and for every slot of a wind file."""

import numpy as np
import pandas as pd
import pytest

from harness import cli_error, cli_json
from synthetic import wind_mw, write_plain
from windsched.operations import schedule_next, schedule_series
from windsched_gym import load_scenario
from windsched_gym.wind import read_wind
from windsched_gym.wind.site import Site
from windsched_solvers import make_policy
from windsched_solvers.policies.mpc import MpcPolicy

pytestmark = pytest.mark.slow


def test_one_slot_has_the_worked_figures():
    """An empty store gets the paper's offset of 0.08 AWP."""
    powers = "--demand-mw", 40_000, "--wind-forecast-mw", 3500, "--fixed-mw", 30_000
    common = "schedule", "--agent", "paper", "--mean-wind-mw", 3000, *powers
    plan = cli_json(*common, "--level-mwh", 0)
    assert [plan[f"{k}_mw"] for k in ("offset", "scheduled", "balance")] == pytest.approx(
        [240, 36_740, 6740]
    )
    assert cli_json(*common, "--level-mwh", 0, "--committed-offset-mw", 480)["offset_mw"] < 200
    assert "level_mwh must be a finite number from 0 to 750" in cli_error(
        *common, "--level-mwh", 751
    )


def test_a_schedule_balances_in_every_slot_and_agrees_with_one_slot_at_a_time(fitted, tmp_path):
    folder, columns, _ = fitted
    scenario = folder / "scenario.toml"
    options = "--scenario", scenario, "--fixed-mw", 2000, "--level-mwh", 30, "--out", tmp_path
    totals = cli_json("schedule", folder / "wind.csv", *options)
    rows = pd.read_csv(tmp_path / "schedule.csv")
    assert rows.demand_mw.to_numpy() == pytest.approx(columns["load_mw"])
    surplus = (rows.balance_mw + rows.fixed_mw + rows.wind_mw - rows.demand_mw) / 4
    stored = np.diff(rows.level_mwh, prepend=30)
    assert (
        abs(surplus + rows.reserve_mwh - stored - rows.discarded_mwh - rows.storage_loss_mwh).max()
        < 1e-4
    )
    assert (rows.level_mwh.min(), rows.level_mwh.max()) == (0, 150)
    for name in ("discarded_mwh", "reserve_mwh"):
        assert totals[name] == pytest.approx(rows[name].sum(), rel=1e-5)
    for slot in range(2, 2000, 100):
        plan = schedule_next(
            scenario,
            demand_mw=rows.demand_mw[slot],
            wind_forecast_mw=columns["forecast_mw"][slot],
            fixed_mw=2000,
            level_mwh=rows.level_mwh[slot - 2],
            committed_offset_mw=rows.offset_mw[slot - 1],
            last_error_mw=columns["wind"][slot - 2] - columns["forecast_mw"][slot - 2],
        )
        assert plan.balance_mw == pytest.approx(rows.balance_mw[slot], abs=1e-3)


def test_unknown_demand_and_a_changed_fleet_are_said():
    schedule = schedule_series(
        read_wind(wind_mw(50)), "paper", agent=make_policy("zero"), site=Site(1000)
    )
    assert next(schedule.rows())["scheduled_mw"] is None
    assert all(part in " ".join(schedule.notes) for part in ("demand_mw=", "fit again"))


def test_a_huge_bias_is_said_and_its_correction_stops_at_zero(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    forecast = (wind_mw(2000) - 2600).clip(0)
    wind = 0.6 * forecast + np.random.default_rng(0).uniform(0, 20, 2000)
    data = write_plain(tmp_path / "wind.csv", wind, forecast_mw=forecast)
    fit, site = (
        cli_json("fit", data, "--forecast", 3, "--out", "."),
        ("--scenario", "scenario.toml"),
    )
    corrected = (forecast + fit["forecast_bias"] * fit["mean_wind_mw"]).clip(0)
    assert (corrected == 0).mean() > 0.1
    totals = cli_json("schedule", data, *site, "--agent", "zero", "--out", ".")
    assert pd.read_csv("schedule.csv").wind_forecast_mw.to_numpy() == pytest.approx(
        corrected, abs=1e-5
    )
    score = cli_json("evaluate", "zero", *site, "--data", data)
    assert 2000 * score["cost"] * fit["mean_wind_mw"] == pytest.approx(totals["cost_mwh"])
    assert all("huge bias" in " ".join(result["notes"]) for result in (fit, totals, score))
    powers = {"demand_mw": 900, "wind_forecast_mw": 5, "level_mwh": 0}
    assert schedule_next("scenario.toml", **powers, agent="zero").wind_forecast_mw == 0


def test_one_slot_takes_every_committed_offset():
    scenario = load_scenario("correlated", lead_slots=3, site=Site(3000))
    agent = MpcPolicy("mpc", scenario, [0.1, 0.3, 0.0])
    rows = schedule_series(read_wind(wind_mw(60)), scenario, lag=4, agent=agent).columns
    powers = {"demand_mw": 9000, "wind_forecast_mw": 3000, "agent": agent}
    for slot in range(1, 50, 7):
        state = {
            "level_mwh": rows["level_mwh"][slot - 1],
            "last_error_mw": rows["error_mw"][slot - 1],
        }
        offsets = rows["offset_mw"][slot : slot + 4]
        plan = schedule_next(scenario, **powers, **state, committed_offset_mw=offsets[:3])
        assert plan.offset_mw == pytest.approx(offsets[3], abs=1e-3)
    with pytest.raises(ValueError, match="committed_offset_mw needs 3 value"):
        schedule_next(scenario, **powers, **state)


def test_one_slot_is_refused_where_the_policy_needs_the_volatility():
    with pytest.raises(ValueError, match="do not tell the volatility"):
        schedule_next("hidden", demand_mw=1, wind_forecast_mw=1, level_mwh=0, site=Site(1))
