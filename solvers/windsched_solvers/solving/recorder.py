"""Endless runs in the vector environment, with a record of each step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from windsched_gym import lanes
from windsched_gym.arrays import Floats
from windsched_gym.envs.vector import WindStorageVectorEnv
from windsched_gym.processes.laplace import VOLATILITY
from windsched_gym.processes.prices import HOUR, PRICE
from windsched_solvers.models.state_space import LONGEST_LEAD, FullState


class Steps(NamedTuple):
    """Flat arrays with an entry for each slot of each run, the runs changing fastest.

    Attributes:
        full_state: At the start of the slot. Of a very long lead it has the first offsets only.
        offsets: The offset that was then committed, in AWP.
        costs: What the slot cost, in AWPh.
    """

    full_state: FullState
    offsets: Floats
    costs: Floats


class Recorder:
    """Resets `env`, and then lets `act` choose its actions for as long as is asked."""

    def __init__(self, env: WindStorageVectorEnv, act: Callable[[np.ndarray], np.ndarray]) -> None:
        self._env, self._act = env, act
        self._observations, _ = env.reset()

    def skip(self, slots: int) -> None:
        """Go on without a record."""
        for _ in range(slots):
            self._step()

    def record(self, slots: int) -> Steps:
        """Go on, and keep each step."""
        env, rows = self._env, lanes.FIRST_ACTION_ROW + LONGEST_LEAD
        states = np.empty((len(env.states[:rows]), slots, env.num_envs))
        volatility, actions, costs = np.ones((3, slots, env.num_envs))
        hours, prices = np.zeros((2, slots, env.num_envs))
        for slot in range(slots):
            if (priced := env.price_state) is not None:
                hours[slot], prices[slot] = priced[:, HOUR], priced[:, PRICE]
            states[:, slot] = env.states[:rows]
            if env.scenario.volatility_response:
                volatility[slot] = env.process_state[:, VOLATILITY]
            costs[slot] = self._step()
            actions[slot] = env.states[-1]
        flat, unit = states.reshape(len(states), -1), env.scenario.max_offset
        offsets = flat[lanes.FIRST_ACTION_ROW :].T * unit
        others = volatility.ravel(), hours.ravel(), prices.ravel()
        full_state = FullState(flat[lanes.LEVEL_ROW], offsets, flat[lanes.ERROR_ROW], *others)
        return Steps(full_state, actions.ravel() * unit, costs.ravel())

    def _step(self) -> Floats:
        self._observations, _, _, _, info = self._env.step(self._act(self._observations))
        return info["cost"]
