"""A backtest's prices and money in words, for the terminal and the page alike."""

from collections.abc import Sequence

import numpy as np

from windsched.operations.digits import money_unit, show_money, show_number
from windsched.operations.holdout.comparison import NO_STORE, PLANNER, BacktestRow, Comparison
from windsched.operations.holdout.periods import Year
from windsched.operations.planning.learning import has_store
from windsched.operations.planning.ledger import select, used_up
from windsched.operations.planning.planner import Planner
from windsched.operations.tariff import AUTO, BALANCE, BOTH, PRICES, TRADE
from windsched_gym.advice import advice

HEADER = (
    "policy",
    "cost",
    "saving",
    "more than the planner (95% interval)",
    "peak reserve (MW)",
    "PL",
    "PG",
)
YEARS_HEADER = "year", "days", "cost with no store", "cost with the planner", "saving"
FLOOR = "floor"
BY_USE = {BALANCE: "by balancing", TRADE: "by trading", BOTH: "by balancing and trading"}
_NOTABLE = 0.01  # of the saving

Lines = list[list[str]]


def assumptions(planner: Planner) -> str:
    """The prices and the lead time that a figure in money rests on."""
    return (
        f"This assumes {planner.tariff}, and plans that are fixed {planner.lead_minutes:g} minutes "
        "ahead."
    )


def verdict(planner: Planner, row: BacktestRow) -> str:
    """What the planner of `row` saves."""
    cost, saving, floor = row.error_cost_per_year or 0, row.saving_per_year or 0, row.floor_per_year
    if not has_store(planner.scenario):
        return f"With no store, errors cost {show_money(cost)} a year. {assumptions(planner)}"
    most = cost + saving - (floor or 0)
    return (
        f"A store of {row.capacity_mwh:,.10g} MWh {'saves' if saving >= 0 else 'loses'} "
        f"{show_money(abs(saving))} a year {BY_USE[planner.use]}, before its own cost. With "
        f"perfect foresight of the wind and the prices, the saving would be {show_money(most)}. "
        + assumptions(planner)
    )


def money_table(rows: Sequence[BacktestRow]) -> tuple[str, Lines]:
    """The words for its unit, and the lines under `HEADER` for one store's rows and its floor."""
    without = next(row.error_cost_per_year or 0.0 for row in rows if row.policy == NO_STORE)
    floor = rows[0].floor_per_year or 0.0
    scale = max(abs(without), abs(floor), abs(rows[0].error_cost_per_year or 0)) or 1.0
    unit, words = money_unit(scale)

    def show(amount: float | None, sign: str = "") -> str:
        return show_number((amount or 0.0) / unit, scale / unit, 3, sign)

    lines = []
    for row in rows:
        extras = row.extra_cost_per_year, row.extra_cost_low_per_year, row.extra_cost_high_per_year
        extra = "{} ({} to {})".format(*(show(x, "+") for x in extras)) * (row.policy != PLANNER)
        money = show(row.error_cost_per_year), show(row.saving_per_year), extra
        reserve = show_number(row.peak_reserve_mw), f"{row.pl:.2%}", f"{row.pg:.2%}"
        lines.append([row.policy, *money, *reserve])
    extra = show(floor - (rows[0].error_cost_per_year or 0), "+")
    return words, [*lines, [FLOOR, show(floor), show(without - floor), extra, "", "", ""]]


def years_table(years: Sequence[Year]) -> tuple[str, Lines]:
    """The words for its unit, and the lines under `YEARS_HEADER`."""
    scale = max(abs(amount) for year in years for amount in year[2:]) or 1.0
    unit, words = money_unit(scale)
    return words, [
        [
            name,
            show_number(days, figures=2),
            *(show_number(x / unit, scale / unit, 3) for x in sums),
        ]
        for name, days, *sums in years
    ]


