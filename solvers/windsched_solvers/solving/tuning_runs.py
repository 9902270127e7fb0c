"""Errors and prices of a scenario's own law to tune on, which no evaluation ever draws."""

import numpy as np

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled
from windsched_gym.processes.laplace import (
    ErrorLaw,
    draw_innovations,
    error_law,
    follow_volatility,
    next_error,
)
from windsched_gym.processes.prices import HOUR, Prices
from windsched_solvers.policies.sample_paths import SamplePaths, law_paths


def tuning_seed(purpose: str) -> np.random.SeedSequence:
    """A seed apart from every user's seed, whose pool has four words."""
    return np.random.SeedSequence(0, spawn_key=tuple(f"tuning {purpose}".encode()), pool_size=8)


def tuning_generator(purpose: str) -> np.random.Generator:
    """The random numbers of `tuning_seed`."""
    return np.random.default_rng(tuning_seed(purpose))


class TuningRuns:
    """Endless independent runs of a scenario's errors and prices, cut into stretches."""

    def __init__(self, scenario: Scenario, lanes: int, rng: np.random.Generator) -> None:
        self._scenario, self._rng = scenario, rng
        self._error, self._volatility = np.zeros(lanes), np.ones(lanes)
        self._prices = Prices(scenario).start(rng, lanes) if scenario.has_prices else None

    def start(self) -> tuple[Floats, Floats]:
        """Levels from empty to full, with zero offsets committed."""
        lanes = len(self._error)
        levels = (np.arange(lanes) + 0.5) / lanes * self._scenario.capacity
        return levels, np.zeros((self._scenario.lead_slots, lanes))

    def paths(self, slots: int) -> SamplePaths:
        """The next `slots` slots of every run."""
        scenario, lanes = self._scenario, len(self._error)
        errors, volatility = np.empty((2, slots + 1, lanes))
        errors[0], volatility[0] = self._error, self._volatility
        errors[1:] = draw_innovations(self._rng, scenario, (slots, lanes))
        _follow(error_law(scenario), errors, volatility)
        self._error, self._volatility = errors[-1], volatility[-1]
        hours, prices = np.zeros((2, slots, lanes))
        if self._prices is not None:
            process = Prices(scenario)
            for slot in range(slots):
                hours[slot] = self._prices[:, HOUR]
                prices[slot], self._prices = process.step(self._rng, self._prices)
        known = errors[:-1], volatility[:-1], hours, prices
        return law_paths(scenario, errors[1:], known, scenario.max_offset)


@compiled
def _follow(law: ErrorLaw, errors: Floats, volatility: Floats) -> None:
    """Turn the draws after the first row of `errors` into errors, and fill in `volatility`."""
    for t in range(len(errors) - 1):
        for i in range(errors.shape[1]):
            last, scale = errors[t, i], volatility[t, i]
            errors[t + 1, i] = error = next_error(law, scale, last, errors[t + 1, i])
            volatility[t + 1, i] = follow_volatility(law, scale, last, error)
