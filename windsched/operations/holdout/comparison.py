"""One store at one lead time: the planner and its rivals, learnt, run and scored."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from windsched.operations.holdout.floor import least_cost
from windsched.operations.holdout.split import Split
from windsched.operations.planning.aiming import Learnt, learn_within
from windsched.operations.planning.learning import has_store, learn_steering
from windsched.operations.planning.ledger import YEAR_HOURS, Ledger, select, yearly, yearly_cycles
from windsched.operations.planning.options import ReserveLimit, reserve_measures
from windsched.operations.planning.planner import TABLES, Planner, wind_ceiling
from windsched.operations.planning.training import Training
from windsched.operations.tariff import BALANCE, ENERGY
from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_solvers import ConvergenceError, Policy, make_policy
from windsched_solvers.policies.curve import Curve
from windsched_solvers.policies.mpc import Steering
from windsched_solvers.policies.planning import Rule
from windsched_solvers.scoring.replay import block_bootstrap

PLANNER, NO_STORE = "planner", "no store"
_LOSSES = "discarded_mwh", "storage_loss_mwh", "reserve_mwh"
ENERGIES = *_LOSSES, "delivered_mwh"
_LEAST_BLOCKS = 20
WEEK_MINUTES = 7 * 24 * 60


@dataclass(frozen=True)
class BacktestRow:
    """One policy with one store and one lead time. Energies are in MWh, per slot or year.

    The fields in money are None if no prices were given.

    Attributes:
        lead_minutes: How long before its start each slot was planned.
        capacity_mwh: The store's. The row "no store" stands beside each store for comparison.
        policy: "planner", a use of the store, or the name of a rival.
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
        error_cost_per_year: The money that such a year costs more than with a perfect forecast and
            no store. What the store earns by trading lowers it, possibly below zero.
        saving_per_year: How much less that is than with no store.
        extra_cost_per_year: How much more it is than the planner's.
        extra_cost_low_per_year: The lower end of that difference's 95% interval.
        extra_cost_high_per_year: The upper end.
        floor_per_year: The least such cost with this store, given perfect foresight of the wind and
            of the energy prices.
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
    error_cost_per_year: float | None = None
    saving_per_year: float | None = None
    extra_cost_per_year: float | None = None
    extra_cost_low_per_year: float | None = None
    extra_cost_high_per_year: float | None = None
    floor_per_year: float | None = None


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
    rows, floor = [], _floor(split, scenario)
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
        if "error_cost" in run:
            cost, year_slots = run["error_cost"], YEAR_HOURS / scenario.slot_hours
            extra = year_slots * (cost - ledgers[PLANNER]["error_cost"][counts])
            low, high = mean_interval(extra, scenario.slot_minutes)
            numbers |= {
                "error_cost_per_year": yearly(cost, scenario),
                "saving_per_year": yearly(ledgers[NO_STORE]["error_cost"][counts] - cost, scenario),
                "extra_cost_per_year": extra.mean(),
                "extra_cost_low_per_year": low,
                "extra_cost_high_per_year": high,
                "floor_per_year": floor,
            }
        rule = planner.kind if policy == PLANNER else policy
        floats = {name: float(number) for name, number in numbers.items()}
        rows.append(BacktestRow(planner.lead_minutes, capacity_mwh, policy, rule=rule, **floats))
    return rows


def _floor(split: Split, scenario: Scenario) -> float:
    """The least cost a year of the scored slots. It is zero unless a store can trade."""
    if split.quotes.outlook is None or not has_store(scenario):
        return 0.0
    assert split.market.tariff is not None
    prices = split.quotes.columns[ENERGY][split.positions[split.is_scored] - split.start]
    total = least_cost(prices, scenario.store, split.market.tariff.wear_price)
    return (
        total * split.training.forecaster.mean_mw * YEAR_HOURS / scenario.slot_hours / prices.size
    )


