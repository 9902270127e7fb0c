"""Policies that act on the state in physical units, and follow hidden volatility themselves."""

import warnings
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from windsched_gym import Layout, Scenario, lanes, observation_layout
from windsched_gym.observation import ERROR, LEVEL
from windsched_gym.processes.laplace import VOLATILITY, error_law, follow_volatility
from windsched_solvers.mdp.potentials import Floats
from windsched_solvers.policies.base import BuiltInPolicy


class Situation(NamedTuple):
    """All that matters to the future, with an entry for each run.

    Attributes:
        level: In AWPh.
        offsets: The committed offsets in AWP: a row for each run, the running slot's first.
        error: The last error, in AWP.
        volatility: s in the running slot.
    """

    level: Floats
    offsets: Floats
    error: Floats
    volatility: Floats


def lane_situation(scenario: Scenario, states: Floats, process_state: Floats) -> Situation:
    """The situation in a batch of `windsched_gym.lanes` states, under the scenario's own errors."""
    offsets = states[lanes.FIRST_ACTION_ROW :].T * scenario.max_offset
    volatility = process_state[:, VOLATILITY]
    return Situation(states[lanes.LEVEL_ROW], offsets, states[lanes.ERROR_ROW], volatility)


@dataclass(frozen=True, eq=False, repr=False)
class SituationPolicy(BuiltInPolicy):
    """A policy that is a function of the `Situation`, which it reads from observations.

    Where volatility is hidden it is recurrent. Its memory is the last error and s, and it works
    out the next s from each error that it sees.
    """

    @abstractmethod
    def offsets(self, situation: Situation) -> Floats:
        """The offset to commit in each run, in AWP and not yet clipped."""

    def wanted_actions(self, observations: Floats, memory: Any, starts: Any) -> tuple[Floats, Any]:
        scenario, values = self.scenario, observations * self._layout.scales
        error, volatility = values[:, ERROR], np.ones(len(values))
        if not scenario.volatility_response:
            memory = None
        elif scenario.volatility_observed:
            volatility, memory = np.exp(values[:, -1]), None
        else:
            if memory is not None:
                followed = follow_volatility(error_law(scenario), memory[1], memory[0], error)
                volatility = followed if starts is None else np.where(starts, 1.0, followed)
            elif starts is None and error.any():
                warnings.warn(
                    f"the policy {self.name!r} follows hidden volatility, and acts worse without "
                    "its memory; pass the state that predict returns back to the next call",
                    stacklevel=3,
                )
            memory = error, volatility
        situation = Situation(values[:, LEVEL], values[:, self._layout.offsets], error, volatility)
        return self.offsets(situation) / scenario.max_offset, memory

    def width(self, given: int) -> int:
        return self._layout.width

    @cached_property
    def _layout(self) -> Layout:
        return observation_layout(self.scenario)
