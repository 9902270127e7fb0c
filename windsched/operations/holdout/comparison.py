"""One store at one lead time: the planner and its rivals, learnt, run and scored."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from windsched.operations.holdout.split import Split, with_store
from windsched.operations.planning.aiming import Learnt, learn_within
from windsched.operations.planning.learning import learn_steering, solve_tables
from windsched.operations.planning.ledger import Ledger, select, yearly, yearly_cycles
from windsched.operations.planning.options import ReserveLimit, reserve_measures
from windsched.operations.planning.planner import TABLES, Planner, wind_ceiling
from windsched_gym.arrays import Floats
from windsched_solvers.policies.mpc import Steering
from windsched_solvers.policies.planning import Rule
from windsched_solvers.scoring.replay import block_bootstrap

PLANNER, NO_STORE = "planner", "no store"
_LOSSES = "discarded_mwh", "storage_loss_mwh", "reserve_mwh"
ENERGIES = *_LOSSES, "delivered_mwh"
_LEAST_MONTH_DAYS = 3
_LEAST_BLOCKS = 20
WEEK_MINUTES = 7 * 24 * 60


@dataclass(frozen=True)
class BacktestRow:
    """One policy with one store and one lead time. Energies are in MWh, per slot or year.

    Attributes:
        lead_minutes: How long before its start each slot was planned.
        capacity_mwh: The store's. The row "no store" stands beside each store for comparison.
        policy: "planner", or the name of a rival.
        cost_mwh: Discarded energy, plus storage loss, plus γ times reserve.
        cost_low_mwh: The lower end of its 95% interval.
        cost_high_mwh: The upper end.
        extra_cost_mwh: How much more it costs than the planner, on the same slots.
        extra_cost_low_mwh: The lower end of that difference's 95% interval.
        extra_cost_high_mwh: The upper end.
        discarded_mwh: Surplus that the store could not take.
        storage_loss_mwh: Energy lost in charging and discharging.
        reserve_mwh: Shortfall that the store could not cover.
        reserve_percent: That energy as a percentage of the wind's.
        peak_reserve_mw: The most reserve power in any slot.
        pl: The share of slots that discard energy.
        pg: The share of slots that call on reserve.
        below_zero: The share of slots whose planned wind is negative.
        above_highest: The share in which it is above the highest real wind.
        rule: What really ran: for the planner, its `kind`.
        discarded_mwh_per_year: That energy in a year of 365 days like the test part.
        storage_loss_mwh_per_year: The same for the storage loss.
        reserve_mwh_per_year: The same for reserve.
        delivered_mwh_per_year: The same for what the store gives to the grid.
        cycles_per_year: Equivalent full cycles: the energy taken out of the store in such a year,
            over its capacity.
    """

    lead_minutes: float
    capacity_mwh: float
    policy: str
    cost_mwh: float
    cost_low_mwh: float
    cost_high_mwh: float
    extra_cost_mwh: float
    extra_cost_low_mwh: float
    extra_cost_high_mwh: float
    discarded_mwh: float
    storage_loss_mwh: float
    reserve_mwh: float
    reserve_percent: float
    peak_reserve_mw: float
    pl: float
    pg: float
    below_zero: float
    above_highest: float
    rule: str = ""
    discarded_mwh_per_year: float = 0.0
    storage_loss_mwh_per_year: float = 0.0
    reserve_mwh_per_year: float = 0.0
    delivered_mwh_per_year: float = 0.0
    cycles_per_year: float = 0.0


class Month(NamedTuple):
    """The planner's reserve in a month of the test part. `kept` is None without a limit."""

    month: str
    days: float
    reserve_percent: float
    peak_reserve_mw: float
    pg: float
    kept: bool | None


