"""Real prices: the bill, the floor, what is known when, the three uses, and trading live."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, sparse

import windsched
from harness import cli, cli_error, cli_json
from synthetic import times, wind_mw
from windsched.operations.holdout.floor import least_cost
from windsched.operations.sizing import search
from windsched.operations.sizing.wording import summary
from windsched_gym.physics import Store

pytestmark = pytest.mark.slow

STORE = {"capacity_mwh": 600, "charge_mw": 300, "discharge_mw": 250, "lead_minutes": 30}
PREMIUMS = {"energy_price": "spot", "reserve_premium": 10, "surplus_discount": 10}
COLUMNS = {"energy_price": "spot", "reserve_price": "up", "surplus_price": "down"}
COSTS = {"cost_per_kwh": 250, "cost_per_kw": 300, "lead_minutes": 30}
ZONE, DAYS = "Europe/Amsterdam", 20


def flags(options):
    return [part for k, value in options.items() for part in (f"--{k.replace('_', '-')}", value)]


def market(days=DAYS + 1, start="2025-10-10", seed=0):
    """Hourly prices with two peaks a day, spikes, and hours below zero."""
    rng, hours = np.random.default_rng(seed), times(start, 24 * days + 1, 60, ZONE)
    spot = 70 + 50 * np.cos(np.pi * (hours.hour.to_numpy() - 7.5) / 6)
    spot += signal.lfilter([12], [1, -0.8], rng.standard_t(3, hours.size))
    up, down = spot + rng.exponential(15, hours.size), spot - rng.exponential(20, hours.size)
    columns = {"spot (EUR/MWh)": spot, "up (EUR/MWh)": up, "down (EUR/MWh)": down}
    return pd.DataFrame({"time": hours, **columns}).round(dict.fromkeys(columns, 2))


def farm(days=DAYS, start="2025-10-10"):
    stamps = times(start, 96 * days, zone=ZONE)
    return pd.DataFrame({"time": stamps, "wind_mw": wind_mw(stamps.size, correlation=0.5)})


def linear_program(prices, capacity, taken, given, efficiencies, wear):
    """The least cost of trading from a half-full store. The variables are in, out and the level."""
    n, one = len(prices), sparse.eye(len(prices))
    balance = sparse.hstack(
        [-efficiencies[0] * one, one / efficiencies[1], one - sparse.eye(n, k=-1)]
    )
    start = np.append(capacity / 2, np.zeros(n - 1))
    bounds = [(0, taken)] * n + [(0, given)] * n + [(0, capacity)] * n
    costs = np.concatenate([prices, wear - prices, np.zeros(n)])
    return optimize.linprog(costs, A_eq=balance, b_eq=start, bounds=bounds).fun


@pytest.mark.parametrize("seed", range(12))
def test_the_floor_is_that_of_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    prices, sizes = rng.normal(30, 60, 150).round(-(seed % 2)), 10 ** rng.uniform(-1, 1, 3)
    sizes[seed % 3] *= seed < 9
    efficiencies, wear = rng.uniform(0.6, 1.1, 2).clip(max=1), rng.choice([0, 8])
    expected = linear_program(prices, *sizes, efficiencies, wear)
    assert least_cost(prices, Store(*sizes, *efficiencies), wear) == pytest.approx(expected)


def write_export(path, frame, minutes, header):
    """As ENTSO-E does: local spans, whose zone is named only at the clock change."""
    starts = frame.time.dt.tz_convert("Europe/Berlin")

    def show(stamps):
        wall = stamps.dt.strftime("%d/%m/%Y %H:%M:%S")
        return wall + np.where(
            wall.str.startswith("26/10/2025 02"), stamps.dt.strftime(" (%Z)"), ""
        )

    spans = show(starts) + " - " + show(starts + pd.Timedelta(minutes=minutes))
    table = {"MTU (CET/CEST)": spans, "Area": "BZN|NL", header: frame.iloc[:, 1]}
    pd.DataFrame(table).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """A backtest over a clock change and a gap. Prices are hourly, and in two files."""
    folder, wind, prices = tmp_path_factory.mktemp("prices"), farm(), market()
    wind.loc[1500:1550, "wind_mw"] = np.nan
    write_export(folder / "wind.csv", wind, 15, "Actual offshore wind (MW)")
    write_export(folder / "spot.csv", prices, 60, "Day-ahead Price (EUR/MWh)")
    prices.drop(columns="spot (EUR/MWh)").rename(
        columns={"up (EUR/MWh)": "up <script>alert(1)</script> (EUR/MWh)"}
    ).to_csv(folder / "imbalance.csv", index=False)
    options = STORE | COLUMNS | {"energy_price": "day-ahead", "reserve_price": "up <script>"}
    options |= {"wear_price": 3, "price_timezone": ZONE, "out": folder / "out"}
    files = "--prices", folder / "spot.csv", "--prices", folder / "imbalance.csv"
    return folder, cli_json("backtest", folder / "wind.csv", *files, *flags(options))


def bill(rows, wear=0):
    """The bill of each quarter hour, from the wind, the plan, the store's power and the prices."""
    imbalance = (rows.wind_mw + rows.store_mw - rows.planned_wind_mw) / 4
    settled = np.where(imbalance > 0, rows.surplus_price, rows.reserve_price) * imbalance
    sold = rows.energy_price * (rows.planned_wind_mw - rows.wind_mw) / 4
    return wear * rows.store_mw.clip(0) / 4 - sold - settled


