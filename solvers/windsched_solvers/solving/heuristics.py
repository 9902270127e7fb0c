"""Simple rules on the forecast level. Any settings are tuned on the true errors, with no price."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from windsched_gym import Scenario
from windsched_gym.checks import check_number
from windsched_solvers.models.laplace import as_independent, mean_size
from windsched_solvers.policies.runs import run_policy
from windsched_solvers.policies.table import Policy, forecast_policy
from windsched_solvers.solving.tuning_runs import tuning_seed

_STEPS = 2_000_000  # for each trial of a line
_FARTHEST_CONSTANT = 16  # mean errors


def zero(scenario: Scenario) -> Policy:
    """Trust the forecast: never add an offset."""
    return _line("zero", scenario, 0.0, 0.0)


def fixed_offset(scenario: Scenario) -> Policy:
    """The best constant offset."""
    return _line("fixed-offset", scenario, *[_best_constant(scenario.at_constant_price)] * 2)


def proportional(scenario: Scenario) -> Policy:
    """`offset = gain * (target - forecast level)`, with the best gain and target."""
    return _line("proportional", scenario, *_best_ends(scenario.at_constant_price))


def fixed_level(scenario: Scenario, target: float = 0.5) -> Policy:
    """Steer the forecast level to `target` times the capacity in one slot.

    After Bejan, Gibbens and Kelly (2012). The offset is the missing energy over τ.
    """
    target = check_number("target", target, "from 0 to 1", lambda x: 0 <= x <= 1)
    swing = scenario.capacity / scenario.slot_hours
    return _line("fixed-level", scenario, target * swing, (target - 1) * swing)


def _line(name: str, scenario: Scenario, when_empty: float, when_full: float) -> Policy:
    return forecast_policy(name, scenario, [0, scenario.capacity], [when_empty, when_full])


def _line_cost(scenario: Scenario) -> tuple[Callable[[float, float], float], float]:
    """The cost of a straight line by its two ends, always on the same errors, and their unit."""
    size, weight = mean_size(as_independent(scenario)), scenario.reserve_weight
    unit, steps = size / scenario.slot_hours, round(_STEPS / (1 + scenario.lead_slots // 8))

    def cost(when_empty: float, when_full: float) -> float:
        line = _line("trial", scenario, unit * when_empty, unit * when_full)
        totals = run_policy(line, scenario, steps, tuning_seed("line"), longest_warm_up=5000)
        # A run must not live off a large store: the energy that it used up counts as reserve.
        return (totals.cost.sum() + weight * max(-totals.stored.sum(), 0)) / (steps * size)

    return cost, unit


@lru_cache(maxsize=64)
def _best_constant(scenario: Scenario) -> float:
    cost, unit = _line_cost(scenario)
    limit = min(scenario.max_offset / unit, _FARTHEST_CONSTANT)
    options = {"xatol": 3e-3 * min(limit, 1)}
    return unit * minimize_scalar(lambda x: cost(x, x), bounds=(-limit, limit), options=options).x


@lru_cache(maxsize=64)
def _best_ends(scenario: Scenario) -> tuple[float, float]:
    """The offsets when empty and when full. They stay finite even if the gain is zero."""
    cost, unit = _line_cost(scenario)
    constant = _best_constant(scenario) / unit
    starts = [constant + swing * np.array([0.55, -0.45]) for swing in (0.0, 0.5, 2.0, 8.0, 32.0)]
    start = min(starts, key=lambda ends: cost(*ends))
    stride = 0.25 * max(start[0] - start[1], 1.0)
    corners = start + stride * np.array([[0.0, 0.0], [0.5, 0.5], [1.0, -0.8]])
    options = {"initial_simplex": corners, "xatol": 0.05 * stride, "fatol": 1e-4, "maxfev": 80}
    ends = minimize(lambda x: cost(*x), start, method="Nelder-Mead", options=options).x
    return unit * ends[0], unit * ends[1]
