"""Tuning `mpc` by simulation. Every trial meets the same errors, so that they compare exactly."""

import math
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.dynamics import Plant, make_plant
from windsched_solvers.policies.mpc import MpcPolicy, Steering
from windsched_solvers.policies.runs import warm_up_slots
from windsched_solvers.policies.sample_paths import SamplePaths, Trace, error_size
from windsched_solvers.policies.trading import Caution, Trading, TradingPolicy, plan_bounds
from windsched_solvers.solving.cache import through_cache
from windsched_solvers.solving.tuning_runs import TuningRuns, tuning_generator

_LANES, _SLOTS = 32, 24_000  # the runs that each trial makes, and their length at a short lead
_TRADING_SLOTS, _TRADING_TRIALS = 5760, 200  # sixty days of quarter hours, and trials in a round


@lru_cache(maxsize=64)
def mpc(scenario: Scenario) -> MpcPolicy | TradingPolicy:
    """The certainty-equivalent controller, with its best settings."""
    if scenario.has_prices:
        return through_cache(
            "mpc",
            scenario,
            lambda: ({}, _tune_trading(scenario).arrays()),
            lambda _, arrays: TradingPolicy("mpc", scenario, **arrays),
        )
    plant, runs = make_plant(scenario), TuningRuns(scenario, _LANES, tuning_generator("mpc"))
    slots = round(_SLOTS / (1 + scenario.lead_slots / 25))
    warm_up = min(warm_up_slots(scenario), slots)
    size = min(error_size(scenario), scenario.max_offset)
    steering = tune_steering(plant, runs.paths(warm_up + slots), *runs.start(), size, warm_up)
    return MpcPolicy("mpc", scenario, np.array(steering))


def tune_steering(
    plant: Plant,
    paths: SamplePaths,
    level: Floats,
    committed: Floats,
    size: float,
    warm_up: int = 0,
) -> Steering:
    """The `Steering` of least cost on sample paths.

    Args:
        plant: The system.
        paths: The errors to tune on.
        level: Each lane's at the start.
        committed: The offsets at the start, of shape (lead, lanes).
        size: Of a typical error, in AWP.
        warm_up: The slots at the start that do not count.

    Returns:
        The best that was found.
    """

    def cost(point: Floats) -> float:
        return _total_cost(rule(point).run(plant, paths, level, committed), plant, warm_up)

    def rule(point: Floats) -> Steering:
        share, log_rate, margin = point.tolist()
        target = min(max(share, 0.0), 1.0) * plant.store.capacity
        return Steering(target, math.exp(min(log_rate, 0.0)), margin * size)

    # The best rate spans decades, so the simplex starts from the best of a coarse scan.
    starts = np.array([[0.6, log_rate, 0.1] for log_rate in (-0.7, -2.0, -3.5, -5.0, -8.0)])
    costs = [cost(point) for point in starts]
    corners = starts[np.argmin(costs)] + np.vstack([np.zeros(3), np.diag([0.2, -0.7, 0.3])])
    options = {"initial_simplex": corners, "xatol": 0.05, "fatol": 5e-5 * min(costs), "maxfev": 120}
    found = minimize(cost, corners[0], method="Nelder-Mead", options=options)
    return rule(found.x)


def _tune_trading(scenario: Scenario) -> TradingPolicy:
    plant, runs = make_plant(scenario), TuningRuns(scenario, _LANES, tuning_generator("mpc"))
    store, size = plant.store, min(error_size(scenario), scenario.max_offset)
    warm_up = min(warm_up_slots(scenario), _TRADING_SLOTS // 10)
    paths, start = runs.paths(warm_up + _TRADING_SLOTS), runs.start()
    # The buffers are in units of the errors that the store meets within the lead time.
    buffer = min(size * plant.hours * math.sqrt(scenario.lead_slots), store.capacity / 8)
    most = scenario.max_offset * plant.hours

    def rule(point: Floats) -> Trading:
        share, log_rate, margin, low, high, charge, discharge, hurdle, log_urgency = point.tolist()
        floor = min(max(low * buffer, 0.0), store.capacity)
        caution = Caution(
            floor,
            min(max(store.capacity - high * buffer, floor), store.capacity),
            max(charge, 0.0) * min(store.most_taken, most) * store.charge_efficiency,
            max(discharge, 0.0) * min(store.most_given, most) / store.discharge_efficiency,
            hurdle,
            math.exp(min(log_urgency, 0.0)),
        )
        target = min(max(share, 0.0), 1.0) * store.capacity
        steering = Steering(target, math.exp(min(log_rate, 0.0)), margin * size)
        return Trading(steering, caution, plan_bounds(scenario, caution))

    def cost(point: Floats) -> float:
        return _total_cost(rule(point).run(plant, paths, *start), plant, warm_up)

    # A simplex of nine settings collapses early, so the search starts again from its best point.
    point = np.array([0.6, -3.0, 0.1, 2.0, 1.0, 0.8, 0.7, 0.02, -0.7])
    strides = np.diag([-0.2, -1.0, 0.2, 1.5, 1.0, -0.2, -0.2, 0.04, 0.5])
    for sign in (1, -0.5):
        corners = point + np.vstack([np.zeros(len(point)), sign * strides])
        options = {"initial_simplex": corners, "maxfev": _TRADING_TRIALS, "adaptive": True}
        point = minimize(cost, point, method="Nelder-Mead", options=options).x
    steering, caution, bounds = rule(point)
    return TradingPolicy("mpc", scenario, np.array([*steering, *caution]), bounds)


def _total_cost(trace: Trace, plant: Plant, warm_up: int) -> float:
    # A short run must not live off a large store: energy that it used up is charged for.
    used = max((trace.levels[warm_up] - trace.levels[-1]).sum(), 0)
    return float(trace.costs[warm_up:].sum() + plant.reserve_weight * used)
