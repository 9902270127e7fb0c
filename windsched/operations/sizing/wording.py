"""A sizing in words, for the terminal and the page alike."""

from windsched.operations.digits import show_number
from windsched.operations.holdout.result import months_kept
from windsched.operations.holdout.wording import is_part_of_year
from windsched.operations.planning.options import ReserveLimit
from windsched.operations.sizing.result import Sizing
from windsched_gym.advice import advice

SCOPE = (
    "The store earns nothing here from other markets, such as trading or frequency services. It "
    "only lowers the cost of the wind's forecast errors. Money is in the currency of the prices."
)
_MANY_CYCLES = 5000  # about what a lithium-ion battery stands


def show_money(amount: float, scale: float | None = None) -> str:
    """`amount` to three figures of `scale`, or else of itself.

    Examples:
        >>> show_money(9_634_000), show_money(-12_345.6), show_money(40_000, scale=2e6)
        ('9.63 million', '-12,300', '0.04 million')
    """
    size = abs(amount if scale is None else scale)
    for unit, word in ((1e9, " billion"), (1e6, " million")):
        if size >= unit:
            return show_number(amount / unit, size / unit, figures=3) + word
    rounded = round(amount, 3 - len(str(int(size)))) if size >= 1000 else amount
    return show_number(rounded, size, figures=3)


def show_store(capacity_mwh: float, power_mw: float) -> str:
    """A store's size."""
    if not capacity_mwh:
        return "no store"
    return f"a store of {capacity_mwh:,.10g} MWh and {power_mw:,.10g} MW"


def summary(result: Sizing) -> tuple[str, str, str]:
    """Three sentences: the store, its net saving, and its payback time."""
    if not result.capacity_mwh:
        return (
            "Buy no store.",
            "At these prices no size saves as much as it costs, so the best net saving is 0.",
            "None would pay back its price, with interest, within its life.",
        )
    net, (low, high) = result.net_saving_per_year, result.net_saving_interval
    store, price = show_store(result.capacity_mwh, result.power_mw), result.purchase_price
    if low > 0 and net > result.saving_without_store_per_year:
        first = f"Buy {store}, for {show_money(price)}."
    else:
        first = (
            f"The best choice was {store}, for {show_money(price)}, but the wind that it was "
            "tested on does not show that it pays."
        )
    scale, days = max(abs(low), abs(high)), show_number(result.test_days, figures=2)
    second = (
        f"After its own cost it {'saves' if net >= 0 else 'loses'} {show_money(abs(net), scale)} a "
        f"year, with a 95% interval for the net saving of {show_money(low, scale)} to "
        f"{show_money(high, scale)}"
    )
    if is_part_of_year(result.test_days):
        second += f" (scaled up from {days} days of wind)"
    life = f"{show_number(result.life_years, figures=2)} years"
    if result.life_years < result.prices.lifetime_years:
        life = f"its cycle life is used up in {life}"
    else:
        life = f"it lasts {life}"
    if result.payback_years is None:
        return first, f"{second}.", "It never pays back its price."
    link = "and" if result.payback_years <= result.life_years else "but"
    years = show_number(result.payback_years, figures=2)
    return first, f"{second}.", f"It pays back its price in {years} years, {link} {life}."


def accounts(result: Sizing) -> dict[str, str]:
    """The sums of a year, from the cost of errors to the net saving."""
    sums = {"cost of errors with no store": result.no_store_cost_per_year}
    if result.capacity_mwh:
        sums |= {
            "cost of errors with the store": result.error_cost_per_year,
            "saving": result.saving_per_year,
            "cost of the store": result.store_cost_per_year,
            "net saving": result.net_saving_per_year,
        }
    scale = max(abs(result.net_saving_per_year), result.no_store_cost_per_year / 10)
    return {name: show_money(amount, scale) for name, amount in sums.items()}


def break_even(result: Sizing) -> str:
    """The price of the store at which it just pays."""
    per_kwh, per_kw, prices = result.break_even_per_kwh, result.break_even_per_kw, result.prices
    if per_kwh is None or per_kw is None:
        return "The store is free, so it has no break-even price."
    if not per_kwh + per_kw:
        return "Even a free store would have saved nothing."
    share = (per_kwh + per_kw) / (prices.cost_per_kwh + prices.cost_per_kw)
    subject = "The store breaks even" if result.capacity_mwh else "A small store would begin to pay"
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
        "it. The saving is counted against having no store under the same limit.",
    ]


def money_unit(scale: float) -> tuple[float, str]:
    """A unit that suits amounts of this size, and the words that end a title in it."""
    return (1e6, ", in millions") if abs(scale) >= 1e6 else (1.0, "")


def sizing_notes(result: Sizing, aim: ReserveLimit, training_days: float) -> list[str]:
    """What to know about the choice. `aim` is what the planner kept on the training part."""
    prices, notes = result.prices, []
    if is_part_of_year(training_days):
        days = show_number(training_days, figures=2)
        notes.append(f"The choice rests on {days} days of wind. A year would cover every season.")
    if (alone := result.saving_without_store_per_year) > 0.005 * result.no_store_cost_per_year:
        left = result.net_saving_per_year - alone
        notes.append(
            f"The saving is counted against a fixed margin on the forecast. A planner that fits "
            f"its margin to the weather saves {show_money(alone)} a year of it with no store at "
            f"all. Against that planner, the store's net saving is {show_money(left)}."
        )
    if (weight := result.backtest.planner.scenario.reserve_weight) > prices.reserve_weight:
        rounded = ReserveLimit(**{name: float(f"{x:.3g}") for name, x in aim.given.items()})
        notes.append(
            f"To keep the limit with a margin, the planner aims at {rounded} on the training part. "
            f"It weighs reserve by {show_number(weight, figures=3)}, where the prices alone give "
            f"{show_number(prices.reserve_weight, figures=3)}."
        )
    if "peak_reserve_mw" in aim.given:
        notes.append("A peak is set by one slot, so no margin makes a limit on it safe.")
    cycles = result.cycles_per_year * prices.lifetime_years
    if prices.cycle_life is None and cycles > _MANY_CYCLES:
        notes.append(
            f"The store makes {show_money(cycles)} full cycles in its life. If it cannot stand so "
            + advice("many, give --cycle-life: that shortens its life, and changes the best size.")
        )
    is_partly_free = not (prices.cost_per_kwh and prices.cost_per_kw)
    if result.capacity_mwh and (result.search.is_at_edge or is_partly_free):
        notes.append("At these prices, little holds the store's size down. Check them.")
    if prices.cost_per_kwh > 100 * prices.reserve_price:
        notes.append("The store is very dear. Its prices are per kWh and kW, and energy's per MWh.")
    if 0 < prices.discount_percent < 0.3:
        notes.append(f"The discount rate is {prices.discount_percent:g}%. For 7%, give 7.")
    return notes
