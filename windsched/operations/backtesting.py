"""`backtest`: learn on the first part of the wind, and run on the rest."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from windsched.operations.folders import PAGE, replace_results
from windsched.operations.holdout.comparison import BacktestRow, Comparison, compare
from windsched.operations.holdout.result import Backtest, gather
from windsched.operations.holdout.split import (
    Split,
    lead_slots,
    read_inputs,
    split_series,
    with_store,
)
from windsched.operations.planning.market import PriceSource
from windsched.operations.planning.options import NO_LIMIT, PlannerOptions
from windsched.operations.tariff import AUTO, PUBLISHED, Price, Tariff
from windsched_gym.advice import advice
from windsched_gym.checks import check_number
from windsched_gym.files import PathLike, check_writable
from windsched_gym.wind import WindSeries, WindSource
from windsched_solvers.threads import serial_blas, thread_map

MOST_PAIRS = 100


def backtest(
    source: WindSource | WindSeries,
    *,
    lead_minutes: float | Sequence[float],
    capacity_mwh: float | Sequence[float],
    charge_mw: float,
    discharge_mw: float,
    prices: PriceSource = None,
    energy_price: Price | None = None,
    reserve_price: Price | None = None,
    reserve_premium: float | None = None,
    surplus_price: Price | None = None,
    surplus_discount: float | None = None,
    wear_price: float = 0.0,
    use: str = AUTO,
    prices_published: str = PUBLISHED,
    train_fraction: float = PlannerOptions.train_fraction,
    charge_efficiency: float = PlannerOptions.charge_efficiency,
    discharge_efficiency: float = PlannerOptions.discharge_efficiency,
    reserve_weight: float | None = None,
    slot_minutes: float | None = None,
    ignore_forecast: bool = False,
    within_range: bool = False,
    nameplate_mw: float | None = None,
    max_reserve_percent: float | None = None,
    max_reserve_mw: float | None = None,
    max_pg: float | None = None,
    read_options: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> Backtest:
    """Learn a planner on the first part of the wind, and run it and its rivals on the rest.

    Args:
        source: Wind files, a DataFrame, an array of MW, or a series from `read_wind`.
        lead_minutes: How long before its start a slot's plan is fixed. It is rounded up to whole
            slots. Give several to compare them.
        capacity_mwh: The store's capacity. Give several to size it.
        charge_mw: The most power that the store takes.
        discharge_mw: The most power that it gives.
        prices: As for `size`. So are the next eight.
        energy_price: Without it, costs are counted in MWh and not in money.
        reserve_price: Of a MWh of reserve.
        reserve_premium: In its place, how much more than energy reserve costs.
        surplus_price: What a MWh earns that the store cannot take. The default is 0.
        surplus_discount: In its place, how much less than energy that MWh earns.
        wear_price: The cost of each MWh that the store delivers.
        use: "balance", "trade", "both" or "auto".
        prices_published: When the next day's energy prices become known.
        train_fraction: The share of the slots to learn from.
        charge_efficiency: η1.
        discharge_efficiency: η2.
        reserve_weight: Without prices, γ: the cost of a MWh of reserve where a MWh wasted costs 1.
            The default is 2.
        slot_minutes: As for `read_wind`.
        ignore_forecast: Leave out a forecast that is in the files. Otherwise it is taken as known
            when each slot is planned.
        within_range: Keep planned wind between zero and the highest real wind.
        nameplate_mw: Keep it between zero and this, the fleet's rated power.
        max_reserve_percent: A limit on reserve energy, as a percentage of the wind's energy.
        max_reserve_mw: A limit on the peak of reserve power.
        max_pg: A limit on the share of slots that call on reserve.
        read_options: Keywords of `read_wind` and of `read_prices`.
        out: A folder for `index.html`, `backtest.csv`, `planner.npz` and `schedule.csv`.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The table, and the planner and schedule of the smallest store that kept the limits. Without
        one, they are those of the first lead time and capacity.

    Examples:
        >>> wind = 1000 + np.random.default_rng(0).laplace(0, 10, 1000).cumsum()
        >>> found = backtest(wind, lead_minutes=30, capacity_mwh=50, charge_mw=80, discharge_mw=80)
        >>> costs = {row.policy: row.cost_mwh for row in found.rows}
        >>> costs["planner"] < costs["no store"]
        True
    """
    options, tariff = PlannerOptions.among(locals()), Tariff.if_among(locals())
    limit = options.limit()
    if tariff is not None and reserve_weight is not None:
        raise ValueError(advice("the prices set the weight of reserve; leave out --reserve-weight"))
    minutes = _numbers("lead_minutes", lead_minutes, "above 0", lambda x: x > 0)
    capacities = _numbers("capacity_mwh", capacity_mwh, "of at least 0", lambda x: x >= 0)
    if len(minutes) * len(capacities) > MOST_PAIRS:
        raise ValueError(f"give at most {MOST_PAIRS} pairs of a lead time and a capacity")
    for name, power in {"charge_mw": charge_mw, "discharge_mw": discharge_mw}.items():
        check_number(name, power, "of at least 0", lambda x: x >= 0)
    if out is not None:
        check_writable(Path(out, PAGE))
    series, market = read_inputs(source, prices, tariff, options, read_options)
    if reserve_weight is not None:
        weight = check_number("reserve_weight", reserve_weight, "of at least 0", lambda x: x >= 0)
        market = replace(market, reserve_weight=weight)
    leads, notes = lead_slots(minutes, series.slot_minutes)
    pairs, done = len(leads) * len(capacities), count(1)

    def compare_store(split: Split, capacity: float) -> Comparison:
        store = with_store(split.scenario, capacity, charge_mw, discharge_mw)
        found = compare(split, store, capacity, NO_LIMIT)
        if progress is not None:
            progress(next(done) / pairs)
        return found

    rows: list[BacktestRow] = []
    smallest: dict[float, float | None] = {}
    first = best = None
    with serial_blas():
        for lead in leads:
            split = split_series(series, lead, options, market)
            stores = thread_map(partial(compare_store, split), capacities)
            rows += [row for store in stores for row in store.rows]
            notes += [note for store in stores for note in store.notes]
            kept = {s.rows[0].capacity_mwh: s for s in stores if limit.share(vars(s.rows[0])) <= 1}
            if limit.given:
                smallest[lead * series.slot_minutes] = min(kept, default=None)
                best = best or (kept[min(kept)] if kept else None)
            first = first or stores[0]
    saved = best or first
    assert saved is not None
    if pairs > 1:
        notes.append(
            "Each store and lead time has a planner of its own. The files, the setting and the "
            f"notes on the planner are those of {saved.rows[0].capacity_mwh:,.10g} MWh at "
            f"{saved.planner.lead_minutes:g} minutes."
        )
    result = replace(gather(saved, rows, notes), smallest_stores=smallest)
    if out is not None:
        from windsched.operations.holdout.report import write_files  # loads Matplotlib

        with replace_results(out) as draft:
            write_files(result, draft)
    return result


def _numbers(name: str, given: Any, allowed: str, test: Callable[[float], bool]) -> list[float]:
    values = [check_number(name, x, allowed, test) for x in (given if np.ndim(given) else [given])]
    if not values:
        raise ValueError(f"{name} is empty; give at least one number")
    return list(dict.fromkeys(values))
