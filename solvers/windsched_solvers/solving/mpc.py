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
from windsched_solvers.policies.sample_paths import SamplePaths, error_size
from windsched_solvers.solving.tuning_runs import TuningRuns, tuning_generator

_LANES, _SLOTS = 32, 24_000  # the runs that each trial makes, and their length at a short lead


@lru_cache(maxsize=64)
def mpc(scenario: Scenario) -> MpcPolicy:
    """The certainty-equivalent controller, with the best target, rate and margin."""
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
        trace = rule(point).run(plant, paths, level, committed)
        # A short run must not live off a large store: energy that it used up is charged for.
        used = max((trace.levels[warm_up] - trace.levels[-1]).sum(), 0)
        return float(trace.costs[warm_up:].sum() + plant.reserve_weight * used)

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
