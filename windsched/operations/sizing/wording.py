"""A sizing in words, for the terminal and the page alike."""

from windsched.operations.digits import money_unit, show_money, show_number
from windsched.operations.holdout.comparison import Comparison
from windsched.operations.holdout.pricing import BY_USE, Lines, assumptions
from windsched.operations.holdout.result import months_kept
from windsched.operations.holdout.wording import is_part_of_year
from windsched.operations.planning.options import ReserveLimit
from windsched.operations.sizing.result import Sizing
from windsched.operations.sizing.ways import RISK
from windsched.operations.tariff import BALANCE, TRADE
from windsched_gym.advice import advice

WAYS_HEADER = "way", "total cost in training", "total cost in the test", "limit in the test"
FLOWS_HEADER = "year", "saving less upkeep", "invested", "cash flow", "present value"
_MANY_CYCLES = 5000  # about what a lithium-ion battery stands


def show_store(capacity_mwh: float, power_mw: float) -> str:
    """A store's size."""
    if not capacity_mwh:
        return "no store"
    return f"a store of {capacity_mwh:,.10g} MWh and {power_mw:,.10g} MW"


def summary(result: Sizing) -> tuple[str, str, str]:
    """Three parts: the store, its net saving, and its payback time with what was assumed."""
    planner, limit = result.backtest.planner, result.backtest.limit
    store, saving, payback = _answer(result)
    if planner.cap_mw is not None:
        beyond = " beyond what the store is sure to give" * bool(result.capacity_mwh)
        store += f" Keep the limit by planning at most {show_number(planner.cap_mw)} MW{beyond}."
    if result.limit_kept is False:
        store += f" The test part broke the limit, which is {limit}."
    return store, saving, f"{payback} {assumptions(planner)}"


def _answer(result: Sizing) -> tuple[str, str, str]:
    if not result.capacity_mwh:
        return (
            "Buy no store.",
            "At these prices no size saves as much as it costs, so the best net saving is 0.",
            "None would pay back its price, with interest, within its life.",
        )
    net, (low, high) = result.net_saving_per_year, result.net_saving_interval
    store, price = show_store(result.capacity_mwh, result.power_mw), result.purchase_price
    if low > 0:
        first = f"Buy {store}, for {show_money(price)}."
    else:
        first = (
            f"The best choice was {store}, for {show_money(price)}, but the wind that it was "
            "tested on does not show that it pays."
        )
    scale, days = max(abs(low), abs(high)), show_number(result.test_days, figures=2)
    second = (
        f"After its own cost it {'saves' if net >= 0 else 'loses'} {show_money(abs(net), scale)} a "
        f"year {BY_USE[result.use]}, with a 95% interval for the net saving of "
        f"{show_money(low, scale)} to {show_money(high, scale)}"
    )
    if is_part_of_year(result.test_days):
        second += f" (scaled up from {days} days of wind)"
    life = f"{show_number(result.life_years, figures=2)} years"
    cycles = f"{show_money(round(result.cycles_per_year * result.life_years))} full cycles"
    if result.life_years < result.prices.lifetime_years:
        life = f"its {cycles} are used up in {life}"
    elif result.prices.cycle_life is None:
        life = f"it lasts {life} if it stands {cycles}"
    else:
        life = f"it lasts {life}, in which it makes {cycles}"
    if result.payback_years is None:
        return first, f"{second}.", "It never pays back its price."
    link = "and" if result.payback_years <= result.life_years else "but"
    years = show_number(result.payback_years, figures=2)
    return first, f"{second}.", f"It pays back its price in {years} years, {link} {life}."


def scope(result: Sizing) -> str:
    """What the money leaves out."""
    tariff = result.backtest.planner.tariff
    if tariff is not None and TRADE in tariff.uses:
        return (
            "The store earns nothing here from other markets, such as frequency services. Money is "
            "in the currency of the prices."
        )
    return (
        "At a constant energy price the store cannot trade, and it earns nothing here from other "
        "markets. That suits an island grid or a fixed contract. In a market, give real prices: "
        "their premiums are often far smaller. Money is in the currency of the prices."
    )


