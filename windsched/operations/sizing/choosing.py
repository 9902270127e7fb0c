"""`size`: choose a store on the first part of the wind, and count its money on the rest."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from windsched.operations.holdout.comparison import Comparison, compare
from windsched.operations.holdout.result import gather
from windsched.operations.holdout.split import (
    Split,
    lead_slots,
    read_series,
    split_series,
    with_store,
)
from windsched.operations.planning.aiming import learn_within
from windsched.operations.planning.ledger import select, yearly, yearly_cycles
from windsched.operations.planning.options import NO_LIMIT, PlannerOptions, ReserveLimit
from windsched.operations.sizing.money import Prices
from windsched.operations.sizing.result import Sizing
from windsched.operations.sizing.search import Search, TriedStore, search_stores
from windsched.operations.sizing.valuing import value_store
from windsched_gym.checks import check_number
from windsched_gym.extras import require_extra
from windsched_gym.files import PathLike, check_writable
from windsched_gym.wind import WindSeries, WindSource
from windsched_solvers.threads import serial_blas, thread_map

_MOST_EFFORT = 3.0  # only one planner is saved, so it can train for longer than a backtest's
_SEARCH_SHARE = 0.8  # of the progress that is shown


def size(
    source: WindSource | WindSeries,
    *,
    lead_minutes: float,
    energy_price: float,
    reserve_price: float,
    cost_per_kwh: float,
    cost_per_kw: float,
    surplus_price: float = 0.0,
    wear_price: float = 0.0,
    lifetime_years: float = Prices.lifetime_years,
    discount_percent: float = Prices.discount_percent,
    cycle_life: float | None = None,
    train_fraction: float = PlannerOptions.train_fraction,
    charge_efficiency: float = PlannerOptions.charge_efficiency,
    discharge_efficiency: float = PlannerOptions.discharge_efficiency,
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
) -> Sizing:
    """Find the capacity and the power of the store that saves the most money, net of its cost.

    The store and its planner are chosen on the training part of the wind, and the figures come from
    the test part. Prices are in any one currency.

    Args:
        source: Wind files, a DataFrame, an array of MW, or a series from `read_wind`.
        lead_minutes: How long before its start a slot's plan is fixed.
        energy_price: Of a MWh that is scheduled in time.
        reserve_price: Of a MWh of reserve. It is at least the energy price.
        cost_per_kwh: The store's price for each kWh of capacity.
        cost_per_kw: Its price for each kW of power.
        surplus_price: What a MWh earns that the store cannot take. It is below the energy price.
        wear_price: The cost of each MWh that the store delivers.
        lifetime_years: How long the store lasts.
        discount_percent: The yearly rate of interest on its price.
        cycle_life: The equivalent full cycles that wear out the part that is paid per kWh.
        train_fraction: The share of the slots to learn from.
        charge_efficiency: η1.
        discharge_efficiency: η2.
        slot_minutes: As for `read_wind`.
        ignore_forecast: As for `backtest`.
        within_range: As for `backtest`.
        nameplate_mw: As for `backtest`.
        max_reserve_percent: A limit to plan for: on reserve energy, as a percentage of the wind's.
        max_reserve_mw: One on the peak of reserve power.
        max_pg: One on the share of slots that call on reserve.
        read_options: Keywords of `read_wind`.
        out: A folder for the backtest's four files, `size.json` and `stores.csv`.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The store, which may be none, with its money, its planner and its backtest.

    Examples:
        >>> import numpy as np
        >>> wind = 1000 + np.random.default_rng(0).laplace(0, 10, 1000).cumsum()
        >>> prices = {"energy_price": 50, "reserve_price": 150, "cost_per_kw": 950}
        >>> size(wind, lead_minutes=30, cost_per_kwh=20_000, **prices).capacity_mwh
        0.0
    """
    options = PlannerOptions.among(locals())
    limit = options.limit()
    energy = energy_price, reserve_price, cost_per_kwh, cost_per_kw, surplus_price, wear_price
    prices = Prices(*energy, lifetime_years, discount_percent, cycle_life)
    minutes = check_number("lead_minutes", lead_minutes, "above 0", lambda x: x > 0)
    require_extra("data", "rainflow")
    if out is not None:
        check_writable(Path(out, "index.html"))
    series = read_series(source, options, read_options)
    [lead], notes = lead_slots([minutes], series.slot_minutes)
    report = progress or (lambda _: None)

    with serial_blas():
        split = split_series(series, lead, options, prices.reserve_weight)
        split = replace(split, training=replace(split.training, most_effort=_MOST_EFFORT))

        def choose() -> tuple[Search, Comparison]:
            found = search_stores(split, prices, limit, lambda x: report(_SEARCH_SHARE * x))
            capacity, power = found.best.capacity_mwh, found.best.power_mw
            return found, compare(split, capacity, power, power, limit)

        # Side by side, since each has steps that use only one core.
        jobs: list[Callable[[], Any]] = [choose, lambda: _alternatives(split, prices, limit)]
        (search, chosen), alternatives = thread_map(lambda job: job(), jobs)
    backtest = gather(chosen, chosen.rows, [*notes, *chosen.notes])
    result = value_store(search, prices, chosen, backtest, *alternatives)
    if out is not None:
        from windsched.operations.sizing.report import write_sizing  # loads Matplotlib

        write_sizing(result, out)
    report(1.0)
    return result


def _alternatives(
    split: Split, prices: Prices, limit: ReserveLimit
) -> tuple[float, tuple[TriedStore, float] | None]:
    """The total cost with no store and, if there is a limit, the best store and cost without it."""

    def total_cost(aim: ReserveLimit, capacity: float, power: float) -> float:
        """What the errors and a store cost a year in the test part, with a planner of its own."""
        store = with_store(split.scenario, capacity, power, power)
        rule = learn_within(aim, split.training, store).choice.rule
        run = select(split.run(rule, store), split.is_scored)
        cycles = yearly_cycles(run, store, capacity)
        return yearly(prices.bill(run), store) + prices.store_cost(capacity, power, cycles)

    if not limit.given:
        return total_cost(limit, 0, 0), None
    best = search_stores(split, prices, NO_LIMIT, lambda _: None).best
    return total_cost(limit, 0, 0), (best, total_cost(NO_LIMIT, best.capacity_mwh, best.power_mw))
