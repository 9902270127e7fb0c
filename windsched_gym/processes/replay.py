"""Real forecast errors, in their order."""

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.processes.laplace import LaplaceErrors, follow_volatility
from windsched_gym.scenario import Scenario

POSITION = 2
"""The column of the state that says which error comes next."""


class ReplayErrors(LaplaceErrors):
    """Gives `values` one after another, from a random start that leaves room for `slots` of them.

    The scenario's law draws nothing here. It only says how volatility follows the errors, so that
    an agent sees the same entries as with simulated ones.
    """

    def __init__(self, scenario: Scenario, values: Floats, slots: int) -> None:
        super().__init__(scenario)
        self._values = values
        self._latest_start = max(len(values) - slots, 0)

    def start(self, rng: np.random.Generator, runs: int) -> Floats:
        positions = rng.integers(self._latest_start + 1, size=runs)
        return np.column_stack([super().start(rng, runs), positions])

    def step(self, rng: np.random.Generator, state: Floats) -> tuple[Floats, Floats]:
        last, volatility, position = state.T
        errors = self._values[position.astype(np.intp)]
        volatility = follow_volatility(self.law, volatility, last, errors)
        return errors, np.column_stack([errors, volatility, position + 1])

    def run(self, rng: np.random.Generator, state: Floats, slots: int) -> tuple[Floats, Floats]:
        last, volatility, position = state[0].tolist()
        errors, rows = self._values[int(position) : int(position) + slots], []
        for error in errors.tolist():
            volatility, last = follow_volatility(self.law, volatility, last, error), error
            rows.append((error, volatility, position := position + 1))
        return errors, np.array(rows)