def accounts(result: Sizing) -> dict[str, str]:
    """The sums of a year, from the cost of errors to the net saving."""
    sums = {"cost of errors with no store": result.no_store_cost_per_year}
    if result.capacity_mwh:
        traded = ", less its trading" * (result.use != BALANCE)
        sums |= {
            f"cost of errors with the store{traded}": result.error_cost_per_year,
            "saving": result.saving_per_year,
            "repaying the store": result.store_cost_per_year - result.upkeep_per_year,
            "upkeep": result.upkeep_per_year,
            "net saving": result.net_saving_per_year,
        }
    largest = max(map(abs, sums.values()))
    scale = max(abs(result.net_saving_per_year), largest / 10) if result.capacity_mwh else largest
    return {name: show_money(amount, scale) for name, amount in sums.items()}


def investment(result: Sizing) -> list[str]:
    """The store's net present value and rate of return or, with no store, how close one came."""
    if (closest := result.closest_store) is not None:
        return [
            f"Of the shape that came closest, {show_store(*closest[:2])} would have saved "
            f"{show_money(closest.saving_per_year)} a year {BY_USE[closest.rule]} in the test "
            f"part, and cost {show_money(closest.store_cost_per_year)} a year."
        ]
    if not result.capacity_mwh:
        return []
    rate, prices = result.internal_rate_percent, result.prices
    return [
        f"Over {prices.lifetime_years:g} years at {prices.discount_percent:g}%, its net present "
        f"value is {show_money(result.net_present_value)}. "
        + (
            "It has no internal rate of return."
            if rate is None
            else f"Its internal rate of return is {rate:z,.1f}%."
        )
    ]


def flows_table(result: Sizing) -> tuple[str, Lines]:
    """The words for its unit, and the lines under `FLOWS_HEADER`, with the totals last."""
    sums = [(x.saving - x.upkeep, x.investment, x.net, x.present_value) for x in result.cash_flows]
    names = [*(str(flow.year) for flow in result.cash_flows), "all"]
    scale = max(abs(amount) for year in sums for amount in year) or 1.0
    unit, words = money_unit(scale)
    return words, [
        [name, *(show_number(amount / unit, scale / unit) for amount in year)]
        for name, year in zip(names, [*sums, tuple(map(sum, zip(*sums, strict=True)))], strict=True)
    ]


def ways_table(result: Sizing) -> tuple[str, Lines]:
    """The words for its unit, and the lines under `WAYS_HEADER`."""
    costs = [(way.training_cost_per_year, way.cost_per_year) for way in result.ways]
    scale = min(max(map(abs, pair)) for pair in costs) or 1.0
    unit, words = money_unit(scale)
    return words, [
        [
            f"{show_store(way.capacity_mwh, way.power_mw)}, with "
            + ("a margin" if way.cap_mw is None else "capped plans")
            + " (chosen)" * way.chosen,
            *(show_number(cost / unit, scale / unit, 3) for cost in pair),
            "kept" if way.kept else "broken",
        ]
        for way, pair in zip(result.ways, costs, strict=True)
    ]


def break_even(result: Sizing) -> str:
    """The price of the store at which it just pays."""
    per_kwh, per_kw, prices = result.break_even_per_kwh, result.break_even_per_kw, result.prices
    if per_kwh is None or per_kw is None:
        return "The store is free, so it has no break-even price."
    if not per_kwh + per_kw:
        return "Even a free store would have saved nothing."
    share = (per_kwh + per_kw) / (prices.cost_per_kwh + prices.cost_per_kw)
    subject = "The store breaks even"
    if not result.capacity_mwh:
        subject = "On the training part, a store would begin to pay"
    return (
        f"{subject} at {show_money(per_kwh)} per kWh and {show_money(per_kw)} per kW, which is "
        f"{show_number(100 * share, figures=2)}% of its prices."
    )


