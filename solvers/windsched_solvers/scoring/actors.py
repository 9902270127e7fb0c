"""One calling convention for every kind of agent."""

import copy

import numpy as np
from gymnasium.spaces import Discrete

from windsched_gym import Family, Layout, Scenario
from windsched_gym.arrays import Floats
from windsched_gym.envs.spaces import DEFAULT_NUM_OFFSETS, as_indices, discrete_actions
from windsched_solvers.scoring.agents.calling import OWN_LOOP, Agent, Caller, Predictor, agent_code
from windsched_solvers.scoring.agents.independence import probe_rows
from windsched_solvers.scoring.agents.randomness import AgentRandomness
from windsched_solvers.scoring.agents.suitability import check_fit, own_setting, with_own_wrappers

__all__ = ["Actor", "Agent", "Predictor"]

_FAR, _TOLERATED_FAR_SHARE = 2.0, 0.05


class Actor:
    """Drives `agent` through one batch of runs, and carries a recurrent agent's state.

    An agent whose `action_space` is `Discrete` is taken to act in `WindStorageDiscrete-v0`. A
    Stable-Baselines3 model acts through the wrappers of the environment that it holds.

    Args:
        agent: Any agent.
        deterministic: Passed to its `predict`.
        scenario: Where it will act. An agent that does not fit is refused.
        seed: Decides a stochastic agent's draws inside `with actor.seeded():`.
        layout: What it will observe, if an error process makes that differ from the scenario's.
        family: It is given the scenario's context in this family, or in one that it records.
    """

    def __init__(
        self,
        agent: Agent,
        deterministic: bool = True,
        scenario: Scenario | None = None,
        seed: int = 0,
        layout: Layout | None = None,
        family: Family | None = None,
    ) -> None:
        agent = Caller(agent).agent
        acting = with_own_wrappers(agent)
        family = own if isinstance(own := own_setting(acting), Family) else family
        self._notes = []
        if scenario is not None:
            self._notes = check_fit(agent, acting, scenario, layout or scenario.layout, family)
        self._context = None
        if family and scenario:
            self._context = family.context(scenario).astype(np.float32)[None]
        self.seeded = AgentRandomness(seed, getattr(agent, "action_space", None)).in_use
        self._caller = Caller(acting)
        self._deterministic = deterministic
        self._state: object = None
        self._actions = self._far_actions = 0
        self._space = getattr(self._caller.agent, "action_space", None)
        self._choices, self._first_index, self._has_doubt = None, 0, False
        self._whole: set[float] | None = set() if self._space is None else None
        if isinstance(self._space, Discrete):
            self._choices = discrete_actions(int(self._space.n))
            self._first_index = int(self._space.start)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know about the agent, from all that it has done so far."""
        notes = list(self._notes)
        if self._far_actions > _TOLERATED_FAR_SHARE * self._actions:
            notes.append(
                f"{self._far_actions / self._actions:.0%} of the agent's actions lay beyond "
                f"{_FAR:g} either way, and were clipped. An action is the offset over max_offset, "
                f"from -1 to 1; for another scale or for indices, use WrappedAgent, or {OWN_LOOP}."
            )
        elif len(self._whole or ()) > 1:
            notes.append(
                "The agent's actions are all whole numbers, so they may be indices. They are taken "
                f"as offsets over max_offset. If that is wrong, {_DECLARE}."
            )
        return tuple(notes)

    def __call__(self, observations: np.ndarray) -> Floats:
        """Continuous actions of shape (n, 1), not yet clipped."""
        count = len(observations)
        starts = np.full(count, not self._actions)
        if self._context is not None:
            observations = np.concatenate([observations, self._context.repeat(count, 0)], axis=1)
        with agent_code():
            actions, self._state = self._caller.predict(
                observations, self._state, starts, self._deterministic
            )
        if actions.shape not in [(count,), (count, 1)] or actions.dtype.kind not in "fiu":
            raise ValueError(
                f"the agent must return numbers of shape ({count}, 1) for {count} observations, "
                f"got {actions.dtype} of shape {actions.shape}; if it cannot, {OWN_LOOP}"
            )
        if np.isnan(actions).any():
            raise ValueError("the agent returned NaN")
        if self._choices is None and actions.dtype.kind != "f" and actions.max() > 1:
            self._take_as_indices(actions)
        if self._choices is None and self._whole is not None:
            self._watch_for_indices(actions)
        if self._choices is not None:
            indices = actions.ravel() - self._first_index if self._first_index else actions.ravel()
            try:
                actions = self._choices[as_indices(indices, (count,), len(self._choices))]
            except ValueError as error:
                raise ValueError(f"the agent's {error}; {_DECLARE}") from None
        self._actions += count
        self._far_actions += int(np.count_nonzero(abs(actions) > _FAR))
        return actions.astype(np.float64).reshape(count, 1)

    def probe(self, observations: np.ndarray) -> bool:
        """Try the agent on `observations` by slot and run, and leave it as it was.

        Returns:
            Whether its runs cannot be taken as independent.
        """

        def start(deterministic: bool) -> Actor:
            fresh = copy.copy(self)
            fresh._deterministic, fresh._notes, fresh._whole = deterministic, [], None
            fresh._state, fresh._actions = None, 0
            return fresh

        found = probe_rows(self._caller, start, observations, self._deterministic)
        self._notes += [] if self._has_doubt else found.notes
        self._has_doubt |= bool(found.notes)
        return found.are_linked

    def _watch_for_indices(self, actions: np.ndarray) -> None:
        """Keep the actions' values for as long as all are whole numbers, and none is negative."""
        assert self._whole is not None
        if actions.min() < 0 or (actions != np.floor(actions)).any():
            self._whole = None
        else:  # floats that never vary are a fixed offset
            self._whole |= {actions.min(), actions.max(), *([-1] * (actions.dtype.kind != "f"))}

    def _take_as_indices(self, actions: np.ndarray) -> None:
        if self._actions or self._space is not None:
            raise ValueError(f"the agent returned the integer {actions.max()}; {_DECLARE}")
        self._choices = discrete_actions()
        self._notes.append(
            "The agent returns integers, which are taken as actions of WindStorageDiscrete-v0 "
            f"with {DEFAULT_NUM_OFFSETS} offsets. To be sure, {_DECLARE}."
        )


_DECLARE = (
    "give an agent that picks one of n offsets action_space = gymnasium.spaces.Discrete(n), "
    f"or {OWN_LOOP}"
)
