import json

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from harness import cli, cli_error, cli_json
from synthetic import wind_mw, write_plain
from windsched.operations import fit_errors, schedule_next, schedule_series
from windsched_gym import load_scenario
from windsched_gym.wind import forecast_errors, read_wind
from windsched_gym.wind.site import Site, load_site
from windsched_solvers import make_policy, solve
from windsched_solvers.policies.mpc import MpcPolicy
from windsched_solvers.scoring.replay import block_bootstrap

pytestmark = pytest.mark.slow


def with_known_errors(slots, seed=0):
    """Wind whose forecast errors have λ = 50, ρ = 0.7 and a bias of 0.02 AWP."""
    wind = wind_mw(slots, seed)
    innovations = np.random.default_rng(seed + 1).laplace(0, 1 / 50, slots)
    errors = 0.02 + signal.lfilter([1], [1, -0.7], innovations)
    return {
        "wind": wind,
        "forecast_mw": wind - errors * wind.mean(),
        "load_mw": 3 * wind[::-1] + 9000,
    }


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder, columns = tmp_path_factory.mktemp("site"), with_known_errors(20_000)
    store = "--capacity-mwh", 150, "--charge-mw", 300, "--discharge-mw", 450
    result = cli_json("fit", write_plain(folder / "wind.csv", **columns), *store, "--out", folder)
    return folder, columns, result


def test_fit_recovers_a_known_law_and_the_store_in_megawatts(fitted):
    folder, columns, fit = fitted
    assert (fit["slots"], fit["mean_wind_mw"]) == (20_000, pytest.approx(columns["wind"].mean()))
    assert fit["innovation_rate"] == pytest.approx(50, rel=0.02)
    assert fit["error_correlation"] == pytest.approx(0.7, abs=0.015)
    assert fit["forecast_bias"] == pytest.approx(0.02, abs=0.002)
    scenario, site = load_scenario(folder / "scenario.toml"), load_site(folder / "scenario.toml")
    sizes = np.array([scenario.capacity, scenario.charge_limit, scenario.discharge_limit])
    assert sizes * site.mean_wind_mw == pytest.approx([150, 300, 450])
    assert solve(scenario).clipped_share < 1e-4
    assert (folder / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_persistence_can_be_chosen_and_evaluate_follows_the_fit(fitted, tmp_path):
    data, wind = fitted[0] / "wind.csv", fitted[1]["wind"]
    for lag, options in {1: ["--forecast", "persistence"], 2: ["--lag", 2]}.items():
        fit = cli_json("fit", data, *options, "--out", tmp_path / "own.toml")
        assert fit["error_rate"] == pytest.approx(
            wind.mean() / abs(wind[lag:] - wind[:-lag]).mean()
        )
    score = cli_json("evaluate", "zero", "--scenario", tmp_path / "own.toml", "--data", data)
    assert (score["forecast"], score["slots"]) == ("persistence with lag 2", 19_998)


def test_replaying_errors_of_the_fitted_law_costs_the_optimal_gain(fitted):
    folder = fitted[0]
    score = cli_json(
        "evaluate", "optimal", "--scenario", folder / "scenario.toml", "--data", folder / "wind.csv"
    )
    assert "gap" not in score
    low, high = score["cost_interval"]
    assert low < solve(folder / "scenario.toml").gain < high < 1.25 * low


def test_the_block_bootstrap_allows_for_dependence():
    rng = np.random.default_rng(0)
    values = signal.lfilter([1], [1, -0.9], rng.normal(size=100_000))
    true_width = 2 * 1.96 * 10 / np.sqrt(values.size)
    assert np.ptp(block_bootstrap(values, 672, rng)) == pytest.approx(true_width, rel=0.15)
    assert np.ptp(block_bootstrap(values[:2000], 1, rng)) < true_width * 50**0.5 / 3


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


@pytest.mark.parametrize(
    "command", ["fit", "schedule", "evaluate zero --data", "benchmark --agent zero --data"]
)
def test_hourly_data_give_hourly_slots_unless_others_are_asked_for(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    arguments = *command.split(), write_plain(tmp_path / "hourly.csv", wind_mw(400), minutes=60)
    result = cli(*arguments, "--json")
    assert "slots are 60 minutes long" in result.err
    assert json.loads(result.out).get("slots", 399) in (399, 400)
    assert cli_error(*arguments, "--set", "slot_minutes=15").endswith("--set slot_minutes=60")


@pytest.mark.parametrize("command", ["fit", "schedule --agent zero", "evaluate zero --data"])
def test_a_forecast_that_comes_too_late_is_noted(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    arguments = *command.split(), write_plain(tmp_path / "wind.csv", wind_mw(100))
    assert "Note: Persistence with lag 1 could not be made in time" in cli(*arguments).out
    assert "--lag 2" in " ".join(cli_json(*arguments)["notes"])
    assert "in time" not in " ".join(cli_json(*arguments, "--lag", 2)["notes"])
    assert "--lag 4" in " ".join(cli_json(*arguments, "--lag", 2, "--set", "lead_slots=3")["notes"])


def test_a_longer_lead_needs_a_longer_lag():
    errors = forecast_errors(read_wind(wind_mw(400)), lag=4)
    assert errors.notes(lead_slots=3) == fit_errors(errors).notes == ()
    assert "lag=5" in errors.notes(lead_slots=4)[0]


def test_one_slot_by_hand():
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
    assert all(part in " ".join(schedule.notes) for part in ("--demand-mw", "fit again"))


@pytest.mark.parametrize(("wind", "cause"), [([5.0] * 50, "never vary"), ([1, 2, 4.0], "longer")])
def test_a_series_with_nothing_to_fit_is_refused(wind, cause):
    with pytest.raises(ValueError, match=cause):
        fit_errors(forecast_errors(read_wind(wind)))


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


def test_a_very_short_series_is_said():
    assert "very short: 58 slots" in fit_errors(forecast_errors(read_wind(wind_mw(60)), 2)).notes[0]


def test_one_slot_takes_every_committed_offset_and_refuses_volatility():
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
    with pytest.raises(ValueError, match="do not tell the volatility"):
        schedule_next("hidden", demand_mw=1, wind_forecast_mw=1, level_mwh=0, site=Site(1))
