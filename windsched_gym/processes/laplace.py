"""The scenario's own errors: Laplace innovations, with correlation and volatility.

    ε(t)   = ρ ε(t-1) + ξ(t)                     ξ(t) = s(t) z(t) / λ, with z standard Laplace
    s(t+1) = 1 - κ - φ + κ λ |ξ(t)| + φ s(t)     s starts at 1, and its mean is 1

`next_error` and `follow_volatility` take floats or arrays, and compile under Numba.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.processes.base import ErrorProcess
from windsched_gym.scenario import HIGHEST_LOG_VOLATILITY, Scenario

VOLATILITY = 1
"""The column of the state that holds s. The last error comes before it."""


class ErrorLaw(NamedTuple):
    """λ, ρ, κ and φ, in a form that compiled code takes."""

    rate: float
    correlation: float
    response: float
    persistence: float


def error_law(scenario: Scenario) -> ErrorLaw:
    """The law of `scenario`'s errors."""
    return ErrorLaw(
        scenario.error_rate,
        scenario.error_correlation,
        scenario.volatility_response,
        scenario.volatility_persistence,
    )


def next_error(law: ErrorLaw, volatility: Any, last_error: Any, draw: Any) -> Any:
    """ε(t) from s(t), ε(t-1) and the `draw` z(t)/λ."""
    return law.correlation * last_error + volatility * draw


def follow_volatility(law: ErrorLaw, volatility: Any, last_error: Any, error: Any) -> Any:
    """s(t+1) from s(t), ε(t-1) and ε(t). It needs nothing that an agent has not seen."""
    if (law.response == 0) is True:  # and not an array of them, as in a family
        return volatility
    surprise = law.response * law.rate * abs(error - law.correlation * last_error)
    return 1 - law.response - law.persistence + surprise + law.persistence * volatility


class LaplaceErrors(ErrorProcess):
    """The errors that a scenario describes. The state of a run is its last error and s."""

    def __init__(self, scenario: Scenario) -> None:
        self.law, self._scenario = error_law(scenario), scenario
        self.features = scenario.error_features

    def start(self, rng: np.random.Generator, runs: int) -> Floats:
        return np.array([np.zeros(runs), np.ones(runs)]).T

    def step(self, rng: np.random.Generator, state: Floats) -> tuple[Floats, Floats]:
        law, errors = self.law, draw_innovations(rng, self._scenario, len(state))
        if not (law.correlation or law.response):  # the state has no say
            return errors, state
        last, volatility = state.T
        errors = next_error(law, volatility, last, errors)
        return errors, np.array([errors, follow_volatility(law, volatility, last, errors)]).T

    def run(self, rng: np.random.Generator, state: Floats, slots: int) -> tuple[Floats, Floats]:
        law, draws = self.law, draw_innovations(rng, self._scenario, slots)
        if not (law.correlation or law.response):
            return draws, state.repeat(slots, axis=0)
        (last, volatility), errors, volatilities = state[0].tolist(), [], []
        for draw in draws.tolist():
            error = next_error(law, volatility, last, draw)
            last, volatility = error, follow_volatility(law, volatility, last, error)
            errors.append(error)
            volatilities.append(volatility)
        states = np.array([errors, volatilities]).T
        return states[:, 0], states

    def observe(self, state: Floats) -> Floats:
        return self.observe_volatility(state[:, VOLATILITY])

    def observe_volatility(self, volatility: Floats) -> Floats:
        """What is seen of each run's s: a column of its logarithm, or no column."""
        if not self.features:
            return np.empty((len(volatility), 0))
        return np.minimum(np.log(volatility), HIGHEST_LOG_VOLATILITY)[:, None]


def kept_mass(scenario: Scenario) -> float:
    """The share of the Laplace law that lies within `error_bound`."""
    if scenario.error_bound is None:
        return 1.0
    exponent: Any = -scenario.error_rate * scenario.error_bound
    return -(math.expm1(exponent) if isinstance(exponent, float) else np.expm1(exponent))


def draw_innovations(
    rng: np.random.Generator, scenario: Scenario, size: int | tuple[int, ...]
) -> Floats:
    """Draw Laplace innovations in AWP, conditioned on `error_bound`, by inverting their law.

    Each takes one uniform number, so a stream does not depend on how it is cut into batches.
    """
    centred = rng.random(size)
    centred -= 0.5 - 2.0**-54  # symmetric about zero, and never at ±0.5
    draws = np.abs(centred)
    draws *= -2.0 * kept_mass(scenario)
    np.log1p(draws, out=draws)
    draws *= 1.0 / scenario.error_rate
    return np.copysign(draws, centred, out=draws)