def mean_interval(values: Floats, slot_minutes: float) -> tuple[float, float]:
    """The 95% interval of a mean over slots, from blocks of a week or a twentieth of them."""
    block = max(min(round(WEEK_MINUTES / slot_minutes), values.size // _LEAST_BLOCKS), 1)
    return block_bootstrap(values, block, np.random.default_rng(0))


def score_rows(
    split: Split, planner: Planner, ledgers: dict[str, Ledger], capacity_mwh: float
) -> list[BacktestRow]:
    """A row for each ledger, over the slots that were planned from fresh data."""
    scenario, counts = planner.scenario, split.is_scored
    decided = split.positions[counts] - scenario.lead_slots
    ceiling = wind_ceiling(planner.forecaster, split.history)[decided]
    tiny = 1e-9 * planner.forecaster.mean_mw  # rounding is no event
    rows = []
    for policy, whole in ledgers.items():
        run = select(whole, counts)
        numbers = reserve_measures(run["reserve_mwh"], run["wind_mw"], scenario.slot_hours)
        extra = run["cost_mwh"] - ledgers[PLANNER]["cost_mwh"][counts]
        for name, values in {"cost": run["cost_mwh"], "extra_cost": extra}.items():
            low, high = mean_interval(values, scenario.slot_minutes)
            numbers |= {f"{name}_mwh": values.mean(), f"{name}_low_mwh": low}
            numbers[f"{name}_high_mwh"] = high
        numbers |= {name: run[name].mean() for name in _LOSSES}
        numbers |= {f"{name}_per_year": yearly(run[name], scenario) for name in ENERGIES}
        numbers |= {
            "pl": (run["discarded_mwh"] > 0).mean(),
            "below_zero": (run["planned_wind_mw"] < -tiny).mean(),
            "above_highest": (run["planned_wind_mw"] > ceiling + tiny).mean(),
            "cycles_per_year": yearly_cycles(run, scenario, capacity_mwh),
        }
        rule = planner.kind if policy == PLANNER else policy
        floats = {name: float(number) for name, number in numbers.items()}
        rows.append(BacktestRow(planner.lead_minutes, capacity_mwh, policy, rule=rule, **floats))
    return rows


def score_months(
    schedule: dict[str, np.ndarray], slot_hours: float, limit: ReserveLimit
) -> tuple[Month, ...]:
    """By calendar month or, without times, by 30 days. A day or two at an end joins the next."""
    run = select(schedule, schedule["scored"] > 0)
    times = run["time"]
    if times.dtype.kind == "M":
        keys = times.astype("datetime64[M]")
    else:
        keys = ((times - times[0]) * slot_hours // (30 * 24)).astype(int) + 1
    names, numbers, counts = np.unique(keys, return_inverse=True, return_counts=True)
    if (ample := np.flatnonzero(counts * slot_hours >= 24 * _LEAST_MONTH_DAYS)).size:
        numbers = numbers.clip(ample[0], ample[-1])
    months = []
    for number in np.unique(numbers):
        reserve, wind = (run[name][numbers == number] for name in ("reserve_mwh", "wind_mw"))
        measures = reserve_measures(reserve, wind, slot_hours)
        kept = limit.share(measures) <= 1 if limit.given else None
        months.append(Month(str(names[number]), wind.size * slot_hours / 24, **measures, kept=kept))
    return tuple(months)


@dataclass(frozen=True, eq=False)
class Comparison:
    """What came of one store at one lead time.

    Attributes:
        learnt: How the planner's rule was chosen.
        ledgers: Those of the planner and of the row with no store, by the row's name.
        rows: Its part of the table. The planner's row comes first.
        notes: Why a rival is missing.
    """

    split: Split
    planner: Planner
    learnt: Learnt
    ledgers: dict[str, Ledger]
    rows: list[BacktestRow]
    notes: tuple[str, ...]


def compare(
    split: Split, capacity_mwh: float, charge_mw: float, discharge_mw: float, limit: ReserveLimit
) -> Comparison:
    """Learn the planner and its rivals for this store, and run them.

    The planner and the row without a store both aim at `limit`. The other rivals, and every row's
    cost, take the weight of reserve that the planner needs for that.
    """
    training, forecaster = split.training, split.training.forecaster
    scenario = with_store(split.scenario, capacity_mwh, charge_mw, discharge_mw)
    learnt = learn_within(limit, training, scenario)
    no_store = learn_within(limit, training, replace(scenario, capacity=0), only_mpc=True)
    (name, rule, _), scenario, _ = learnt
    tables, notes = solve_tables(scenario, training.size)
    rules: dict[str, Rule] = {PLANNER: rule, "mpc": learn_steering(training, scenario), **tables}
    ledgers = {row: split.run(each, scenario) for row, each in rules.items()}

    latest = split.history.latest[split.start :, None, None] / forecaster.mean_mw
    persistence = split.test._replace(expected=latest.repeat(scenario.lead_slots + 1, axis=1))
    ledgers["persistence"] = replace(split, test=persistence).run(Steering(0.0, 0.0, 0.0), scenario)
    ledgers[NO_STORE] = split.run(no_store.choice.rule, replace(scenario, capacity=0))
    bounds = split.options.within_range, split.options.nameplate_mw
    planner = Planner(scenario, forecaster, rule, *bounds, name if name in TABLES else None)
    kept = {row: ledgers[row] for row in (PLANNER, NO_STORE)}
    rows = score_rows(split, planner, ledgers, capacity_mwh)
    return Comparison(split, planner, learnt, kept, rows, notes)
