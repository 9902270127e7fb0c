"""`WrappedAgent`: an agent together with the wrappers that it was trained under."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike

from windsched_gym import Family, Scenario
from windsched_solvers.scoring.agents.calling import OWN_LOOP, Agent, Caller, is_sb3
from windsched_solvers.scoring.agents.rehearsal import imitate
from windsched_solvers.scoring.agents.stages import Normalise, act_through, observe_through
from windsched_solvers.scoring.agents.traces import note_lost_normalisation
from windsched_solvers.scoring.agents.wrappers import local_layers, setting_in, single_space

_FRESH = (
    "The environment's normalisation has seen no observation. If the agent was trained with it, "
    f"load the statistics from that training, or {OWN_LOOP}."
)


class WrappedAgent:
    """An agent that sees and acts through the wrappers of its training environment.

    The result takes the system's own observations and gives its own actions, so it can be scored,
    entered, exported and scheduled with like any other agent. Running statistics are copied as
    they stand and never updated, and each run has its own frame stack.

    The wrappers are imitated for a whole batch of runs. The imitation is compared with `env` in a
    short run, after which `env` is put back as it was.

    Args:
        agent: A model with `predict`, a torch module, or a function of a batch of observations.
        env: The wrapped environment: a Gymnasium one, single or vector, or a Stable-Baselines3
            `VecEnv`.

    Attributes:
        scenario: That of `env`. It is the default when the agent is scored.
        family: That of `env`, in place of a scenario.
        observation_space: That of the environment inside the wrappers.
        action_space: That of the environment inside the wrappers.
        scoring_notes: What had to be assumed. Scores repeat it.

    Raises:
        ValueError: A wrapper cannot be imitated. `RegretWrapper` scores through any wrapper.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("windsched_gym:WindStorage-v0")
        >>> env = gym.wrappers.RescaleAction(env, np.float32(0), np.float32(10))
        >>> agent = WrappedAgent(lambda seen: np.full((len(seen), 1), 7.5), env)
        >>> agent.predict(env.reset(seed=0)[0])[0].tolist()
        [0.5]
    """

    def __init__(self, agent: Agent, env: Any) -> None:
        layers, notes = local_layers(env)
        self._caller = Caller(agent)
        setting = setting_in(layers[-1])
        self.scenario: Scenario | None = None
        self.family: Family | None = None
        if setting is not None:
            setattr(self, setting.kind, setting)
        self.observation_space = single_space(layers[-1], "observation")
        self.action_space = single_space(layers[-1], "action")
        self._outer_actions = single_space(env, "action")
        model = self._caller.agent
        for kind in ("observation", "action"):
            own, given = getattr(model, f"{kind}_space", None), single_space(env, kind)
            if isinstance(own, Space) and own not in (given, getattr(env, f"{kind}_space")):
                raise ValueError(
                    f"the agent was trained with the {kind} space {own}, and this environment has "
                    f"{given}; wrap it exactly as in training, or {OWN_LOOP}"
                )
        self._stages, doubts = imitate(layers)
        normalisers = [stage for stage in self._stages if isinstance(stage, Normalise)]
        notes += doubts + [_FRESH for stage in normalisers if stage.is_fresh]
        if is_sb3(model) and not normalisers:
            notes += note_lost_normalisation(vars(model))
        self.scoring_notes = tuple(notes)

    def predict(
        self,
        observations: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """Act, as Stable-Baselines3's `predict` does.

        Args:
            observations: One observation of the unwrapped environment, or a batch.
            state: What the last call returned, or None at the start.
            episode_start: For each run, whether it begins here.
            deterministic: Passed on to the agent.

        Returns:
            The actions for the unwrapped environment, and the state for the next call.
        """
        seen = np.atleast_2d(np.asarray(observations, np.float32))
        starts = np.full(len(seen), state is None if episode_start is None else episode_start, bool)
        own, *memories = state or [None] * (1 + len(self._stages))
        seen = observe_through(self._stages, seen, memories, starts)
        actions, own = self._caller.predict(seen, own, starts, deterministic)
        if isinstance(space := self._outer_actions, Box) and actions.size == len(starts):
            actions = actions.clip(space.low.min(), space.high.max())
        actions = act_through(self._stages, actions)
        return actions[0] if np.ndim(observations) == 1 else actions, (own, *memories)