def test_the_money_agrees_with_a_separate_sum_over_the_schedule(done):
    rows, found = pd.read_csv(done[0] / "out" / "schedule.csv", parse_dates=["time"]), done[1]
    hours = market().set_index("time").tz_convert(None).loc[rows.time.dt.floor("h")]
    assert (rows[["energy_price", "reserve_price", "surplus_price"]] == hours.to_numpy()).all(
        axis=None
    )
    assert rows.energy_price.min() < 0
    moved = np.where(rows.store_mw > 0, 1 / 0.9, 0.9) * rows.store_mw / 4
    assert rows.level_mwh.to_numpy() == pytest.approx(300 - moved.cumsum(), abs=1e-3)
    assert (rows.store_mw.min(), rows.store_mw.max()) == (-300, 250)

    rows = rows[rows.scored == 1]
    assert found["error_cost_per_year"] == pytest.approx(35_040 * bill(rows, 3).mean())
    [year] = found["years"]
    assert (year["days"], year["error_cost"]) == pytest.approx(
        (len(rows) / 96, bill(rows, 3).sum())
    )
    floor = linear_program(rows.energy_price.to_numpy(), 600, 75, 62.5, (0.9, 0.9), 3)
    assert found["rows"][0]["floor_per_year"] == pytest.approx(35_040 * floor / len(rows))
    assert all(row["error_cost_per_year"] > row["floor_per_year"] for row in found["rows"])
    assert "with a mean of" in " ".join(found["reading"]["facts"])


@pytest.mark.parametrize("width", [360, 700, 1280])
def test_the_page_shows_each_use_and_the_floor_and_fits(done, open_page, width):
    page = open_page(done[0] / "out" / "index.html", width)
    policies = page.locator("table").first.locator("td:first-child").all_inner_texts()
    assert {"balance", "trade", "both", "no store", "floor"} < set(policies)
    assert "the column 'up <script>'" in page.inner_text("#summary")
    assert "trade at the day-ahead price" in page.inner_text("#notes")
    assert page.locator("script").count() == 0
    edges = page.locator("td").evaluate_all("all => all.map(x => x.getBoundingClientRect().right)")
    assert max(edges) <= width - 16


def costs_of(found):
    return {row.policy: row.error_cost_per_year for row in found.rows}