@dataclass(frozen=True, eq=False)
class Comparison:
    """What came of one store at one lead time.

    Attributes:
        learnt: How the planner's rule was chosen.
        use_costs: If the store has several uses, what each costs a year on the training part.
        ledgers: Those of the planner and of the row with no store, by the row's name.
        rows: Its part of the table. The planner's row comes first.
        notes: Why a rival is missing.
    """

    split: Split
    planner: Planner
    learnt: Learnt
    use_costs: dict[str, float]
    ledgers: dict[str, Ledger]
    rows: list[BacktestRow]
    notes: tuple[str, ...]


def compare(
    split: Split,
    scenario: Scenario,
    capacity_mwh: float,
    limit: ReserveLimit,
    learnt: Learnt | None = None,
    no_store: Learnt | None = None,
) -> Comparison:
    """Learn the planner and its rivals for the store of `scenario`, and run them.

    The planner, the store's uses and the row with no store aim at `limit`. The other rivals, and
    every row's cost in MWh, take the weight of reserve that the planner needs for that. `learnt`
    and `no_store` give the planner's rule and that row's, if they are already chosen.
    """
    training, tariff, empty = split.training, split.market.tariff, replace(scenario, capacity=0)
    allowed, uses = tariff.allowed_uses if tariff else (BALANCE,), {}
    if tariff and len(tariff.uses) > 1 and has_store(scenario):
        known = {} if learnt is None else {learnt.choice.name: learnt}
        uses = {x: known.get(x) or learn_within(limit, training, scenario, x) for x in tariff.uses}
    use_costs = {use: training_cost(training, each) for use, each in uses.items()}
    if learnt is None:
        use = min(allowed, key=lambda use: use_costs.get(use, 0.0))
        learnt = uses.get(use) or learn_within(limit, training, scenario, use)
    no_store = no_store or learn_within(limit, training, empty)
    rule, scenario = learnt.choice.rule, learnt.scenario

    # The tables are for a constant price, and slow to solve.
    tables, notes = ({}, ()) if split.quotes.columns else solve_tables(scenario, training.size)
    rules: dict[str, Rule] = {PLANNER: rule} | {use: each.choice.rule for use, each in uses.items()}
    rules |= {"mpc": learn_steering(training, scenario), **tables}
    ledgers = {row: split.run(each, scenario) for row, each in rules.items()}
    latest = split.history.latest[split.start :, None, None] / training.forecaster.mean_mw
    persistence = split.test._replace(expected=latest.repeat(scenario.lead_slots + 1, axis=1))
    ledgers["persistence"] = replace(split, test=persistence).run(Steering(0.0, 0.0, 0.0), scenario)
    ledgers[NO_STORE] = split.run(no_store.choice.rule, replace(scenario, capacity=0))

    bounds, prices = (split.options.within_range, split.options.nameplate_mw), split.market.series
    options = prices.options.to_dict() if prices else {}
    planner = Planner(scenario, training.forecaster, rule, *bounds, None, tariff, options)
    kept = {row: ledgers[row] for row in (PLANNER, NO_STORE)}
    rows = score_rows(split, planner, ledgers, capacity_mwh)
    return Comparison(split, planner, learnt, use_costs, kept, rows, notes)


def training_cost(training: Training, learnt: Learnt) -> float:
    """What a year like the training part costs with this rule."""
    return training.yearly_cost(training.run(learnt.choice.rule, learnt.scenario), learnt.scenario)


@lru_cache(maxsize=16)
def solve_tables(scenario: Scenario, size: float) -> tuple[dict[str, Curve], tuple[str, ...]]:
    """`TABLES` for independent errors of this mean size in AWP, and why any is missing."""
    largest = max(scenario.charge_limit, scenario.discharge_limit, 2 * size)
    model = replace(scenario, lead_slots=1, error_rate=1 / size, max_offset=largest)
    curves, notes = {}, []
    for name in TABLES:
        try:
            table = make_policy(name, model)
        except (ConvergenceError, ValueError) as error:
            notes.append(f"The rival {name} could not be solved for every store: {error}")
        else:
            assert isinstance(table, Policy)
            curves[name] = Curve.of(table)
    return curves, tuple(notes)
