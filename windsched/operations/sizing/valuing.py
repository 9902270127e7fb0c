"""A store's run through the test part, in money and in cycles."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windsched.operations.holdout.comparison import (
    ENERGIES,
    NO_STORE,
    PLANNER,
    Comparison,
    mean_interval,
)
from windsched.operations.holdout.result import Backtest
from windsched.operations.planning.ledger import YEAR_HOURS, yearly
from windsched.operations.sizing.money import Prices
from windsched.operations.sizing.result import PriceMove, Sizing
from windsched.operations.sizing.search import Search, TriedStore
from windsched.operations.sizing.wording import sizing_notes
from windsched_gym.arrays import Floats

DEPTHS = 10  # classes of cycles, by their depth
MOVE = 0.2  # the share by which the report moves each price


def value_store(
    search: Search,
    prices: Prices,
    chosen: Comparison,
    backtest: Backtest,
    planner_alone: float,
    unlimited: tuple[TriedStore, float] | None,
) -> Sizing:
    """Count the money of the store that `search` chose, whose test is `chosen` and `backtest`.

    `planner_alone` is the cost a year of a planner with no store. Under a limit, `unlimited` is the
    best store for no limit, with its total cost a year.
    """
    capacity, power = search.best.capacity_mwh, search.best.power_mw
    scenario, row, limit = chosen.planner.scenario, backtest.planner_row, backtest.limit
    own, rival = chosen.ledgers[PLANNER], chosen.ledgers[NO_STORE if capacity else PLANNER]
    counts, year_slots = backtest.schedule["scored"] > 0, YEAR_HOURS / scenario.slot_hours
    bills, rival_bills = prices.bill(own), prices.bill(rival)
    cost, rival_cost = (yearly(each[counts], scenario) for each in (bills, rival_bills))
    saving, store = rival_cost - cost, (capacity, power, row.cycles_per_year)
    store_cost = prices.store_cost(*store)
    low, high = mean_interval((rival_bills - bills)[counts] * year_slots, scenario.slot_minutes)
    purchase = 1000 * (capacity * prices.cost_per_kwh + power * prices.cost_per_kw)

    tested = search.best._replace(saving_per_year=saving, store_cost_per_year=store_cost)
    returns = [each.return_on_cost for each in ([tested] if capacity else search.tried)]
    factor = max((x for x in returns if x is not None), default=None)
    shares = np.append(0.5, own["level_mwh"] / capacity) if capacity else np.empty(0)
    avoided = {name: yearly((rival[name] - own[name])[counts], scenario) for name in ENERGIES}
    columns = {f"no_store_{name}": rival[name] for name in ("discarded_mwh", "reserve_mwh")}
    columns |= {"error_cost": bills, "no_store_error_cost": rival_bills}
    result = Sizing(
        capacity_mwh=capacity,
        power_mw=power,
        purchase_price=purchase,
        error_cost_per_year=cost,
        no_store_cost_per_year=rival_cost,
        saving_per_year=saving,
        store_cost_per_year=store_cost,
        net_saving_per_year=saving - store_cost,
        net_saving_interval=(low - store_cost, high - store_cost),
        saving_without_store_per_year=rival_cost - planner_alone if capacity else 0.0,
        payback_years=purchase / saving if saving > 0 else None,
        cycles_per_year=row.cycles_per_year,
        cycle_depths=tuple((count_depths(shares) * year_slots / counts.size).tolist()),
        life_years=prices.life_years(row.cycles_per_year),
        break_even_per_kwh=None if factor is None else factor * prices.cost_per_kwh,
        break_even_per_kw=None if factor is None else factor * prices.cost_per_kw,
        price_moves=_move_prices(prices, avoided, store) if capacity else (),
        limit_kept=limit.share(vars(row)) <= 1 if limit.given else None,
        limit_cost_per_year=None if unlimited is None else cost + store_cost - unlimited[1],
        unlimited_store=None if unlimited is None else unlimited[0][:2],
        test_days=int(counts.sum()) * scenario.slot_hours / 24,
        prices=prices,
        search=search,
        backtest=replace(backtest, schedule=backtest.schedule | columns),
        notes=(),
    )
    days = chosen.split.training.slots * scenario.slot_hours / 24
    return replace(result, notes=tuple(sizing_notes(result, chosen.learnt.aim, days)))


def count_depths(shares: Floats) -> Floats:
    """The rainflow cycles (ASTM E1049) of a level that is given as a share of the capacity."""
    import rainflow  # type: ignore[import-untyped]  # of the extra `data`

    cycles = np.reshape(list(rainflow.extract_cycles(shares.tolist())), (-1, 5))
    depths, counts = cycles[cycles[:, 0] > 0][:, [0, 2]].T
    classes = np.ceil(depths * DEPTHS - 1e-9).clip(1, DEPTHS).astype(int) - 1
    return np.bincount(classes, counts, DEPTHS).astype(float)


def _move_prices(
    prices: Prices, avoided: Mapping[str, float], store: tuple[float, float, float]
) -> tuple[PriceMove, ...]:
    """Move each price either way by `MOVE` of itself or, if it is often zero, of energy's.

    Args:
        prices: Those that were given.
        avoided: How much less of each energy there is in a year with the store than without.
        store: Its capacity, its power and its cycles a year.
    """

    def at(name: str, value: float) -> tuple[float | None, float | None]:
        try:
            moved = replace(prices, **{name: value})
        except ValueError:
            return None, None
        return value, moved.bill(avoided) - moved.store_cost(*store)

    moves = []
    for name, value in vars(prices).items():
        step = prices.energy_price if name in ("surplus_price", "wear_price") else value
        if step:
            low, high = at(name, value - MOVE * step), at(name, value + MOVE * step)
            moves.append(PriceMove(name, *low, *high))
    return tuple(moves)
