"""`RegretWrapper`: the regret of each step of an environment."""

from typing import Any, SupportsFloat

import gymnasium
import numpy as np

from windsched_gym.envs.single import WindStorageEnv
from windsched_gym.processes.laplace import VOLATILITY
from windsched_solvers.models.state_space import FullState
from windsched_solvers.solving.reference import Reference, reference


class RegretWrapper(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Adds each step's `regret`, in AWPh, to `info`.

    The regret is what the step's decision costs in the long run, beyond the optimal cost. Its mean
    over a long run, divided by `optimal_cost`, is the agent's gap. It comes from a grid, so a
    near-optimal step can have a slightly negative regret. It is never clipped.

    Args:
        env: `WindStorage-v0` or `WindStorageDiscrete-v0`, with the scenario's own errors.

    Raises:
        TypeError: The errors are real ones, or your own. No optimum is known for those.
        NoOptimumError: The scenario's optimum is out of reach.

    Examples:
        >>> env = RegretWrapper(gymnasium.make("WindStorage-v0"))
        >>> _ = env.reset(seed=0)
        >>> env.step([1.0])[4]["regret"] > env.optimal_cost
        True
    """

    def __init__(self, env: gymnasium.Env) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        if not isinstance(env.unwrapped, WindStorageEnv):
            raise TypeError(
                f"RegretWrapper takes WindStorage-v0 or WindStorageDiscrete-v0, got {env}"
            )
        self._inner = env.unwrapped
        self._reference()

    @property
    def optimal_cost(self) -> float:
        """The optimal long-run cost of the environment's scenario, in AWPh per slot."""
        return self._reference().gain

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | {"regret": 0.0}

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        inner, optimum = self._inner, self._reference()
        (level, committed, error), unit = inner.state, inner.scenario.max_offset
        volatility = inner.process_state[:, VOLATILITY]
        before = FullState(
            np.array([level]), unit * np.array([committed]), np.array([error]), volatility
        )
        observation, reward, terminated, truncated, info = self.env.step(action)
        info["regret"] = optimum.regret(before, unit * np.array(inner.state.committed[-1:])).item()
        return observation, reward, terminated, truncated, info

    def _reference(self) -> Reference:
        if self._inner.has_own_errors:
            raise TypeError(
                "no optimum is known for real errors or for errors of your own, so there is no "
                "regret; evaluate and evaluate_replay give the cost"
            )
        return reference(self._inner.scenario)
