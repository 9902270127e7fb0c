"""Sizing: its money, its search, limits on reserve, no use of the future, and its page."""

import json
from dataclasses import replace

import numpy as np
import numpy_financial
import pandas as pd
import pytest
from scipy import optimize, signal

import windsched
from harness import cli, cli_error, cli_json
from synthetic import times, wind_mw, write_plain
from windsched import Prices
from windsched.operations.holdout.split import split_series, with_store
from windsched.operations.planning import learning
from windsched.operations.planning.aiming import learn_within, meet_aim
from windsched.operations.planning.market import Market
from windsched.operations.planning.options import (
    NO_LIMIT,
    PlannerOptions,
    ReserveLimit,
    reserve_measures,
)
from windsched.operations.sizing import search
from windsched.operations.sizing.finance import cash_flows, return_percent
from windsched.operations.sizing.search import search_stores
from windsched.operations.sizing.valuing import count_depths
from windsched.operations.sizing.wording import summary
from windsched.operations.tariff import Tariff

pytestmark = pytest.mark.slow

BASIC = {"energy_price": 50, "reserve_price": 150, "cost_per_kwh": 250, "cost_per_kw": 950}
PRICES = BASIC | {"surplus_price": 10, "wear_price": 4, "cycle_life": 9000, "discount_percent": 5}
PRICES |= {"upkeep_percent": 1.5}
WIDEST_TABLE = """() => Math.max(...[...document.querySelectorAll("td, th")].map(
    cell => cell.getBoundingClientRect().right))"""
WIND = wind_mw(2400, correlation=0.5)


def flags(options):
    return [part for k, value in options.items() for part in (f"--{k.replace('_', '-')}", value)]


def prepared(wind, train_slots, prices):
    series = windsched.read_wind(wind)
    options = PlannerOptions(train_slots / len(series))
    market = Market(Tariff(prices.energy_price, prices.reserve_price), None, 0.25)
    split = split_series(series, 2, options, market)
    return split, split.scenario


@pytest.fixture(scope="module", autouse=True)
def small_map():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_MAP_REACH", 1)
        yield


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """A run with every price and a limit, on a file with a hostile name and a long gap."""
    folder, wind = tmp_path_factory.mktemp("size"), WIND.copy()
    wind[2000:2050] = np.nan
    path = write_plain(folder / "<script>alert(1).csv", wind, start="2021-06-10")
    options = PRICES | {"lead_minutes": 30, "max_reserve_percent": 0.1, "out": folder / "out"}
    return folder / "out", cli_json("size", path, *flags(options))


def net_saving(rows, found, prices):
    """From the wind, the plans and the level alone, with annuities from numpy-financial."""
    capacity, power = found["capacity_mwh"], found["power_mw"]
    surplus = (rows.wind_mw - rows.planned_wind_mw) / 4
    rise = np.diff(rows.level_mwh, prepend=capacity / 2)
    taken, given = rise.clip(0) / 0.9, -0.9 * rise.clip(max=0)
    p, s, r, w = (prices[f"{name}_price"] for name in ("energy", "surplus", "reserve", "wear"))
    cost = (p - s) * (surplus.clip(0) - taken) + p * (taken - given - rise) + w * given
    cost += (r - p) * ((-surplus).clip(0) - given)
    without = (p - s) * rows.no_store_discarded_mwh + (r - p) * rows.no_store_reserve_mwh
    scored = rows.scored == 1
    cycles = 35_040 * given[scored].mean() / 0.9 / capacity
    years, rate = prices["lifetime_years"], prices["discount_percent"] / 100
    cells = capacity * prices["cost_per_kwh"], min(years, prices["cycle_life"] / cycles)
    parts = cells, (power * prices["cost_per_kw"], years)
    store = sum(numpy_financial.pmt(rate, life, -1000 * price) for price, life in parts)
    store += 10 * prices["upkeep_percent"] * sum(price for price, _ in parts)
    return 35_040 * (without - cost)[scored].mean() - store, store, cycles


def test_the_money_agrees_with_a_separate_sum_over_the_schedule(done):
    rows, found = pd.read_csv(done[0] / "schedule.csv"), done[1]
    assert 0 < (rows.scored == 0).sum() < 9
    expected = net_saving(rows, found, found["prices"])
    names = "net_saving_per_year", "store_cost_per_year", "cycles_per_year"
    assert [found[name] for name in names] == pytest.approx(expected, rel=1e-6)
    assert found["life_years"] == pytest.approx(9000 / found["cycles_per_year"])
    low, high = found["net_saving_interval"]
    assert low < found["net_saving_per_year"] < high
    price = 1000 * (250 * found["capacity_mwh"] + 950 * found["power_mw"])
    assert found["payback_years"] == pytest.approx(
        price / (found["saving_per_year"] - 0.015 * price)
    )
    assert rows.level_mwh.max() == pytest.approx(found["capacity_mwh"])
    saved = json.loads((done[0] / "size.json").read_text())
    assert saved.pop("format_version") == 2
    assert saved.items() <= found.items()