@pytest.mark.parametrize(("premium", "use"), [(1, "trade"), (60, "both")])
def test_the_use_follows_the_premiums(premium, use):
    given = PREMIUMS | {"reserve_premium": premium, "surplus_discount": premium}
    found = windsched.backtest(farm(), prices=market(), **STORE, **given)
    costs = costs_of(found)
    assert found.use == use
    assert costs["planner"] == costs[use] == min(costs.values())
    # A store that only trades leaves the errors as they are, and earns nearly what hindsight does.
    assert 0.97 < (costs["trade"] - costs["no store"]) / found.rows[0].floor_per_year <= 1


def plans(prices, use, **options):
    found = windsched.backtest(farm(), prices=prices, use=use, **STORE | COLUMNS | options)
    return pd.DataFrame(found.schedule).set_index("time").tz_localize("UTC").planned_wind_mw


@pytest.mark.parametrize(
    ("use", "day", "published", "lead"),
    [
        ("trade", 26, "13:00", 30),
        ("both", 27, "13:00", 30),
        ("both", 26, "23:45", 120),
        ("trade", 28, "9:30", 1800),
    ],
)
def test_no_plan_depends_on_prices_that_are_not_yet_published(use, day, published, lead):
    prices, options = market(), {"prices_published": published, "lead_minutes": lead}
    changed, is_later = prices.copy(), prices.time >= pd.Timestamp(f"2025-10-{day}", tz=ZONE)
    changed.iloc[is_later.to_numpy(), 1] = 900 - 5 * prices.iloc[:, 1][is_later]
    changed.iloc[24 * 14 + 1 :, 2:] *= -3  # the imbalance prices of the whole test part
    before, after = plans(prices, use, **options), plans(changed, use, **options)
    known = pd.Timestamp(f"2025-10-{day - 1} {published}", tz=ZONE) + pd.Timedelta(minutes=lead)
    first = before.index[before != after][0]
    assert known <= first < known + pd.Timedelta(hours=11)


def test_a_store_that_balances_ignores_the_prices_of_the_test_part():
    other = market()
    other.iloc[24 * 14 :, 1:] *= -1
    assert plans(market(), "balance").equals(plans(other, "balance"))


@pytest.mark.parametrize(("gap", "use"), [(-25, "auto"), (25, "auto"), (-25, "both")])
def test_under_a_single_imbalance_price_the_planner_does_not_bet(gap, use):
    prices = market().assign(imbalance=lambda frame: frame.iloc[:, 1] + gap)
    given = {"energy_price": "spot", "reserve_price": "imbalance", "surplus_price": "imbalance"}
    found = windsched.backtest(farm(), prices=prices, use=use, **STORE, **given)
    rows = pd.DataFrame(found.schedule)
    assert found.error_cost_per_year == pytest.approx(35_040 * bill(rows).mean())
    for kind in ("", "no_store_"):
        long, short = rows[f"{kind}discarded_mwh"].sum(), rows[f"{kind}reserve_mwh"].sum()
        assert abs(long - short) < 0.25 * (long + short)
    assert "does not bet on that" in " ".join(found.notes)


def test_a_constant_column_costs_what_the_constant_does():
    wind = farm().assign(spot=50.0)
    given = {"reserve_premium": 100, "surplus_discount": 50}
    column = windsched.backtest(wind, energy_price="spot", use="balance", **STORE, **given)
    number = windsched.backtest(wind, energy_price=50, **STORE, **given)
    free = windsched.backtest(wind, **STORE)
    assert number.error_cost_per_year == pytest.approx(35_040 * 50 * free.rows[0].cost_mwh)
    risen = 50 * (column.schedule["level_mwh"][-1] - 300) * 35_040 / len(column.schedule["time"])
    assert column.error_cost_per_year == pytest.approx(number.error_cost_per_year + risen, rel=1e-4)
    assert (number.use, number.rows[0].floor_per_year) == ("balance", 0)
    assert set(number.schedule["reserve_price"]) == {150}
    assert free.error_cost_per_year is None


@pytest.mark.parametrize("use", ["trade", "both"])
def test_a_nameplate_bounds_the_wind_and_the_store_together(use):
    planned = plans(market(), use, nameplate_mw=3300)
    assert 3299.9 < planned.max() <= 3300


