"""Fits and plans on real wind. It cannot be redistributed, so these tests skip without it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import maximum_filter1d

import windsched
from harness import DATA, cli_json
from windsched.operations.planning.forecasting import learn_forecaster
from windsched.operations.planning.history import History
from windsched.operations.planning.usual import repeat_counts
from windsched_gym.wind import read_wind
from windsched_solvers.policies.mpc import Steering

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not DATA.is_dir(), reason="WINDSCHED_DATA names no folder of real files"),
]


def test_fitted_on_2014_the_correlated_policy_saves_a_quarter_in_2018(tmp_path):
    fit = cli_json("fit", DATA / "IntGenByFuel2014.xlsx", "--out", tmp_path)
    assert fit["innovation_rate"] == pytest.approx(61.1, abs=0.1)
    data = "--data", DATA / "IntGenbyFuel2018.xlsx"
    ours = cli_json("evaluate", "optimal", "--scenario", tmp_path / "scenario.toml", *data)["cost"]
    papers = cli_json("evaluate", "paper", *data)["cost"]
    assert (ours, papers) == pytest.approx((4.68e-4, 6.40e-4), rel=0.003)
    assert ours < 0.75 * papers


DUTCH = {"prices": DATA / "entsoe_nl_day_ahead_prices_2025.csv", "ignore_forecast": True}


@pytest.mark.filterwarnings("ignore::windsched_gym.wind.WindFileWarning")
@pytest.mark.parametrize(
    ("premiums", "use", "without", "best", "floor"),
    [
        (None, "trade", 3.52, -0.28, -3.80),
        ((10, 10), "trade", 18.8, -18.0, -36.8),
        ((40, 40), "both", 75.1, 7.6, -36.8),
        ((100, 50), "both", 128.0, 25.1, -36.8),
    ],
)
def test_at_real_prices_the_planner_matches_a_separate_programme(
    premiums, use, without, best, floor
):
    # The figures, in millions a year, are from a separate planner with a plainer forecast.
    if premiums is None:
        name, power = "horns_rev_2017.csv", 40
        given = {"reserve_price": "Up price", "surplus_price": "Down price"}
    else:
        name, power = "entsoe_nl_offshore_wind_2025.csv", 500
        given = DUTCH | {"reserve_premium": premiums[0], "surplus_discount": premiums[1]}
    given |= {"capacity_mwh": 2 * power, "charge_mw": power, "discharge_mw": power}
    found = windsched.backtest(
        DATA / name, energy_price="Day-ahead price", lead_minutes=60, train_fraction=0.5, **given
    )
    assert found.use == use
    assert found.error_cost_per_year / 1e6 < best + 0.05 * (without - best)
    assert found.rows[-1].error_cost_per_year / 1e6 < without
    assert found.planner_row.floor_per_year / 1e6 == pytest.approx(floor, rel=0.01)


def part_of(series, rows):
    columns = {name: getattr(series, name) for name in ("index", "time", "wind", "forecast")}
    columns = {name: values[rows] for name, values in columns.items() if values is not None}
    return replace(series, **columns, demand=None, fixed=None, unsettled={})


def is_refused(planner, series, slot, factor=1, frozen=1):
    """Whether no plan is made at the start of `slot`, with a fault in the last readings."""
    lead, before = planner.scenario.lead_slots, min(slot, 40)
    latest = part_of(series, slice(slot - before, slot))
    wind, ahead = latest.wind.copy(), slice(slot, slot + lead + 1)
    wind[-frozen:] = factor * wind[-frozen]
    windless = {"index": series.index[ahead]}
    windless |= {} if series.forecast is None else {"forecast": series.forecast[ahead]}
    state = {"level_mwh": 0, "committed_mw": [latest.wind[-1]] * lead}
    state["now"] = latest.time[-1] + np.timedelta64(round(series.slot_minutes), "m")
    try:
        windsched.plan_next(planner, replace(latest, wind=wind, windless=windless), **state)
    except ValueError as error:
        if "allow_unusual=True" not in str(error):
            raise
        return True
    return False


def slots_to_try(planner, series):
    """Every 500th slot, and all that are near a calm, a record, or a step or run past a limit."""
    learnt, wind, usual = planner.forecaster, series.wind, planner.forecaster.usual
    is_odd = (wind > 1.25 * learnt.highest_mw) | (maximum_filter1d(wind, 25) < learnt.calm_mw / 10)
    is_odd |= repeat_counts(wind, learnt.highest_mw) > usual.repeats
    steps = [(np.roll(wind, 1), wind, usual.wind)]
    if learnt.uses_file:
        steps.append((np.roll(series.forecast, 1), series.forecast, usual.forecast))
        steps.append((wind, series.forecast, usual.error))
    for before, after, limits in steps:
        is_odd |= limits.excess(before, after, learnt.mean_mw).max(axis=0) > 1
    is_tried = np.convolve(is_odd, np.ones(36))[5 : 5 + wind.size] > 0
    is_tried[::500] = True
    return np.flatnonzero(is_tried[1:]) + 1


def planners_and_unseen_wind(name):
    """A planner from each half of a file, with the other half."""
    series = read_wind(DATA / name)
    halves = [part_of(series, rows) for rows in np.array_split(np.arange(len(series)), 2)]
    for learnt, unseen in (halves, halves[::-1]):
        lead, mean = max(int(60 / series.slot_minutes), 1), learnt.mean_wind_mw
        store = {"capacity": 0.25, "lead_slots": lead, "slot_minutes": series.slot_minutes}
        scenario = windsched.Scenario(**store, site=windsched.Site(mean))
        forecaster = learn_forecaster(History.of(learnt, lead), lead)
        yield windsched.Planner(scenario, forecaster, Steering(0.125, 0.3, 0.01), False), unseen


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::windsched_gym.wind.WindFileWarning")
@pytest.mark.parametrize(
    ("name", "zeros_caught"),
    [
        ("ercot_wind_15min_2014.csv", 0.9),
        ("IntGenbyFuel2018.xlsx", 0.9),
        ("WindGenTotalLoadYTD_2013_2.csv", 0.5),
        ("wind-gen.csv", 0.9),
        ("Realisierte_Erzeugung_Strommix.csv", 0.9),
        ("WindForecast_20241001-20241031.xls", 0.7),
        ("entsoe_nl_offshore_wind_2025.csv", 0.7),
        ("horns_rev_2017.csv", 0.25),
    ],
)
def test_plan_refuses_at_most_one_real_slot_in_2000_and_catches_faults(name, zeros_caught):
    refused, slots, zeros, freezes = 0, 0, [], []
    for planner, unseen in planners_and_unseen_wind(name):
        refused += sum(is_refused(planner, unseen, slot) for slot in slots_to_try(planner, unseen))
        slots += len(unseen)
        for slot in np.linspace(40, len(unseen) - 1, 40, dtype=int):
            zeros.append(is_refused(planner, unseen, slot, factor=0))
            freezes.append(is_refused(planner, unseen, slot, frozen=6))
    assert refused <= slots / 2000
    assert np.mean(zeros) > zeros_caught
    assert np.mean(freezes) > 0.6
