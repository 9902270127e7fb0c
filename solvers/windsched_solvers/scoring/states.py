"""Reading the true state inside a single or a vector environment."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from windsched_gym import lanes
from windsched_gym.arrays import Floats
from windsched_gym.dynamics import StateValues
from windsched_gym.envs.single import WindStorageEnv
from windsched_gym.envs.vector import WindStorageVectorEnv
from windsched_gym.processes.laplace import VOLATILITY
from windsched_gym.processes.prices import HOUR, PRICE, SCORE
from windsched_solvers.scoring.steps import Reading


def read_system(system: Any) -> Reading:
    """Read an unwrapped environment, or Gymnasium's vector of single ones."""
    if isinstance(system, WindStorageEnv):
        return Reading((system.scenario,), states_of(system), system.process_state[:, VOLATILITY])
    if isinstance(system, WindStorageVectorEnv):
        process = system.process_state
    else:
        process = np.concatenate(of_each(system, "process_state"))
    return Reading(of_each(system, "scenario"), states_of(system), process[:, VOLATILITY].copy())


def states_of(system: Any) -> Floats:
    """The `states` of a reading alone."""
    if isinstance(system, WindStorageEnv):
        states, prices = np.array(_column(system.state), float)[:, None], system.price_state
    elif isinstance(system, WindStorageVectorEnv):
        states, prices = system.states.copy(), system.price_state
    else:
        states = np.array([*map(_column, of_each(system, "state"))], float).T.copy()
        rows = of_each(system, "price_state")
        prices = None if rows[0] is None else np.concatenate(rows)
    if prices is None:
        return states
    return np.vstack([states, prices.T[[HOUR, PRICE, SCORE]]])


def _column(state: StateValues) -> tuple[float, ...]:
    level, committed, error = state
    return level, error, *committed


def of_each(system: Any, name: str) -> tuple[Any, ...]:
    """An attribute of each copy."""
    return (getattr(system, name),) if isinstance(system, gymnasium.Env) else system.get_attr(name)


def recover_ends(before: Floats, after: Floats, info: dict[str, Any]) -> NDArray[np.bool_] | None:
    """Mark the copies that were reset within their last step, and put in `after` where they ended.

    `info` does not hold their last action, so the committed offsets stay as they were `before`.
    """
    final = info.get("final_info")
    if not isinstance(final, dict) or not {"level", "error"} <= final.keys():
        return None
    ended = info["_final_info"]
    after[:, ended] = before[:, ended]
    after[lanes.LEVEL_ROW, ended] = final["level"][ended]
    after[lanes.ERROR_ROW, ended] = final["error"][ended]
    return ended
