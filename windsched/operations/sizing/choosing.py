"""`size`: choose a store on the first part of the wind, and count its money on the rest."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from windsched.operations.holdout.comparison import (
    ENERGIES,
    NO_STORE,
    PLANNER,
    Comparison,
    compare,
    mean_interval,
)
from windsched.operations.holdout.result import Backtest, gather
from windsched.operations.holdout.split import (
    Split,
    lead_slots,
    read_series,
    split_series,
    with_store,
)
from windsched.operations.planning.aiming import learn_within
from windsched.operations.planning.ledger import YEAR_HOURS, select, yearly, yearly_cycles
from windsched.operations.planning.options import NO_LIMIT, PlannerOptions, ReserveLimit
from windsched.operations.sizing.money import Prices
from windsched.operations.sizing.result import PriceMove, Sizing
from windsched.operations.sizing.search import Search, TriedStore, search_stores
from windsched.operations.sizing.wording import sizing_notes
from windsched_gym.arrays import Floats
from windsched_gym.checks import check_number
from windsched_gym.extras import require_extra
from windsched_gym.files import PathLike, check_writable
from windsched_gym.wind import WindSeries, WindSource
from windsched_solvers.threads import serial_blas, thread_map

_MOST_EFFORT = 3.0  # only one planner is saved, so it can train for longer than a backtest's
_SEARCH_SHARE = 0.8  # of the progress that is shown
DEPTHS = 10  # classes of cycles, by their depth
MOVE = 0.2  # the share by which the report moves each price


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