@pytest.mark.parametrize(
    ("use", "options"), [("trade", {}), ("trade", {"nameplate_mw": 3300}), ("both", {})]
)
def test_a_saved_planner_repeats_the_backtest_from_the_prices_known_at_the_time(
    tmp_path, use, options
):
    wind, prices = farm(), market()
    wind.loc[1590, "wind_mw"] = np.nan
    series = windsched.read_wind(wind)
    found = windsched.backtest(series, prices=prices, use=use, **STORE, **COLUMNS, **options)
    found.planner.save(tmp_path / "planner.npz")
    planner = windsched.load_planner(tmp_path / "planner.npz")
    rows = pd.DataFrame(found.schedule).set_index("time").tz_localize("UTC").reindex(wind.time)
    planned, levels, known = rows.planned_wind_mw.tolist()[:1532], rows.level_mwh.ffill(), {}
    for slot in range(1530, 1640):  # through the night of the clock change, 13:00 and the gap
        now = wind.time[slot]
        last = now.day + (now.hour >= 13)
        if last not in known:
            known[last] = windsched.read_prices(prices[prices.time.dt.day <= last], "spot", series)
        state = {"level_mwh": levels.iloc[slot - 1], "committed_mw": planned[-2:], "now": now}
        plan = windsched.plan_next(planner, series, prices=known[last], **state)
        planned.append(plan.planned_wind_mw)
        assert plan.use == use
        assert "prices" not in " ".join(plan.notes)
        if use == "trade" and not options and not 1588 <= slot <= 1590:
            expected = rows.store_mw.iloc[[slot, slot + 2]].tolist()
            assert [plan.store_now_mw, plan.store_mw] == pytest.approx(expected, abs=1e-6)
    expected = rows.planned_wind_mw.iloc[:1642].to_numpy()
    is_known = ~np.isnan(expected)
    assert np.array(planned)[is_known] == pytest.approx(expected[is_known], abs=1e-6)


@pytest.fixture
def live(done, tmp_path):
    """The command at 14:00 on the test part's first day, and the row that it is to give."""
    rows = pd.read_csv(done[0] / "out" / "schedule.csv")
    slot = int(np.flatnonzero(rows.time == "2025-10-24T12:00:00")[0])
    latest = farm()[14 * 96 : 14 * 96 + 56]
    write_export(tmp_path / "latest.csv", latest, 15, "Actual offshore wind (MW)")
    command = "plan", tmp_path / "latest.csv", "--planner", done[0] / "out" / "planner.npz"
    command += "--level-mwh", rows.level_mwh[slot - 1]
    for power in rows.planned_wind_mw[slot : slot + 2]:
        command += "--committed-mw", power

    def with_prices(days, factor=1):
        prices = market()[24 * 14 : 24 * (14 + days)]
        prices.iloc[:, 1] *= factor
        path = write_export(tmp_path / "spot.csv", prices, 60, "Day-ahead Price (EUR/MWh)")
        return *command, "--prices", path

    return command, with_prices, rows.iloc[slot + 2]


def test_the_command_plans_from_two_days_of_prices_and_says_what_it_lacks(done, live):
    command, with_prices, row = live
    plan = cli_json(*with_prices(2))
    assert (plan["time"], plan["use"]) == (row.time, done[1]["use"])
    assert plan["planned_wind_mw"] == pytest.approx(row.planned_wind_mw, abs=1e-3)
    assert cli_json("schedule", *with_prices(2)[1:]) == plan
    assert "should be published by now, but are missing" in cli(*with_prices(1)).out
    assert "ignores --reserve-premium" in cli(*with_prices(2), "--reserve-premium", 4).out
    assert "another unit or currency" in cli_error(*with_prices(2, factor=100))
    assert "--prices" in cli_error(*command)
    assert "and not for 'balance'" in cli_error(*with_prices(2), "--use", "balance")


@pytest.fixture
def small_map(monkeypatch):
    monkeypatch.setattr(search, "_MAP_REACH", 1)


