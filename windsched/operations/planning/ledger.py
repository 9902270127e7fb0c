"""`Ledger`: what a rule did in each slot of a sample path, in MW, MWh and money."""

from collections.abc import Mapping

import numpy as np

from windsched.operations.planning.dispatch import Dispatch, most_moved
from windsched.operations.planning.market import Quotes
from windsched.operations.planning.planner import start_of
from windsched.operations.planning.programme import Outlook
from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.dynamics import make_plant
from windsched_solvers.policies.planning import Rule
from windsched_solvers.policies.sample_paths import SamplePaths, Trace

YEAR_HOURS = 8760

Ledger = dict[str, Floats]
"""For each slot: the wind and the planned wind, the level at its end, its energies and its bill."""


def trace_rule(
    rule: Rule,
    scenario: Scenario,
    paths: SamplePaths,
    start: tuple[Floats, Floats],
    outlook: Outlook | None,
) -> Trace:
    """Run through one sample path. No plan is further below zero than the store can take."""
    plant = make_plant(scenario)
    if isinstance(rule, Dispatch):
        return rule.run(plant, paths, *start, outlook)
    bounds = np.minimum(paths.bounds, most_moved(plant.store)[0] / plant.hours)
    return rule.run(plant, paths._replace(bounds=bounds), *start)


def run_rule(
    rule: Rule, scenario: Scenario, paths: SamplePaths, unit_mw: float, quotes: Quotes
) -> Ledger:
    """Run through one sample path, from a half-full store. Where it has no wind, the store rests.

    The energies follow from how the level moved.
    """
    trace = trace_rule(rule, scenario, paths, start_of(paths, scenario.capacity), quotes.outlook)
    wind, levels, costs = paths.errors[:, 0], trace.levels[:, 0], trace.costs[:, 0]
    planned, rise = 0.0 - trace.offsets[: wind.size, 0], np.diff(levels)
    taken = rise.clip(0) / scenario.charge_efficiency
    delivered = (-rise).clip(0) * scenario.discharge_efficiency
    imbalance = (wind - planned) * scenario.slot_hours - taken + delivered
    energies = {
        "discarded_mwh": imbalance,
        "reserve_mwh": -imbalance,
        "storage_loss_mwh": taken - delivered - rise,
        "cost_mwh": costs,
        "delivered_mwh": delivered,
    }
    rounding = 1e-12 * (1 + scenario.capacity)  # is no event
    run = {"wind_mw": wind, "planned_wind_mw": planned, "level_mwh": levels[1:]}
    run |= {name: np.where(values > rounding, values, 0.0) for name, values in energies.items()}
    run["store_mw"] = (delivered - taken) / scenario.slot_hours
    run = {name: unit_mw * values for name, values in run.items()}
    if quotes.tariff is not None:
        run["error_cost"] = quotes.tariff.bill(run | quotes.columns, scenario.slot_hours)
    return run


def select(run: Mapping[str, np.ndarray], slots: np.ndarray) -> Ledger:
    """Some slots of a ledger, by their numbers or by a mask."""
    return {name: values[slots] for name, values in run.items()}


def yearly(values: Floats, scenario: Scenario) -> float:
    """The total of a year of 365 days in which slots have the mean of `values`."""
    return float(values.mean()) * YEAR_HOURS / scenario.slot_hours


def yearly_cycles(run: Ledger, scenario: Scenario, capacity_mwh: float) -> float:
    """Equivalent full cycles: how many times its capacity is taken out of the store in a year."""
    drawn = yearly(run["delivered_mwh"], scenario) / scenario.discharge_efficiency
    return drawn / capacity_mwh if capacity_mwh else 0.0


def used_up(run: Ledger, scenario: Scenario, unit_mw: float) -> float:
    """How much less a store that started half full can give after `run`, in MWh a year."""
    fall = unit_mw * scenario.capacity / 2 - float(run["level_mwh"][-1])
    hours = run["level_mwh"].size * scenario.slot_hours
    return fall * scenario.discharge_efficiency * YEAR_HOURS / hours
