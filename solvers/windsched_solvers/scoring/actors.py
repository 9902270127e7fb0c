"""One calling convention for every kind of agent."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from gymnasium.spaces import Discrete
from numpy.typing import ArrayLike

from windsched_gym.envs.spaces import as_indices, discrete_actions
from windsched_solvers.mdp.potentials import Floats


class Predictor(Protocol):
    """Anything with Stable-Baselines3's `predict`."""

    def predict(
        self,
        observations: Any,
        /,
        state: Any = ...,
        episode_start: Any = ...,
        deterministic: bool = ...,
    ) -> tuple[Any, Any]: ...


Agent = Predictor | Callable[[np.ndarray], ArrayLike]


class Actor:
    """Drives `agent` through one batch of runs, and carries a recurrent agent's state.

    An agent whose `action_space` is `Discrete` is taken to act in `WindStorageDiscrete-v0`.
    """

    def __init__(self, agent: Agent, deterministic: bool = True) -> None:
        if isinstance(agent, type) or not (hasattr(agent, "predict") or callable(agent)):
            raise TypeError(
                "an agent must be an object with predict(observations, ...) or a function of a "
                f"batch of observations, got {agent!r:.80}"
            )
        self._agent: Any = agent
        self._deterministic = deterministic
        self._state: Any = None
        self._starting = True
        space = getattr(agent, "action_space", None)
        self._choices = discrete_actions(int(space.n)) if isinstance(space, Discrete) else None

    def __call__(self, observations: np.ndarray) -> Floats:
        """Continuous actions of shape (n, 1), not yet clipped."""
        count = len(observations)
        if hasattr(self._agent, "predict"):
            answer = self._agent.predict(
                observations,
                state=self._state,
                episode_start=np.full(count, self._starting),
                deterministic=self._deterministic,
            )
            if not isinstance(answer, tuple) or len(answer) != 2:
                raise ValueError("the agent's predict must return a pair: (actions, state)")
            answer, self._state = answer
        else:
            answer = self._agent(observations)
        self._starting = False

        actions = np.asarray(answer)
        if actions.shape not in [(count,), (count, 1)] or actions.dtype.kind not in "fiu":
            raise ValueError(
                f"the agent must return numbers of shape ({count}, 1) for {count} observations, "
                f"got {actions.dtype} of shape {actions.shape}"
            )
        if np.isnan(actions).any():
            raise ValueError("the agent returned NaN")
        if self._choices is not None:
            actions = self._choices[as_indices(actions.ravel(), (count,), len(self._choices))]
        return actions.astype(np.float64).reshape(count, 1)