def test_the_test_part_changes_neither_the_store_nor_its_use(small_map):
    wind, prices, given = farm(10), market(11), COSTS | COLUMNS | {"cost_per_kwh": 150}
    one = windsched.size(wind, prices=prices, **given)
    wind.loc[672:, "wind_mw"] = wind_mw(288, seed=3, rate=10)
    prices.iloc[168:, 1:] = [60, 600, -300]
    two = windsched.size(wind, prices=prices, **given)
    assert one.search == two.search
    assert (one.capacity_mwh, one.power_mw, one.use) == (two.capacity_mwh, two.power_mw, two.use)
    assert one.saving_per_year != pytest.approx(two.saving_per_year, rel=0.05)
    assert one.use != "balance"
    assert "a larger store earns more without end" in " ".join(one.notes)
    assert windsched.size(farm(10), prices=market(11), use="balance", **given).capacity_mwh < (
        one.capacity_mwh / 10
    )

    rows = pd.DataFrame(one.backtest.schedule)
    assert one.error_cost_per_year == pytest.approx(35_040 * bill(rows).mean())
    rival = rows.assign(store_mw=0.0)
    rival["planned_wind_mw"] = rows.wind_mw - 4 * (
        rows.no_store_discarded_mwh - rows.no_store_reserve_mwh
    )
    move = next(move for move in one.price_moves if move.price == "reserve_premium")
    dearer = {"reserve_price": 1.2 * rows.reserve_price - 0.2 * rows.energy_price}
    saving = 35_040 * (bill(rival.assign(**dearer)) - bill(rows.assign(**dearer))).mean()
    assert move.net_saving_at_high == pytest.approx(saving - one.store_cost_per_year)


def test_wear_and_cycle_life_hold_trading_back(small_map):
    def sized(**changes):
        given = COSTS | PREMIUMS | {"use": "trade", "cost_per_kwh": 100, "cost_per_kw": 100}
        given["max_power_mw"] = 52
        return windsched.size(farm(10), prices=market(11), **given | changes)

    free, worn, limited = sized(), sized(wear_price=30), sized(cycle_life=5000)
    assert free.power_mw == worn.power_mw == limited.power_mw == 50
    assert worn.cycles_per_year < free.cycles_per_year
    assert 0 < limited.search.best.planned_wear <= 100_000 / 5000 / 0.9 + 1e-9
    # The best store for no cycle life, run as hard as before, would do worse.
    best = free.search.best
    careless = best.saving_per_year - limited.prices.store_cost(*best[:2], best.cycles_per_year)
    assert careless < limited.search.best.net_saving_per_year < best.net_saving_per_year
    assert "5,000 full cycles are used up" in summary(limited)[2]


def test_if_no_store_pays_the_closest_is_shown_with_each_use(tmp_path, small_map, open_page):
    farm(10).assign(spot=market(11).iloc[:240, 1].repeat(4).to_numpy()).to_csv(
        path := tmp_path / "both.csv", index=False
    )
    options = COSTS | PREMIUMS | {"cost_per_kwh": 2500, "out": tmp_path / "out"}
    printed = cli("size", path, *flags(options))
    assert printed.out.startswith("Buy no store.")
    assert "the energy price and surplus at 10 below the energy price" in printed.out
    assert "'spot' has prices from" in printed.err
    found = json.loads((tmp_path / "out" / "size.json").read_text())
    closest = found["closest_store"]
    assert 0 < closest["saving_per_year"] < closest["store_cost_per_year"]
    assert found["error_cost_per_year"] == found["no_store_cost_per_year"]
    text = open_page(tmp_path / "out" / "index.html", 360).inner_text("body")
    assert all(f"\n{row}\n" in text for row in ("balance", "trade", "both", "floor"))