def test_the_rival_has_the_same_wind_and_keeps_the_limit_too(done):
    rows = pd.read_csv(done[0] / "schedule.csv")
    planned = rows.wind_mw - 4 * (rows.no_store_discarded_mwh - rows.no_store_reserve_mwh)
    assert -1e-5 < planned.min() < planned.mean() < rows.wind_forecast_mw.mean() - 50
    assert 400 * rows.no_store_reserve_mwh.sum() / rows.wind_mw.sum() < 0.15
    without, chosen = done[1]["ways"]
    assert without["cost_per_year"] == pytest.approx(done[1]["no_store_cost_per_year"])
    gain = without["cost_per_year"] - chosen["cost_per_year"]
    assert gain == pytest.approx(done[1]["net_saving_per_year"])
    assert (chosen["chosen"], chosen["kept"]) == (True, done[1]["limit_kept"])


def test_with_no_store_the_margin_follows_the_weather_and_beats_any_fixed_one():
    wind = wind_mw(12_000, seed=2, rate=150, correlation=0.5, gusts=0.8)
    split, scenario = prepared(wind, 6000, Prices(**BASIC | {"reserve_price": 1050}))
    empty = with_store(scenario, 0, 0, 0)
    cost = split.run(learn_within(NO_LIMIT, split.training, empty).choice.rule, empty)["cost_mwh"]
    errors = split.test.errors[2:, 0] - split.test.expected[:-2, 2, 0]
    errors *= split.training.forecaster.mean_mw
    surplus = errors - np.quantile(errors, 1 / 21)  # the best fixed margin, in hindsight
    assert cost.mean() < 0.9 * np.maximum(surplus, -20 * surplus).mean() / 4


def farm_mw(slots, seed=0):
    """A farm of 200 MW by the hour, which can fall from full power to none."""
    speeds = signal.lfilter([0.45], [1, -0.97], np.random.default_rng(seed).laplace(size=slots))
    wind = 200 / (1 + np.exp(0.5 - speeds))
    wind[slots - 100 : slots - 90] = [200] * 7 + [0] * 3
    return pd.DataFrame({"time": times("2021-01-01", slots, 60), "wind_mw": wind})


@pytest.mark.parametrize(("price", "has_store"), [(250, False), (2, True)])
@pytest.mark.filterwarnings("ignore::windsched_gym.wind.WindFileWarning")
def test_capped_plans_are_sure_to_keep_a_limit_on_the_peak(price, has_store):
    prices = {"energy_price": 40, "reserve_price": 45, "surplus_price": 36}
    prices |= {"cost_per_kwh": price, "cost_per_kw": price}
    farm = farm_mw(700)
    found = windsched.size(farm, lead_minutes=60, max_reserve_mw=60, **prices)
    assert [(way.capacity_mwh > 0, way.cap_mw is None) for way in found.ways] == [
        (False, False),
        (True, False),
        (False, True),
        (True, True),
    ]
    assert [way.kept for way in found.ways] == [True, True, False, False]
    assert found.limit_kept
    assert (found.capacity_mwh > 0) == has_store
    assert "planning at most 60.00 MW" in summary(found)[0]
    schedule = found.backtest.schedule
    assert (schedule["planned_wind_mw"].max() > 61) == has_store
    errors = (farm.wind_mw - farm.wind_mw.shift(2).clip(0, 60))[-210:]
    capped_persistence = 8760 * np.maximum(4 * errors, -5 * errors).mean()
    assert found.no_store_cost_per_year < 1.05 * capped_persistence

    state = {"level_mwh": schedule["level_mwh"][104], "now": schedule["time"][105]}
    state["committed_mw"] = schedule["planned_wind_mw"][105]
    plan = windsched.plan_next(found.backtest.planner, farm, **state)
    assert plan.planned_wind_mw == pytest.approx(schedule["planned_wind_mw"][106])