def describe_prices(saved: Comparison) -> dict[str, str]:
    """What was assumed about the prices, and how the store's use was chosen."""
    tariff, series = saved.split.market.tariff, saved.split.market.series
    if tariff is None:
        return {}
    setting = {"cost": "in money, against a perfect forecast and no store", "prices": str(tariff)}
    if series is not None:
        unit = f"{series.currency} per MWh" if series.currency else "per MWh"
        for part, prices in {"training": _trained(saved), "test": _tested(saved)}.items():
            means = (show_number(float(each.mean())) for each in prices)
            setting[f"{part} prices"] = "means of {}, {} and {} {}".format(*means, unit)
    if TRADE in tariff.uses:
        assert series is not None
        clock = series.timezone or "on the files' own clock"
        setting["published"] = f"at {tariff.prices_published} ({clock}), for the whole next day"
    if saved.use_costs:
        costs = ", ".join(f"{use} {show_money(cost)}" for use, cost in saved.use_costs.items())
        how = "chosen on the training part" if tariff.use == AUTO else "as asked"
        setting["use"] = f"{saved.planner.use}, {how}; a year of training cost {costs}"
        if saved.split.training.terms.wear > tariff.wear_price:
            setting["use"] += ", before the cycles that each used up"
    return setting


def price_notes(saved: Comparison) -> list[str]:
    """What to know about the prices."""
    tariff, terms, notes = saved.split.market.tariff, saved.split.training.terms, []
    if tariff is None:
        return []
    if tariff.surplus_price == 0:
        notes.append(
            "Surplus that the store cannot take is assumed to earn nothing. If it is sold, as in "
            + advice(
                "most markets, give --surplus-price or --surplus-discount: a store then saves "
            )
            + "much less."
        )
    if not tariff.varies:
        return notes
    if TRADE in tariff.uses:
        notes.append(
            "Plans are taken to trade at the day-ahead price, however late they are fixed, and to "
            "leave all prices unchanged. Intraday prices differ, and a large store moves them."
        )
    energy, reserve, surplus = (float(each.mean()) for each in _trained(saved))
    if not np.allclose(terms[1:3], (energy - surplus, reserve - energy)):
        notes.append(
            "In the training part, an imbalance in one direction cost nothing on average, as under "
            "a single imbalance price. The planner does not bet on that. It counts "
            f"{show_number(terms.reserve_premium, figures=2)} on a MWh of imbalance either way."
        )
    if surplus - reserve > 1e-9 * abs(energy):
        notes.append(
            "On average a surplus earns more than reserve costs. Check that those two prices are "
            "not swapped, and that both are whole prices per MWh and not premiums."
        )
    paid, short, long = _tested(saved)
    run, planner = select(saved.ledgers[PLANNER], saved.split.is_scored), saved.planner
    worth = float(paid.mean()) * used_up(run, planner.scenario, planner.forecaster.mean_mw)
    if worth > _NOTABLE * abs(saved.rows[0].saving_per_year or 0):
        notes.append(
            f"The store starts half full and ends emptier. About {show_money(worth)} a year of its "
            "saving is that first charge, which a longer test part would spread more thinly."
        )
    if TRADE in tariff.uses and (planner.within_range or planner.nameplate_mw):
        notes.append(
            "The bounds on the plans hold for the wind and the store together, so the store cannot "
            "charge from the grid, nor discharge at full wind. The floor has no such bounds."
        )
    if share := float(((short < paid) | (long > paid)).mean()):
        notes.append(
            f"In {show_number(100 * share, figures=2)}% of the test slots, reserve is cheaper than "
            "energy or a surplus earns more. Errors can then pay, so the floor is no true bound."
        )
    return notes


def _trained(saved: Comparison) -> list[np.ndarray]:
    training = saved.split.training
    return [training.quotes.columns[name][training.known] for name in PRICES]


def _tested(saved: Comparison) -> list[np.ndarray]:
    split = saved.split
    rows = split.positions[split.is_scored] - split.start
    return [split.quotes.columns[name][rows] for name in PRICES]
