"""`size`: choose a store on the first part of the wind, and count its money on the rest."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from windsched.operations.folders import PAGE
from windsched.operations.holdout.split import lead_slots, read_inputs, split_series
from windsched.operations.planning.market import PriceSource
from windsched.operations.planning.options import NO_LIMIT, PlannerOptions
from windsched.operations.sizing.money import Prices
from windsched.operations.sizing.result import Sizing
from windsched.operations.sizing.valuing import value_store
from windsched.operations.sizing.ways import cheapest, find_contenders
from windsched.operations.tariff import AUTO, PUBLISHED, Price, Tariff
from windsched_gym.checks import check_number
from windsched_gym.extras import require_extra
from windsched_gym.files import PathLike, check_writable
from windsched_gym.wind import WindSeries, WindSource
from windsched_solvers.threads import serial_blas

_MOST_EFFORT = 3.0  # only one planner is saved, so it can train for longer than a backtest's
_SEARCH_SHARE, _UNLIMITED_SHARE = 0.7, 0.2  # of the progress that is shown


def size(
    source: WindSource | WindSeries,
    *,
    lead_minutes: float,
    energy_price: Price,
    cost_per_kwh: float,
    cost_per_kw: float,
    prices: PriceSource = None,
    reserve_price: Price | None = None,
    reserve_premium: float | None = None,
    surplus_price: Price | None = None,
    surplus_discount: float | None = None,
    wear_price: float = 0.0,
    use: str = AUTO,
    prices_published: str = PUBLISHED,
    upkeep_percent: float = 0.0,
    lifetime_years: float = Prices.lifetime_years,
    discount_percent: float = Prices.discount_percent,
    cycle_life: float | None = None,
    max_power_mw: float | None = None,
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

    The store, its use and its planner are chosen on the training part of the wind, and the figures
    come from the test part. Prices are in any one currency. Those of energy, reserve and surplus
    are each a number or the name of a column.

    Args:
        source: Wind files, a DataFrame, an array of MW, or a series from `read_wind`.
        lead_minutes: How long before its start a slot's plan is fixed.
        energy_price: Of a MWh that is scheduled in time.
        cost_per_kwh: The store's price for each kWh of capacity.
        cost_per_kw: Its price for each kW of power.
        prices: Files or DataFrames that hold the columns, or a series from `read_prices`. Columns
            may also be in `source`.
        reserve_price: Of a MWh of reserve. At constant prices, it is at least the energy price.
        reserve_premium: In its place, how much more than energy reserve costs.
        surplus_price: What a MWh earns that the store cannot take. At constant prices, it is below
            the energy price. The default is 0.
        surplus_discount: In its place, how much less than energy that MWh earns.
        wear_price: The cost of each MWh that the store delivers.
        use: With "balance" the store absorbs errors, with "trade" it follows the energy price, and
            with "both" it does both. "auto" chooses among them.
        prices_published: When the next day's energy prices become known, on the market's clock.
        upkeep_percent: The yearly cost of running the store, in percent of its price.
        lifetime_years: How long the store lasts.
        discount_percent: The yearly rate of interest on its price.
        cycle_life: The equivalent full cycles that wear out the part that is paid per kWh.
        max_power_mw: The most power that the store may have. The default is the highest wind.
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
        read_options: Keywords of `read_wind` and of `read_prices`.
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
    given = dict(locals())
    options, tariff = PlannerOptions.among(given), Tariff.among(given)
    costs = Prices(**{field.name: given[field.name] for field in fields(Prices)})
    limit = options.limit()
    minutes = check_number("lead_minutes", lead_minutes, "above 0", lambda x: x > 0)
    if max_power_mw is not None:
        check_number("max_power_mw", max_power_mw, "from 1e-6 to 1e6", lambda x: 1e-6 <= x <= 1e6)
    require_extra("data", "rainflow")
    if out is not None:
        check_writable(Path(out, PAGE))
    series, market = read_inputs(source, prices, tariff, options, read_options)
    [lead], notes = lead_slots([minutes], series.slot_minutes)
    report = progress or (lambda _: None)

    with serial_blas():
        split = split_series(series, lead, options, market)
        training = replace(split.training, most_effort=_MOST_EFFORT)
        split = replace(split, training=training, max_power_mw=max_power_mw)
        contenders = find_contenders(split, costs, limit, lambda x: report(_SEARCH_SHARE * x))
        unlimited = None
        if limit.given:
            others = find_contenders(
                split, costs, NO_LIMIT, lambda x: report(_SEARCH_SHARE + _UNLIMITED_SHARE * x)
            )
            unlimited = cheapest(others).tested()
        result = value_store(contenders, unlimited, notes)
    if out is not None:
        from windsched.operations.sizing.report import write_sizing  # loads Matplotlib

        write_sizing(result, out)
    report(1.0)
    return result