def test_a_limit_is_kept_in_training_while_the_store_trades(small_map):
    given = COSTS | PREMIUMS | {"use": "both", "cost_per_kwh": 900, "max_reserve_percent": 0.2}
    found = windsched.size(farm(6), prices=market(7), **given)
    assert found.backtest.planner.scenario.reserve_weight > 2
    assert found.backtest.planner_row.reserve_percent < 0.3
    assert found.limit_cost_per_year > 0
    assert sum(way.chosen for way in found.ways) == 1


@pytest.mark.parametrize(
    ("prices", "options", "cause"),
    [
        (market().drop(index=[100, 101]), {}, "no price from 2025-10-14 04:00 to 2025-10-14 06:00"),
        (market(15), {}, "no price from 2025-10-25 01:00"),
        (market(start="2024-10-10"), {}, "covers no slot of the wind"),
        (market().assign(time=lambda x: x.time.dt.tz_localize(None)), {}, "price_timezone"),
        (market().rename(columns=lambda x: x.replace("MWh", "kWh")), {}, "price_unit"),
        (market(), {"energy_price": "intraday"}, "intraday"),
        (market(), {"energy_price": 50}, "no column is named"),
        (market(), {"energy_price": None}, "give energy_price"),
        (market(), {"energy_price": np.ones(9)}, "or the name of a column"),
        (market(), {"reserve_premium": None}, "give reserve_price=... or reserve_premium"),
        (market(), {"surplus_discount": -4}, "surplus_discount must be"),
        (market(), {"reserve_weight": 3}, "leave out reserve_weight"),
    ],
)
def test_bad_prices_are_refused_and_nothing_is_written(tmp_path, prices, options, cause):
    with pytest.raises(ValueError, match=cause):
        windsched.backtest(
            farm(), prices=prices, **STORE | PREMIUMS | options, out=tmp_path / "out"
        )
    assert not (tmp_path / "out").exists()


def test_prices_that_were_read_for_other_wind_are_refused():
    read = windsched.read_prices(market(), "spot", windsched.read_wind(farm(), 60))
    with pytest.raises(ValueError, match="another series of wind"):
        windsched.backtest(farm(), prices=read, **STORE, **PREMIUMS)


def test_a_store_that_lives_off_its_first_charge_gets_a_note_and_none_gets_no_floor():
    given = STORE | PREMIUMS | {"capacity_mwh": [60_000, 0], "use": "trade"}
    found = windsched.backtest(farm(), prices=market(), **given)
    assert "of its saving is that first charge" in " ".join(found.notes)
    assert found.rows[-1].floor_per_year == 0


def test_swapped_imbalance_prices_get_a_note():
    swapped = COLUMNS | {"reserve_price": "down", "surplus_price": "up"}
    notes = windsched.backtest(farm(), prices=market(), **STORE, **swapped).notes
    assert "not swapped" in " ".join(notes)


@pytest.mark.parametrize(
    "change", [{"use": "sell"}, {"margin": np.zeros(3)}, {"cap": np.nan}, {"spell": 0.0}]
)
def test_a_damaged_dispatch_is_refused(done, tmp_path, change):
    with np.load(done[0] / "out" / "planner.npz", allow_pickle=False) as saved:
        np.savez(tmp_path / "planner.npz", **dict(saved) | change)
    with pytest.raises(ValueError, match=f"not a valid planner.*{next(iter(change))}"):
        windsched.load_planner(tmp_path / "planner.npz")


def test_times_with_no_zone_get_a_note_if_the_planner_learnt_its_clock_in_utc(done):
    planner = windsched.load_planner(done[0] / "out" / "planner.npz")
    daily = replace(planner.forecaster, weights=planner.forecaster.weights + 1e-9)
    planner = replace(planner, forecaster=daily, rule=replace(planner.rule, use="balance"))
    wind = farm(1).assign(time=lambda frame: frame.time.dt.tz_localize(None))
    state = {"level_mwh": 0, "committed_mw": [wind.wind_mw.iloc[-1]] * 2}
    assert "time of day in UTC" in " ".join(windsched.plan_next(planner, wind, **state).notes)
    assert "UTC" not in " ".join(windsched.plan_next(planner, farm(1), **state).notes)
