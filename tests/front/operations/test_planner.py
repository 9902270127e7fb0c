"""A saved planner in use: `windsched plan` and `plan_next`."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import windsched
from harness import cli, cli_error, cli_json
from synthetic import times, wind_mw, write_plain
from windsched.operations.holdout.wording import cells
from windsched.operations.planning import learning
from windsched_gym.wind import read_wind
from windsched_solvers.policies.mpc import Steering

pytestmark = pytest.mark.slow

STORE = {"capacity_mwh": 300, "charge_mw": 300, "discharge_mw": 300}


def repeated(flag, values):
    return [part for value in values for part in (flag, value)]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Gusty wind in kW with a daily swing and a forecast, long enough for the network to win."""
    folder, slots, rng = tmp_path_factory.mktemp("planner"), 9000, np.random.default_rng(1)
    gusts = np.where(np.arange(slots) // 150 % 2, 3.0, 0.2)
    wind = 3000 + 900 * np.sin(np.arange(slots) * np.pi / 48)
    wind += gusts * (wind_mw(slots, correlation=0.3, rate=150) - 3000)
    forecast = wind + gusts * rng.normal(0, 20, slots)
    columns = {"forecast": 1000 * forecast, "load": np.full(slots, 9e6)}
    path = write_plain(folder / "wind.csv", 1000 * wind, **columns)
    path.write_text(path.read_text().replace("wind_mw", "wind"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(learning, "_UPDATES", 120)
        options = {"read_options": {"unit": "kW"}, "reserve_weight": 10, "out": folder}
        found = windsched.backtest(path, lead_minutes=30, **STORE | {"capacity_mwh": 30}, **options)
    return folder, found


def test_with_enough_data_the_network_is_chosen_and_beats_every_rival(site):
    planner, rows = site[1].planner, site[1].rows
    assert (planner.kind, planner.forecaster.uses_file) == ("pathwise", True)
    assert all(row.extra_cost_low_mwh > 0 for row in rows[1:])


def test_the_command_gives_the_backtests_plans_slot_by_slot(site, tmp_path):
    folder, rows = site[0], pd.read_csv(site[0] / "schedule.csv")
    lines, latest = (folder / "wind.csv").read_text().splitlines(), tmp_path / "latest.csv"
    for slot in range(500, 505):
        now = len(lines) - len(rows) + slot
        latest.write_text("\n".join([lines[0], *lines[now - 40 : now]]))
        forecasts = [float(line.split(",")[2]) / 1000 for line in lines[now : now + 3]]
        plan = cli_json(
            *("plan", latest, "--planner", folder / "planner.npz"),
            *("--level-mwh", rows.level_mwh[slot - 1], "--demand-mw", 9000, "--fixed-mw", 2000),
            *repeated("--committed-mw", rows.planned_wind_mw[slot : slot + 2]),
            *repeated("--wind-forecast-mw", forecasts),
        )
        row = rows.iloc[slot + 2]
        assert plan["time"] == row.time
        for name in ("planned_wind_mw", "wind_forecast_mw", "scheduled_mw"):
            assert plan[name] == pytest.approx(row[name], abs=1e-4)
        assert plan["balance_mw"] == pytest.approx(9000 - row.planned_wind_mw - 2000)
        assert len(plan["notes"]) == 1


def test_forecast_and_demand_are_read_from_the_rows_that_have_no_wind_yet(site, tmp_path):
    folder, rows = site[0], pd.read_csv(site[0] / "schedule.csv")
    table = pd.read_csv(folder / "wind.csv")
    now = len(table) - len(rows) + 500
    table.loc[now:, "wind"] = np.nan
    table[now - 40 : now + 8].to_csv(tmp_path / "latest.csv", index=False)
    plan = cli_json(
        *("plan", tmp_path / "latest.csv", "--planner", folder / "planner.npz"),
        *("--level-mwh", rows.level_mwh[499]),
        *repeated("--committed-mw", rows.planned_wind_mw[500:502]),
    )
    for name in ("planned_wind_mw", "scheduled_mw"):
        assert plan[name] == pytest.approx(rows[name][502], abs=1e-4)


@pytest.mark.parametrize("has_forecast", [False, True])
def test_a_loop_on_its_own_commitments_repeats_the_backtest_through_gaps(tmp_path, has_forecast):
    wind, stamps = wind_mw(1000, correlation=0.7), times("2021-06-01", 1000)
    wind[700:] += 3 * np.arange(300)  # so that it passes the highest that was learnt from
    forecast = {"forecast_mw": wind + np.random.default_rng(0).normal(0, 9, 1000)}
    wind[[720, 740, 741, *range(770, 780)]] = np.nan
    columns = {"time": stamps, "wind_mw": wind} | (forecast if has_forecast else {})
    series = read_wind(pd.DataFrame(columns))
    found = windsched.backtest(series, lead_minutes=45, within_range=True, **STORE)
    assert found.planner.forecaster.uses_file == has_forecast
    found.planner.save(tmp_path / "planner.npz")
    planner = windsched.load_planner(tmp_path / "planner.npz")
    rows = pd.DataFrame(found.schedule).set_index("time").reindex(stamps)
    plans, levels = rows.planned_wind_mw.tolist()[:703], rows.level_mwh.ffill().tolist()
    for slot in range(700, 997):
        state = {"level_mwh": levels[slot - 1], "committed_mw": plans[-3:], "now": stamps[slot]}
        plans.append(
            windsched.plan_next(planner, series, **state, allow_stale=True).planned_wind_mw
        )
    known = rows.planned_wind_mw.notna().to_numpy()
    assert np.array(plans)[known] == pytest.approx(rows.planned_wind_mw[known], abs=1e-6)


def command_and_end_of_wind(site):
    command = "plan", site[0] / "wind.csv", "--planner", site[0] / "planner.npz"
    command += "--level-mwh", 10, *repeated("--committed-mw", [3000, 3000])
    return command, times("2021-06-01", 9001)[-1]


def test_missing_inputs_are_said(site):
    command, end = command_and_end_of_wind(site)
    late = cli_json(*command, "--now", end + pd.Timedelta(minutes=74))
    assert late["time"] == (end + pd.Timedelta(minutes=90)).isoformat()
    assert late["scheduled_mw"] is None
    assert all(part in " ".join(late["notes"]) for part in ("the latest 4", "--wind-forecast-mw"))


def test_stale_wind_is_refused_unless_it_is_allowed(site):
    command, end = command_and_end_of_wind(site)
    stale = "--now", end + pd.Timedelta(minutes=75)
    assert "too stale to plan from: the last 75 minutes" in cli_error(*command, *stale)
    assert "planned wind" in cli(*command, *stale, "--allow-stale").out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--committed-mw", 1], "committed_mw needs 2 value(s)"),
        (["--level-mwh", 31], "level_mwh must be"),
        (["--now", "soon"], "now must be a time"),
        (["--now", "2021-06-09T12:00+02:00"], "with no zone"),
        (["--now", "2020-01-01"], "no slot with wind has ended"),
        (["--wind-forecast-mw", 1], "needs 3 value(s)"),
    ],
)
def test_inputs_that_do_not_suit_the_planner_are_refused(site, options, cause):
    command = "plan", site[0] / "wind.csv", "--planner", site[0] / "planner.npz"
    state = "--level-mwh", 10, *repeated("--committed-mw", [3000, 3000])
    assert cause in cli_error(*command, *state, *options)


@pytest.mark.parametrize(
    ("factor", "state", "cause"),
    [
        (1, {"committed_mw": [3000, 2_600_000]}, "committed_mw reaches 2,600,000 MW.*in kW"),
        (1, {"committed_mw": [-20_000, 3000]}, "committed_mw reaches -20,000 MW"),
        (1, {"committed_mw": [3.0, 3.1]}, "in GW"),
        (1, {"level_mwh": 20_000}, "store's 30, got 20,000 .is it in kWh"),
        (1, {"level_mwh": 95}, "in percent"),
        (1, {"forecast_mw": [3e6] * 3}, "wind forecast reaches.*in kW"),
        (1000, {}, "latest wind reaches.*in kW"),
        (4, {}, "another fleet"),
        (0.001, {}, "larger unit"),
    ],
)
@pytest.mark.filterwarnings("ignore::windsched_gym.wind.WindFileWarning")
def test_unusual_inputs_are_refused_with_their_cause_unless_allowed(site, factor, state, cause):
    wind = factor * (3000 + np.arange(40.0) % 7)
    series = read_wind(pd.DataFrame({"time": times("2021-06-01", 40), "wind_mw": wind}))
    state = {"level_mwh": 10, "committed_mw": [3000, 3000]} | state
    with pytest.raises(ValueError, match=f"{cause}.*allow_unusual=True"):
        windsched.plan_next(site[0] / "planner.npz", series, **state)
    plan = windsched.plan_next(
        site[1].planner, series, **state, allow_unusual=True, nameplate_mw=5e3
    )
    assert 0 <= plan.planned_wind_mw <= 5000
    assert any(note.startswith("Unusual input") for note in plan.notes)


def test_a_single_turbine_gets_its_digits_and_keeps_its_nameplate(tmp_path):
    wind = np.pad((wind_mw(600) - 2600).clip(0, 800) / 1e4, 30)
    path = write_plain(tmp_path / "wind.csv", wind)
    store = {name: value / 1e5 for name, value in STORE.items()}
    found = windsched.backtest(path, lead_minutes=15, nameplate_mw=0.08, **store)
    found.planner.save(tmp_path / "planner.npz")
    command = "plan", path, "--planner", tmp_path / "planner.npz", "--committed-mw", 0
    assert re.search(r"planned wind +0\.000000 MW", cli(*command, "--level-mwh", 0).out)
    assert '"planned_wind_mw": 0.0,' in cli(*command, "--level-mwh", 0, "--json").out
    assert float(cells(found.rows[-1])[5]) == pytest.approx(
        found.rows[-1].peak_reserve_mw, rel=1e-3
    )


def test_wind_that_does_not_suit_the_planner_is_refused(site):
    planner, state = site[1].planner, {"level_mwh": 0, "committed_mw": [1, 1]}
    daily = replace(planner.forecaster, weights=planner.forecaster.weights + 1)
    with pytest.raises(ValueError, match="uses the time of day"):
        windsched.plan_next(replace(planner, forecaster=daily), wind_mw(50), **state)
    with pytest.raises(ValueError, match="slots of 30 minutes"):
        windsched.plan_next(planner, read_wind(wind_mw(50), 30), **state)


def test_schedule_with_a_planner_is_the_same_command(site):
    options = site[0] / "wind.csv", "--planner", site[0] / "planner.npz", "--level-mwh", 10
    options += *repeated("--committed-mw", [3000, 3100]), "--demand-mw", 9000, "--fixed-mw", 50
    options += *repeated("--wind-forecast-mw", [1, 2, 3]), "--now", "2021-09-03", "--allow-stale"
    assert cli_json("schedule", *options) == cli_json("plan", *options)
    assert "--agent does not go with --planner" in cli_error("schedule", *options, "--agent", "ppo")
    assert "--now needs --planner" in cli_error("schedule", "--now", "2021-06-01")


def test_a_planner_with_a_steering_rule_loads_back(site, tmp_path):
    path, rule = tmp_path / "planner.npz", Steering(0.05, 0.2, 0.01)
    replace(site[1].planner, rule=rule).save(path)
    assert windsched.load_planner(path).rule == rule


def test_bad_planner_files_are_refused(site, tmp_path):
    path = tmp_path / "planner.npz"
    with np.load(site[0] / "planner.npz", allow_pickle=False) as saved:
        arrays = dict(saved)
    newer = json.dumps(json.loads(str(arrays["header"])) | {"format_version": 4})
    for change, cause in [
        ({"header": newer}, "upgrade windsched"),
        ({"weights": arrays["weights"][1:]}, "weights must be"),
        ({"last": arrays["last"] * np.nan}, "last must be finite"),
    ]:
        np.savez(path, **arrays | change)
        with pytest.raises(ValueError, match=cause):
            windsched.load_planner(path)
    windsched.make_policy("zero").save(path)
    with pytest.raises(ValueError, match="not a windsched planner"):
        windsched.load_planner(path)