def test_break_even_and_moved_prices_give_what_they_say(done):
    rows, found = pd.read_csv(done[0] / "schedule.csv"), done[1]
    even = {f"cost_per_{unit}": found[f"break_even_per_{unit}"] for unit in ("kwh", "kw")}
    net, store, _ = net_saving(rows, found, found["prices"] | even)
    assert abs(net) < 1e-6 * store
    given = [name for name, price in found["prices"].items() if price is not None]
    assert [move["price"] for move in found["price_moves"]] == given
    for move in found["price_moves"]:
        for side in ("low", "high") if move["price"] != "wear_price" else ["high"]:
            prices = found["prices"] | {move["price"]: move[side]}
            net = net_saving(rows, found, prices)[0]
            assert move[f"net_saving_at_{side}"] == pytest.approx(net, rel=1e-6)


def test_the_limit_is_planned_for_priced_and_judged_by_month(done):
    rows, found = pd.read_csv(done[0] / "schedule.csv").query("scored == 1"), done[1]
    assert found["reserve_weight"] > 100 / 40
    assert found["limit_kept"] == (found["reserve_percent"] <= 0.1)
    months = rows.groupby(rows.time.str[:7])[["reserve_mwh", "wind_mw"]].sum()
    percents = 400 * months.reserve_mwh / months.wind_mw
    assert [m["reserve_percent"] for m in found["months"]] == pytest.approx([*percents], rel=1e-5)
    assert [m["kept"] for m in found["months"]] == list(percents <= 0.1)
    free = windsched.size(next(done[0].parent.glob("*.csv")), lead_minutes=30, **PRICES)
    assert free.backtest.planner.scenario.reserve_weight == 100 / 40
    assert free.backtest.planner_row.reserve_percent > 0.15
    assert found["unlimited_store"] == [free.capacity_mwh, free.power_mw]
    total = found["error_cost_per_year"] + found["store_cost_per_year"]
    extra = total - free.error_cost_per_year - free.store_cost_per_year
    assert found["limit_cost_per_year"] == pytest.approx(extra)


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_opens_with_the_answer_and_what_it_assumed(done, open_page, width):
    page, found = open_page(done[0] / "index.html", width), done[1]
    assert page.locator("p").first.inner_text() == " ".join(found["summary"])
    store, saving, payback = found["summary"]
    assert f"{found['capacity_mwh']:g} MWh and {found['power_mw']:g} MW" in store
    assert "95% interval" in saving
    assert "scaled up from 7.3 days" in saving
    assert f"{found['payback_years']:.1f} years" in payback
    assert "its 9,000 full cycles are used up in" in payback
    assert "reserve at 150 and surplus at 10, with wear at 4" in payback
    assert "fixed 30 minutes ahead" in payback
    assert page.evaluate(WIDEST_TABLE) <= width - 16
    text = page.inner_text("body")
    for part in ("other markets", "breaks even at", "The limit cost", "net present value is"):
        assert part in text


def test_the_page_keeps_names_as_text(done, open_page):
    page = open_page(done[0] / "index.html", 360)
    assert "<script>alert(1).csv" in page.inner_text("body")
    assert page.locator("script").count() == 0


def test_the_test_parts_wind_changes_neither_the_store_nor_the_planner():
    wind, other = WIND[:500], np.append(WIND[:350], 3 * wind_mw(150, seed=4, rate=10))
    options = BASIC | {"lead_minutes": 30, "max_pg": 0.05}
    shares = []
    one = windsched.size(wind, **options, progress=shares.append)
    two = windsched.size(other, **options)
    assert one.search == two.search
    assert (one.capacity_mwh, one.unlimited_store) == (two.capacity_mwh, two.unlimited_store)
    np.testing.assert_equal(*(each.backtest.planner.rule._asdict() for each in (one, two)))
    assert one.capacity_mwh > 0
    assert not two.limit_kept
    assert "The test part broke the limit, which is PG of at most 0.05." in summary(two)[0]
    cycles = float(f"{15 * one.cycles_per_year:.3g}")
    assert f"it lasts 15 years if it stands {cycles:,.0f} full cycles" in summary(one)[2]
    assert len(shares) > 10
    assert shares == sorted(shares)
    loss = {"net_saving_per_year": -5e4, "net_saving_interval": (-9e4, 1e4), "payback_years": None}
    words = " ".join(summary(replace(one, **loss)))
    assert "does not show that it pays. After its own cost it loses 50,000" in words


