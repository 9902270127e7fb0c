"""Simple rules on the forecast level. Those with settings are tuned on the exact model."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from windsched_gym import Scenario, ScenarioLike, load_scenario
from windsched_gym.checks import check_number
from windsched_solvers.models.exact import ExactModel
from windsched_solvers.models.grids import decision_limit, level_grid, surplus_knots
from windsched_solvers.models.laplace import as_independent, mean_size
from windsched_solvers.policies.table import Policy, forecast_policy
from windsched_solvers.threads import serial_blas


def zero(scenario: ScenarioLike = None) -> Policy:
    """Trust the forecast: never add an offset."""
    return _line("zero", load_scenario(scenario), 0.0, 0.0)


def fixed_offset(scenario: ScenarioLike = None) -> Policy:
    """The best constant offset."""
    scenario = load_scenario(scenario)
    cost, unit, limit = _line_cost(scenario)
    with serial_blas():
        best = _best_constant(cost, limit) * unit
    return _line("fixed-offset", scenario, best, best)


def proportional(scenario: ScenarioLike = None) -> Policy:
    """`offset = gain * (target - forecast level)`, with the best gain and target."""
    scenario = load_scenario(scenario)
    cost, unit, limit = _line_cost(scenario)
    with serial_blas():
        # The line is tuned through its two ends, which stay finite when the gain is zero.
        corners = _best_constant(cost, limit) + np.array([[0.0, 0.0], [1.0, 0.0], [0.5, -0.5]])
        options = {"initial_simplex": corners, "xatol": 0.01, "fatol": 1e-6, "maxfev": 200}
        ends = minimize(lambda x: cost(*x), corners[0], method="Nelder-Mead", options=options).x
    return _line("proportional", scenario, *(ends * unit))


def fixed_level(scenario: ScenarioLike = None, target: float = 0.5) -> Policy:
    """Steer the forecast level to `target` times the capacity in one slot.

    After Bejan, Gibbens and Kelly (2012). The offset is the missing energy over τ.
    """
    scenario = load_scenario(scenario)
    target = check_number("target", target, "from 0 to 1", lambda x: 0 <= x <= 1)
    swing = scenario.capacity / scenario.slot_hours
    return _line("fixed-level", scenario, target * swing, (target - 1) * swing)


def _line(name: str, scenario: Scenario, when_empty: float, when_full: float) -> Policy:
    return forecast_policy(name, scenario, [0, scenario.capacity], [when_empty, when_full])


def _line_cost(scenario: Scenario) -> tuple[Callable[[float, float], float], float, float]:
    """The long-run cost of a straight line by its two ends, their unit in AWP, and their limit."""
    scenario = as_independent(scenario)
    model = ExactModel(scenario, level_grid(scenario, 2), surplus_knots(scenario, 2))
    size, limit = mean_size(scenario), decision_limit(scenario)
    fullness = model.forecasts / (scenario.capacity or 1.0)

    def cost(when_empty: float, when_full: float) -> float:
        decisions = size * (when_empty + (when_full - when_empty) * fullness)
        gain, model.guess = model.chain(decisions.clip(-limit, limit)).solve(model.costs)
        return float(gain[0]) / size

    return cost, size / scenario.slot_hours, limit / size


def _best_constant(cost: Callable[[float, float], float], limit: float) -> float:
    options = {"xatol": 1e-3 * min(limit, 1)}
    return minimize_scalar(lambda x: cost(x, x), bounds=(-limit, limit), options=options).x