def limit_verdict(result: Sizing) -> list[str]:
    """Whether the limit was kept, and what it costs."""
    if result.limit_cost_per_year is None or result.unlimited_store is None:
        return []
    backtest, cost = result.backtest, result.limit_cost_per_year
    row = backtest.planner_row
    found = {
        "reserve_percent": f"{row.reserve_percent:.3g}%",
        "peak_reserve_mw": f"{show_number(row.peak_reserve_mw)} MW",
        "pg": f"a PG of {row.pg:.3g}",
    }
    price = f"costs {show_money(cost)} a year" if cost > 0 else "cost nothing in the test part"
    return [
        f"The limit is {backtest.limit}. The test part as a whole "
        f"{'kept' if result.limit_kept else 'broke'} it, with "
        f"{' and '.join(found[name] for name in backtest.limit.given)}. Month by month, the "
        f"planner {months_kept(backtest.months)}.",
        f"The limit {price}, against {show_store(*result.unlimited_store)}, which is best without "
        "it. The saving is counted against the best way with no store.",
    ]


def sizing_notes(result: Sizing, chosen: Comparison) -> list[str]:
    """What to know about the choice."""
    prices, training, aim, notes = result.prices, chosen.split.training, chosen.learnt.aim, []
    if is_part_of_year(training_days := training.slots * chosen.split.scenario.slot_hours / 24):
        days = show_number(training_days, figures=2)
        notes.append(f"The choice rests on {days} days of wind. A year would cover every season.")
    weight, least = chosen.planner.scenario.reserve_weight, chosen.split.scenario.reserve_weight
    if weight > least:
        rounded = ReserveLimit(**{name: float(f"{x:.3g}") for name, x in aim.given.items()})
        notes.append(
            f"To keep the limit with a margin, the planner aims at {rounded} on the training part. "
            f"It weighs reserve by {show_number(weight, figures=3)}, where the prices alone give "
            f"{show_number(least, figures=3)}."
        )
    if "peak_reserve_mw" in result.backtest.limit.given:
        notes.append(
            "A peak is set by one slot, so only capped plans are sure to keep a limit on it. They "
            f"are chosen unless they cost over {RISK:.0%} more than a margin on the training part."
        )
    if (charge := result.search.best.planned_wear - prices.wear_price) > 0:
        notes.append(
            f"To save cycles, the planner counts {show_number(charge, figures=2)} more on each MWh "
            "that the store delivers. That is no part of the bill."
        )
    cycles = result.cycles_per_year * prices.lifetime_years
    if prices.cycle_life is None and cycles > _MANY_CYCLES:
        notes.append(
            f"The store makes {show_money(cycles)} full cycles in its life. If it cannot stand so "
            + advice("many, give --cycle-life: that shortens its life, and changes the best size.")
        )
    is_partly_free = not (prices.cost_per_kwh and prices.cost_per_kw)
    if result.capacity_mwh and result.search.is_at_edge and chosen.split.max_power_mw:
        notes.append("The store is as large as it may be. A larger one would save more.")
    elif result.capacity_mwh and result.search.is_at_edge and result.use != BALANCE:
        notes.append(
            "Where trading pays, a larger store earns more without end, since it is taken to leave "
            "prices unchanged. The search stops at the power of the highest wind. Give what your "
            + advice("grid connection and your capital allow as --max-power-mw.")
        )
    elif result.capacity_mwh and (result.search.is_at_edge or is_partly_free):
        notes.append("At these prices, little holds the store's size down. Check them.")
    if prices.cost_per_kwh > 100 * (abs(training.terms.energy) + training.terms.reserve_premium):
        notes.append("The store is very dear. Its prices are per kWh and kW, and energy's per MWh.")
    if 0 < prices.discount_percent < 0.3:
        notes.append(f"The discount rate is {prices.discount_percent:g}%. For 7%, give 7.")
    return notes