def test_the_search_finds_what_a_general_optimiser_does_and_cycle_life_moves_it():
    split, scenario = prepared(WIND[:1050], 1000, Prices(**BASIC))
    training, best = split.training, []

    def total_cost(logs, prices):
        capacity, power = np.exp(logs)
        store = with_store(scenario, capacity, power, power)
        run = training.run(learning.learn_dispatch("balance", training, store), store)
        cycles = 35_040 * run["delivered_mwh"].mean() / 0.9 / capacity
        return 35_040 * 50 * run["cost_mwh"].mean() + prices.store_cost(capacity, power, cycles)

    for prices in (Prices(**BASIC), Prices(**BASIC, cycle_life=5000)):
        best.append(search_stores(split, prices, NO_LIMIT, lambda _: None).best)
        options = {"maxfev": 50, "xatol": 0.02, "fatol": 1e4}
        peer = optimize.minimize(total_cost, [6, 4], (prices,), "Nelder-Mead", options=options)
        assert total_cost(np.log(best[-1][:2]), prices) < 1.003 * peer.fun
    assert best[1].net_saving_per_year < best[0].net_saving_per_year
    assert best[1][:2] != best[0][:2]


def test_buying_no_store_is_an_answer_and_its_break_even_price_divides(tmp_path, open_page):
    path, dear = write_plain(tmp_path / "wind.csv", WIND[:500]), BASIC | {"cost_per_kw": 9000}
    printed = cli("size", path, *flags(dear), "--lead-minutes", 30, "--out", tmp_path)
    assert printed.out.startswith("Buy no store.")
    assert "Sizing: 100%" in printed.err
    assert open_page(tmp_path / "index.html", 360).inner_text("#summary").startswith("Buy no store")
    found = json.loads((tmp_path / "size.json").read_text())
    names = "capacity_mwh", "power_mw", "saving_per_year", "net_saving_per_year", "cycles_per_year"
    assert [found[name] for name in names] == [0] * 5
    for factor in (0.9, 1.1):
        even = {f"cost_per_{k}": factor * found[f"break_even_per_{k}"] for k in ("kwh", "kw")}
        split, _ = prepared(WIND[:500], 350, prices := Prices(**BASIC | even))
        best = search_stores(split, prices, NO_LIMIT, lambda _: None).best
        assert (best.capacity_mwh > 0) == (factor < 1)


@pytest.mark.parametrize("limit", [ReserveLimit(0.1), ReserveLimit(pg=0.03)], ids=str)
def test_a_limit_is_kept_on_average_on_new_wind_without_a_wasteful_margin(limit):
    shares = []
    for seed in range(4):
        split, scenario = prepared(wind_mw(15_000, seed, correlation=0.5), 3100, Prices(**BASIC))
        store = with_store(scenario, 150, 100, 100)
        learnt = learn_within(limit, split.training, store, only_dispatch=True)
        assert 0.6 < limit.share(vars(learnt.aim)) < 0.95
        run = split.run(learnt.choice.rule, store)
        shares.append(limit.share(reserve_measures(run["reserve_mwh"], run["wind_mw"], 0.25)))
    assert 0.6 < np.mean(shares) < 1


def test_a_limit_on_the_peak_is_kept_in_training_with_room_to_spare():
    split, scenario = prepared(WIND, 2000, Prices(**BASIC))
    store = with_store(scenario, 150, 100, 100)
    learnt = learn_within(ReserveLimit(peak_reserve_mw=250), split.training, store)
    peak = 4 * split.training.run(learnt.choice.rule, store)["reserve_mwh"].max()
    assert 0 < peak == pytest.approx(learnt.aim.peak_reserve_mw, abs=1)
    assert peak < 240


def test_a_limit_that_is_far_off_changes_nothing():
    split, scenario = prepared(WIND[:600], 500, Prices(**BASIC))
    store = with_store(scenario, 900, 500, 500)
    free, limited = (
        learn_within(limit, split.training, store) for limit in (NO_LIMIT, ReserveLimit(5))
    )
    np.testing.assert_equal(limited.choice.rule._asdict(), free.choice.rule._asdict())
    assert limited.aim.reserve_percent > 4.9


@pytest.mark.parametrize("slots", [1000, 3200])
def test_dispatch_or_a_network_just_meets_its_aim_on_the_training_part(monkeypatch, slots):
    monkeypatch.setattr(learning, "_UPDATES", 30)
    name = "balance" if slots < 3000 else "pathwise"
    split, scenario = prepared(wind_mw(slots + 50, correlation=0.5), slots, Prices(**BASIC))
    store, aim = with_store(scenario, 150, 100, 100), ReserveLimit(0.1)
    rule, raised = meet_aim(aim, name, split.training, store)
    run = split.training.run(rule, store)
    assert 0.0995 < 400 * run["reserve_mwh"].sum() / run["wind_mw"].sum() <= 0.1
    assert raised.reserve_weight > 2


