"""`fit` recovers the law of errors, and says when the data cannot give one."""

import numpy as np
import pytest

from harness import cli_json
from synthetic import wind_mw
from windsched.operations import fit_errors
from windsched_gym import load_scenario
from windsched_gym.wind import forecast_errors, read_wind
from windsched_gym.wind.site import load_site
from windsched_solvers import solve

pytestmark = pytest.mark.slow


def test_fit_recovers_a_known_law(fitted):
    _, columns, fit = fitted
    assert (fit["slots"], fit["mean_wind_mw"]) == (20_000, pytest.approx(columns["wind"].mean()))
    assert fit["innovation_rate"] == pytest.approx(50, rel=0.02)
    assert fit["error_correlation"] == pytest.approx(0.7, abs=0.015)
    assert fit["forecast_bias"] == pytest.approx(0.02, abs=0.002)


def test_fit_writes_a_scenario_with_the_store_in_megawatts(fitted):
    folder = fitted[0]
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


def test_a_longer_lead_needs_a_longer_lag():
    errors = forecast_errors(read_wind(wind_mw(400)), lag=4)
    assert errors.notes(lead_slots=3) == fit_errors(errors).notes == ()
    assert "lag=5" in errors.notes(lead_slots=4)[0]


@pytest.mark.parametrize(("wind", "cause"), [([5.0] * 50, "never vary"), ([1, 2, 4.0], "longer")])
def test_a_series_with_nothing_to_fit_is_refused(wind, cause):
    with pytest.raises(ValueError, match=cause):
        fit_errors(forecast_errors(read_wind(wind)))


def test_a_very_short_series_is_said():
    assert "very short: 58 slots" in fit_errors(forecast_errors(read_wind(wind_mw(60)), 2)).notes[0]
