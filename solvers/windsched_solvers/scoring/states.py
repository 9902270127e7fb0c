"""The true state of the system inside a single or a vector environment."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from windsched_gym import Scenario, lanes
from windsched_gym.arrays import Floats
from windsched_gym.envs.vector import WindStorageVectorEnv
from windsched_gym.processes.laplace import VOLATILITY
from windsched_solvers.models.state_space import LONGEST_LEAD, FullState


class Reading(NamedTuple):
    """Each copy's scenario, its state as `windsched_gym.lanes` lays it out, and its volatility."""

    scenarios: Sequence[Scenario]
    states: Floats
    volatility: Floats

    def full_state(self, copies: np.ndarray) -> FullState:
        """That of some copies, which have one `max_offset`, in the exact model's terms."""
        states, unit = self.states[:, copies], self.scenarios[copies[0]].max_offset
        offsets = unit * states[lanes.FIRST_ACTION_ROW :][:LONGEST_LEAD].T
        level, error = states[lanes.LEVEL_ROW], states[lanes.ERROR_ROW]
        return FullState(level, offsets, error, self.volatility[copies])


def read_system(system: Any) -> Reading:
    """Read an unwrapped environment, or Gymnasium's vector of single ones."""
    if isinstance(system, WindStorageVectorEnv):
        process = system.process_state
    else:
        process = np.concatenate(of_each(system, "process_state"))
    return Reading(of_each(system, "scenario"), states_of(system), process[:, VOLATILITY].copy())


def states_of(system: Any) -> Floats:
    """The `states` of a reading alone."""
    if isinstance(system, WindStorageVectorEnv):
        return system.states.copy()
    return np.array([(s.level, s.error, *s.committed) for s in of_each(system, "state")]).T


def of_each(system: Any, name: str) -> tuple[Any, ...]:
    """An attribute of each copy."""
    return (getattr(system, name),) if isinstance(system, gymnasium.Env) else system.get_attr(name)
