"""The errors of a family, in which each run follows the law of a system of its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.family import Family
from windsched_gym.processes.laplace import (
    VOLATILITY,
    LaplaceErrors,
    draw_innovations,
    error_law,
    follow_volatility,
    next_error,
)
from windsched_gym.scenario import Scenario

SYSTEM = slice(VOLATILITY + 1, None)
"""The columns of the state that hold the run's value of each field in the family's `ranges`."""


class Systems:
    """The fields of many systems, read as those of a `Scenario`. One that varies is an array."""

    slot_hours, cost_unit, store = Scenario.slot_hours, Scenario.cost_unit, Scenario.store

    def __init__(self, family: Family, values: Floats) -> None:
        vars(self).update(vars(family.base), **dict(zip(family.ranges, values.T, strict=True)))


class FamilyErrors(LaplaceErrors):
    """`LaplaceErrors` with a system for each run. A run starts in the middle one."""

    def __init__(self, family: Family) -> None:
        super().__init__(family.highest)
        self._family, self._is_volatile = family, bool(self.law.response)
        self._middle = self.values_of(family.middle)

    def values_of(self, scenario: Scenario) -> list[float]:
        """The `SYSTEM` columns of a run in `scenario`."""
        return [getattr(scenario, name) for name in self._family.ranges]

    def scenario_of(self, values: Floats) -> Scenario:
        """The system of a run with these `SYSTEM` columns."""
        return replace(self._family.base, **dict(zip(self._family.ranges, values, strict=True)))

    def start(self, rng: np.random.Generator, runs: int) -> Floats:
        return np.repeat([[0.0], [1.0], *([value] for value in self._middle)], runs, axis=1).T

    def step(self, rng: np.random.Generator, state: Floats) -> tuple[Floats, Floats]:
        systems: Any = Systems(self._family, state[:, SYSTEM])
        law, last, volatility = error_law(systems), state[:, 0], state[:, VOLATILITY]
        errors = next_error(law, volatility, last, draw_innovations(rng, systems, len(state)))
        if self._is_volatile:
            volatility[:] = follow_volatility(law, volatility, last, errors)
        last[:] = errors
        return errors, state

    def run(self, rng: np.random.Generator, state: Floats, slots: int) -> tuple[Floats, Floats]:
        own = LaplaceErrors(self.scenario_of(state[0, SYSTEM]))
        errors, states = own.run(rng, state[:, : SYSTEM.start], slots)
        return errors, np.column_stack([states, state[:, SYSTEM].repeat(slots, axis=0)])