@pytest.mark.parametrize(("percent", "years"), [(7, 15), (0, 12), (1e-7, 3), (35, 0.5)])
def test_the_annuity_is_that_of_numpy_financial(percent, years):
    prices = Prices(**BASIC, discount_percent=percent, lifetime_years=years)
    expected = numpy_financial.pmt(percent / 100, years, -(250 * 180e3 + 950 * 90e3))
    assert prices.store_cost(180, 90, 1080) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("saving", "percent"), [(2e7, 7), (9e6, 0.5), (4e6, 12)])
def test_present_value_and_rate_of_return_are_those_of_numpy_financial(saving, percent):
    prices, price = Prices(**BASIC, discount_percent=percent, upkeep_percent=2), 130.5e6
    flows, expected = cash_flows(prices, 180, 90, 400, saving), [-price] + 15 * [saving - 2.61e6]
    assert [flow.net for flow in flows] == pytest.approx(expected)
    value = sum(flow.present_value for flow in flows)
    assert value == pytest.approx(numpy_financial.npv(percent / 100, expected))
    assert return_percent(flows) == pytest.approx(100 * numpy_financial.irr(expected))
    net = saving - prices.store_cost(180, 90, 400)
    assert value == pytest.approx(numpy_financial.pv(percent / 100, 15, -net))
    assert return_percent(cash_flows(prices, 180, 90, 400, 1e6)) is None


def test_worn_capacity_is_bought_again_and_what_is_left_is_paid_back(done):
    flows = cash_flows(Prices(**BASIC, cycle_life=6000), 100, 10, 1000, 9e6)
    invested = {flow.year: flow.investment for flow in flows if flow.investment}
    assert invested == pytest.approx({0: 34.5e6, 6: 25e6, 12: 25e6, 15: -12.5e6})
    nets = [flow["net"] for flow in done[1]["cash_flows"]]
    assert done[1]["net_present_value"] == pytest.approx(numpy_financial.npv(0.05, nets))
    assert done[1]["internal_rate_percent"] == pytest.approx(100 * numpy_financial.irr(nets))
    assert nets[1] == pytest.approx(done[1]["saving_per_year"] - done[1]["upkeep_per_year"])


def test_depths_are_those_of_the_standards_example_and_add_up_to_the_full_cycles(done):
    # ASTM E1049's example has ranges 3, 4, 6, 8 and 9, which occur 0.5, 1.5, 0.5, 1 and 0.5 times.
    loads = np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2])
    assert count_depths((loads + 4) / 10).tolist() == [0, 0, 0.5, 1.5, 0, 0.5, 0, 1, 0.5, 0]
    depths, tops = np.array(done[1]["cycle_depths"]), np.arange(1, 11) / 10
    assert depths @ (tops - 0.1) < done[1]["cycles_per_year"] < depths @ tops


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"energy_price": 0}, "wasting energy would pay"),
        ({"energy_price": "nan"}, "energy_price must be a finite"),
        ({"reserve_price": 49}, "run on reserve"),
        ({"reserve_price": 1e300}, "of a size below"),
        ({"surplus_price": 50}, "scheduling too much would cost nothing"),
        ({"wear_price": -1}, "it is a cost"),
        ({"cost_per_kwh": -1}, "cost_per_kwh"),
        ({"lifetime_years": 0}, "lifetime_years"),
        ({"discount_percent": -2}, "discount_percent"),
        ({"upkeep_percent": -1}, "upkeep_percent"),
        ({"reserve_premium": 5}, "give --reserve-price or --reserve-premium, and not both"),
        ({"use": "trade"}, "cannot trade at a constant energy price"),
        ({"use": "sell"}, "use"),
        ({"prices_published": "1pm"}, "a time of day such as 13:00"),
        ({"cycle_life": 0}, "leave it out for no limit"),
    ],
)
def test_impossible_prices_are_refused_before_any_file_is_read(tmp_path, change, cause):
    options = flags(BASIC | change | {"lead_minutes": 30, "out": tmp_path / "out"})
    assert cause in cli_error("size", tmp_path / "absent.csv", *options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", BASIC)
def test_prices_have_no_defaults(name):
    others = {key: value for key, value in BASIC.items() if key != name}
    assert flags({name: 0})[0] in cli_error("size", "wind.csv", *flags(others), "--lead-minutes", 5)
