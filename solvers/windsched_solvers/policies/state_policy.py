"""Policies that act on the state in physical units, and follow hidden volatility themselves."""

import warnings
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from windsched_gym import Layout, Scenario
from windsched_gym.arrays import Floats
from windsched_gym.layout import DAY_COS, DAY_SIN, ERROR, LEVEL, LOG_VOLATILITY, PRICE
from windsched_gym.processes.laplace import error_law, follow_volatility
from windsched_gym.processes.prices import hour_of
from windsched_solvers.models.state_space import FullState
from windsched_solvers.policies.base import BuiltInPolicy


def read_state(
    scenario: Scenario, layout: Layout, observations: Floats, memory: Any, starts: Any
) -> tuple[FullState, Any]:
    """The full state in a batch of observations, and the memory for the next call.

    Only hidden volatility needs a memory. It is the last error and s, from which each new error
    gives the next s. `starts` marks the runs whose episode has just begun.
    """
    values = observations * layout.scales
    error, volatility = values[:, ERROR], np.ones(len(values))
    if not scenario.volatility_response:
        memory = None
    elif scenario.volatility_observed:
        volatility, memory = np.exp(values[:, layout.position(LOG_VOLATILITY)]), None
    else:
        if memory is not None:
            followed = follow_volatility(error_law(scenario), memory[1], memory[0], error)
            volatility = followed if starts is None else np.where(starts, 1.0, followed)
        elif starts is None and error.any():
            warnings.warn(
                "this policy follows hidden volatility, and acts worse without its memory; pass "
                "the state that predict returns back to the next call",
                stacklevel=4,
            )
        memory = error, volatility
    hour = price = np.zeros(len(values))
    if scenario.has_prices:
        price, sin, cos = (values[:, layout.position(name)] for name in (PRICE, DAY_SIN, DAY_COS))
        hour = hour_of(sin, cos)
    state = FullState(values[:, LEVEL], values[:, layout.offsets], error, volatility, hour, price)
    return state, memory


@dataclass(frozen=True, eq=False, repr=False)
class StatePolicy(BuiltInPolicy):
    """A policy that is a function of the `FullState`, which it reads from observations.

    Where volatility is hidden it is recurrent.
    """

    @abstractmethod
    def offsets(self, full_state: FullState) -> Floats:
        """The offset to commit in each run, in AWP and not yet clipped."""

    def wanted_actions(self, observations: Floats, memory: Any, starts: Any) -> tuple[Floats, Any]:
        full_state, memory = read_state(self.scenario, self._layout, observations, memory, starts)
        return self.offsets(full_state) / self.scenario.max_offset, memory

    def width(self, given: int) -> int:
        return self._layout.width

    @cached_property
    def _layout(self) -> Layout:
        return self.scenario.layout
