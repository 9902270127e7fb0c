"""The backtest: no use of the future, true accounts, its choice of planner, sizing and the page."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import windsched
from harness import cli, cli_error, cli_json
from synthetic import times, wind_mw, write_plain
from windsched.operations.holdout import comparison
from windsched.operations.holdout.periods import score_months
from windsched.operations.holdout.split import split_series, with_store
from windsched.operations.holdout.wording import rival_notes
from windsched.operations.planning import learning
from windsched.operations.planning.market import Market
from windsched.operations.planning.options import NO_LIMIT, PlannerOptions, ReserveLimit
from windsched_gym.wind import read_wind

pytestmark = pytest.mark.slow

STORE = {"capacity_mwh": 300, "charge_mw": 250, "discharge_mw": 350}
FLAGS = "--capacity-mwh", 300, "--charge-mw", 250, "--discharge-mw", 350
POLICIES = ["planner", "mpc", "fixed-level", "dynamic-offset", "paper", "persistence", "no store"]


def series_of(wind, **columns):
    frame = pd.DataFrame({"time": times("2021-06-01", len(wind)), "wind_mw": wind, **columns})
    return read_wind(frame)


def noisy(wind, size):
    return wind + np.random.default_rng(9).normal(0, size, len(wind))


@pytest.mark.parametrize(("lead", "within_range", "slots"), [(1, False, 5000), (3, True, 1000)])
def test_no_plan_of_any_row_depends_on_wind_that_came_too_late(
    monkeypatch, lead, within_range, slots
):
    monkeypatch.setattr(learning, "_UPDATES", 40)
    wind, cut = wind_mw(slots, correlation=0.7), round(0.7 * slots)
    wind[[100, cut + 58, *range(cut + 100, cut + 150)]] = np.nan
    series, cut = series_of(wind, forecast_mw=noisy(wind, 60)), cut - 1

    def plans(series):
        options = PlannerOptions(cut / len(series), within_range=within_range)
        split = split_series(series, lead, options, Market(None, None, 0.25))
        ledgers = {}
        monkeypatch.setattr(comparison, "score_rows", lambda *given: ledgers.update(given[2]))
        store = with_store(split.scenario, 300, 480, 480)
        costs = comparison.compare(split, store, 300, NO_LIMIT).learnt.choice.costs
        assert list(ledgers) == POLICIES
        assert ("pathwise" in costs) == (slots > 1000)
        return np.array([ledger["planned_wind_mw"] for ledger in ledgers.values()])

    before, index, rng = plans(series), series.index, np.random.default_rng(lead)
    for slot in (cut, cut + 57, int(rng.integers(cut + 110, len(series) - 10))):
        # Another scale and another mean; and another forecast, for slots whose gate is still open.
        wind = np.where(index >= index[slot], 5 * series.wind[::-1] + 999, series.wind)
        forecast = series.forecast + 500 * (index > index[slot] + lead)
        after = plans(replace(series, wind=wind, forecast=forecast))
        fixed = np.count_nonzero(index[cut:] <= index[slot] + lead)
        assert (after[:, :fixed] == before[:, :fixed]).all()
        assert (after[:, fixed] != before[:, fixed]).all()


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """A run with two lead times and three stores, on a file with hostile names and two gaps."""
    folder, wind = tmp_path_factory.mktemp("backtest"), wind_mw(2400, correlation=0.7)
    wind[[1700, *range(2000, 2200)]] = np.nan
    path = write_plain(
        folder / "<img src=x onerror=alert(1)>.csv", wind, load_mw=wind_mw(2400, 5) + 9000
    )
    path.write_text(path.read_text().replace("wind_mw", "wind <script>alert(1)</script> MW"))
    options = *FLAGS, "--capacity-mwh", 0, "--capacity-mwh", 900, "--max-pg", 0.2
    options += "--lead-minutes", 20, "--lead-minutes", 15, "--train-fraction", 0.5
    options += "--charge-efficiency", 0.95, "--discharge-efficiency", 0.8, "--reserve-weight", 3
    return folder / "out", cli_json("backtest", path, *options, "--out", folder / "out")


def test_the_schedule_keeps_the_stores_accounts_and_gives_the_table(done):
    rows, level = pd.read_csv(done[0] / "schedule.csv"), 150
    assert len(rows) == 2199 - 1100
    for row in rows.itertuples():
        surplus = (row.wind_mw - row.planned_wind_mw) / 4
        taken = np.clip(surplus, 0, min(250 / 4, (300 - level) / 0.95))
        given = np.clip(-surplus, 0, min(350 / 4, 0.8 * level))
        level += 0.95 * taken - given / 0.8
        expected = level, max(surplus, 0) - taken, max(-surplus, 0) - given
        assert (row.level_mwh, row.discarded_mwh, row.reserve_mwh) == pytest.approx(
            expected, abs=1e-3
        )
    assert rows.scheduled_mw.to_numpy() == pytest.approx(rows.demand_mw - rows.planned_wind_mw)
    # Only the slots that were planned during the long gap are left out.
    assert rows.time[rows.scored == 0].tolist() == [
        time.isoformat() for time in times("2021-06-01", 2203)[-3:]
    ]
    rows, own = rows[rows.scored == 1], pd.read_csv(done[0] / "backtest.csv").iloc[0]
    cost = rows.discarded_mwh + rows.storage_loss_mwh + 3 * rows.reserve_mwh
    assert (own.lead_minutes, own.capacity_mwh, own.policy) == (30, 300, "planner")
    assert [own.cost_mwh, own.peak_reserve_mw, own.pl, own.pg] == pytest.approx(
        [
            cost.mean(),
            4 * rows.reserve_mwh.max(),
            *(rows[["discarded_mwh", "reserve_mwh"]] > 0).mean(),
        ]
    )
    assert own.reserve_percent == pytest.approx(400 * rows.reserve_mwh.sum() / rows.wind_mw.sum())
    drawn = -np.diff(pd.read_csv(done[0] / "schedule.csv").level_mwh, prepend=150).clip(max=0)
    a_year = 365 * 96 / len(rows)
    assert own.cycles_per_year == pytest.approx(a_year * drawn[rows.index].sum() / 300)
    assert own.delivered_mwh_per_year == pytest.approx(0.8 * 300 * own.cycles_per_year)
    assert own.reserve_mwh_per_year == pytest.approx(a_year * rows.reserve_mwh.sum())
    notes = " ".join(done[1]["notes"])
    for part in ("rounded up to 30", "201 slots in 2 gap(s)", "3 slots were", "a few events"):
        assert part in notes
    assert "scaled up from the test part's 11 days" in notes


@pytest.fixture
def table(done):
    return pd.DataFrame(done[1]["rows"]).set_index(["lead_minutes", "capacity_mwh", "policy"])


def test_a_store_and_a_short_lead_help(table):
    assert table.index.get_level_values("policy").tolist() == 6 * POLICIES
    costs = table.cost_mwh
    assert costs[15, 300, "planner"] < costs[30, 300, "planner"] < costs[30, 0, "planner"]
    assert costs[30, 0, "planner"] == costs[30, 300, "no store"]


def test_differences_from_the_planner_are_paired(table):
    mpc = table.loc[30, 300, "mpc"]
    assert mpc.extra_cost_mwh == pytest.approx(mpc.cost_mwh - table.cost_mwh[30, 300, "planner"])
    paired = mpc.extra_cost_high_mwh - mpc.extra_cost_low_mwh
    assert 0 < paired < (mpc.cost_high_mwh - mpc.cost_low_mwh) / 2
    assert table.extra_cost_low_mwh[30, 300, "persistence"] > 0


def test_the_smallest_store_keeps_the_limit_and_the_next_smaller_does_not(done):
    rows = [windsched.BacktestRow(**row) for row in done[1]["rows"]]
    pg = {row.capacity_mwh: row.pg for row in rows[:21:7]}
    assert pg[900] < pg[300] < 0.2 < pg[0]
    assert done[1]["smallest_stores"][0] == {"lead_minutes": 30, "capacity_mwh": 300}


def test_the_files_are_those_of_the_store_that_is_recommended():
    options = STORE | {"lead_minutes": [120, 15], "capacity_mwh": [0, 300], "max_pg": 0.1}
    found = windsched.backtest(wind_mw(600, correlation=0.7), **options)
    assert found.smallest_stores == {120: None, 15: 300}
    planner, row = found.planner, found.planner_row
    assert (planner.lead_minutes, row.lead_minutes, row.capacity_mwh) == (15, 15, 300)
    assert planner.scenario.capacity * planner.forecaster.mean_mw == pytest.approx(300)
    assert found.schedule["cost_mwh"].mean() == pytest.approx(row.cost_mwh)
    assert "windsched size" in found.sizing[-1]


def test_months_are_judged_one_by_one_and_each_has_its_own_days():
    stamps = times("2021-01-31", 24 * 60, minutes=60).to_numpy()
    reserve = np.where(stamps == np.datetime64("2021-03-10"), 744.0, 0.0)
    run = {"time": stamps, "wind_mw": np.full(1440, 100), "reserve_mwh": reserve}
    months = score_months(run | {"scored": np.ones(1440)}, 1.0, ReserveLimit(0.9))
    assert months == (
        ("2021-01", 1, 0, 0, 0, True),
        ("2021-02", 28, 0, 0, 0, True),
        ("2021-03", 31, 1, 744, 1 / 744, False),
    )


def test_a_rival_that_is_clearly_cheaper_is_named_for_every_store(done):
    rows = [replace(windsched.BacktestRow(**row), extra_cost_high_mwh=1) for row in done[1]["rows"]]
    assert not rival_notes(rows)
    rows[18] = replace(rows[18], cost_mwh=9, extra_cost_mwh=-1, extra_cost_high_mwh=-0.1)
    [note] = rival_notes(rows)
    assert all(part in note for part in ("900 MWh at 30 minutes", "paper by 10.0%"))


def test_no_row_plans_further_below_zero_than_its_store_can_take(monkeypatch):
    ledgers, score = [], comparison.score_rows
    monkeypatch.setattr(comparison, "score_rows", lambda *a: ledgers.append(a[2]) or score(*a))
    wind, store = (wind_mw(900) - 2800).clip(0, 500), STORE | {"capacity_mwh": 9, "charge_mw": 10}
    windsched.backtest(wind, lead_minutes=30, reserve_weight=200, **store)
    lowest = {policy: run["planned_wind_mw"].min() for policy, run in ledgers[0].items()}
    assert lowest.pop("no store") == 0
    assert lowest["mpc"] == pytest.approx(-10)
    assert min(lowest.values()) > -10.001


def test_the_page_keeps_names_as_text(done, open_page):
    page = open_page(done[0] / "index.html", 360)
    reading = page.inner_text("#reading")
    assert "<script>alert(1)</script>" in reading
    assert "<img src=x onerror=alert(1)>.csv" in reading
    assert page.locator("script").count() == 0


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_shows_the_results_offline(done, open_page, width):
    page = open_page(done[0] / "index.html", width)
    assert page.locator("img").count() == 4 + 1 + 2
    first = page.locator("table").first
    assert first.locator("tbody td:first-child").all_inner_texts() == POLICIES
    shown = float(first.locator("td").nth(1).inner_text())
    assert shown == pytest.approx(done[1]["rows"][0]["cost_mwh"], rel=1e-3)
    page.click("summary >> nth=1")
    page.locator("details >> nth=1").locator("table").first.wait_for()
    assert all(part in page.inner_text("body") for part in ("The worst week", "smallest store"))


def test_persistence_plans_the_last_wind_and_the_forecast_finds_what_is_there():
    wind = wind_mw(2000, correlation=0.8)
    found = windsched.backtest(wind, lead_minutes=15, **STORE | {"capacity_mwh": 0})
    errors = (wind[2:] - wind[:-2])[-600:] / 4
    assert found.rows[5].cost_mwh == pytest.approx(np.maximum(errors, -2 * errors).mean())
    # The least error in the running slot is the innovation's mean size, 3000 / 60 MW.
    assert found.forecast_errors["learnt forecast"][0] == pytest.approx(50, rel=0.1)
    assert not found.planner.forecaster.uses_clock


def test_a_files_forecast_is_used_if_it_helps_and_can_be_ignored():
    wind = wind_mw(1200)
    good = series_of(wind, forecast_mw=noisy(wind, 10))
    useless = replace(good, forecast=noisy(wind, 1e5))
    used = windsched.backtest(good, lead_minutes=60, **STORE)
    ignored = windsched.backtest(good, lead_minutes=60, ignore_forecast=True, **STORE)
    assert "taken as known 60 minutes before" in used.notes[0]
    assert used.rows[0].cost_mwh < ignored.rows[0].cost_mwh / 3
    assert ignored.rows == windsched.backtest(series_of(wind), lead_minutes=60, **STORE).rows
    assert "did not help" in windsched.backtest(useless, lead_minutes=60, **STORE).notes[0]


def test_a_forecast_that_is_unlike_the_wind_is_left_out_with_a_note():
    series = series_of(wind_mw(600), forecast_mw=wind_mw(600, seed=7, mean=300))
    found = windsched.backtest(series, lead_minutes=15, **STORE | {"capacity_mwh": 0})
    assert "unlike the wind, and is not used" in found.notes[0]
    assert not found.planner.forecaster.uses_file


def test_planned_wind_outside_the_real_range_is_reported_and_can_be_forbidden():
    wind = (wind_mw(1500) - 2800).clip(0, 500)
    free = windsched.backtest(wind, lead_minutes=30, **STORE)
    planned = free.schedule["planned_wind_mw"]
    assert (
        free.rows[0].below_zero == (planned < -1e-9 * free.planner.forecaster.mean_mw).mean() > 0.01
    )
    assert free.rows[0].above_highest == (planned > 500).mean() > 0.01
    kept = windsched.backtest(wind, lead_minutes=30, within_range=True, **STORE)
    assert np.ptp([0, *kept.schedule["planned_wind_mw"]]) == pytest.approx(500)
    assert not any(row.below_zero or row.above_highest for row in kept.rows)
    rated = windsched.backtest(wind, lead_minutes=30, nameplate_mw=510, **STORE)
    planned = rated.schedule["planned_wind_mw"]
    assert planned.min() == 0
    assert 510 - 1e-9 < planned.max() <= 510


@pytest.mark.parametrize(
    ("wind", "options", "cause"),
    [
        (wind_mw(250), {}, "training part has 17. slots"),
        (wind_mw(1000), {"train_fraction": 0.99}, "test part has 10 slots"),
        (wind_mw(1000), {"train_fraction": 1e-4}, "training part has 0 slots"),
        (np.full(1000, 5.0), {}, "never changes"),
        (wind_mw(1000), {"lead_minutes": 2900}, "at most 192 slots"),
        (wind_mw(1000), {"lead_minutes": [15, 0]}, "lead_minutes must be"),
        (wind_mw(1000), {"capacity_mwh": []}, "capacity_mwh is empty"),
        (wind_mw(1000), {"capacity_mwh": range(101)}, "at most 100 pairs"),
        (wind_mw(1000), {"max_pg": 5}, "from 0 to 1"),
        (wind_mw(1000), {"nameplate_mw": 6e6}, "nameplate_mw must be .* from the mean wind"),
    ],
)
@pytest.mark.filterwarnings("ignore::windsched_gym.wind.WindFileWarning")
def test_bad_input_is_refused_and_writes_nothing(tmp_path, wind, options, cause):
    with pytest.raises(ValueError, match=cause):
        windsched.backtest(wind, **{"lead_minutes": 15} | STORE | options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.fixture
def command(tmp_path):
    data = write_plain(tmp_path / "hourly.csv", wind_mw(400), minutes=60)
    return "backtest", data, *FLAGS, "--lead-minutes", 60, "--out", tmp_path


def test_a_backtest_of_hourly_wind_repeats_exactly(command, tmp_path):
    assert "slots of 60 minutes" in cli_json(*command)["setting"]["learnt on"]
    again = cli(*command[:-1], tmp_path / "again", "--max-reserve-mw", 1e6)
    assert "300 MWh is the smallest store" in again.out
    for name in ("backtest.csv", "schedule.csv"):
        assert (tmp_path / name).read_bytes() == (tmp_path / "again" / name).read_bytes()


def test_the_commands_refusals_name_its_own_flags(command):
    assert cli_error(*command, "--slot-minutes", 15).endswith("--slot-minutes 60")
    assert "--lead-minutes" in cli_error(*command, "--lag", 2)


def test_a_command_leaves_no_stale_files_of_another_and_keeps_the_users_own(command, tmp_path):
    def files():
        return {path.name for path in tmp_path.iterdir()} - {"hourly.csv"}

    prices = "--energy-price", 50, "--reserve-price", 150, "--cost-per-kwh", 1, "--cost-per-kw", 1e5
    cli_json("size", command[1], *prices, *command[-4:])
    assert files() > {"size.json", "stores.csv"}
    cli_json(*command)
    assert files() == {"index.html", "backtest.csv", "planner.npz", "schedule.csv"}
    cli_json("schedule", command[1], "--agent", "zero", "--out", tmp_path)
    assert files() == {"planner.npz", "schedule.csv", "schedule.png"}
    (tmp_path / "stores.csv").write_text("my own list")
    cli_json(*command)
    assert files() == {"index.html", "backtest.csv", "planner.npz", "schedule.csv", "stores.csv"}
