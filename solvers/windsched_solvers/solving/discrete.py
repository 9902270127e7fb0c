"""The best that an agent can do with the offsets of `WindStorageDiscrete-v0`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from numpy.typing import ArrayLike

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.envs.spaces import DEFAULT_NUM_OFFSETS, discrete_actions
from windsched_gym.layout import as_observations
from windsched_solvers.mdp.policy_iteration import Actions
from windsched_solvers.models.line_search import Objective
from windsched_solvers.models.market import MarketOptimum
from windsched_solvers.models.optimum import GridOptimum, solve_model
from windsched_solvers.models.queue import QueueModel
from windsched_solvers.policies.state_policy import read_state
from windsched_solvers.solving.reference import reference
from windsched_solvers.threads import serial_blas


@dataclass(frozen=True, eq=False)
class DiscretePolicy:
    """Of the two offsets around the optimal one, takes that with the lower expected potential."""

    scenario: Scenario
    choices: Floats
    grid: GridOptimum | MarketOptimum

    @property
    def action_space(self) -> Discrete:
        """That of `WindStorageDiscrete-v0`."""
        return Discrete(self.choices.size)

    def predict(
        self,
        observations: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """Action indices and any memory, as Stable-Baselines3's `predict` gives them."""
        scenario, layout = self.scenario, self.scenario.layout
        seen = as_observations(observations, layout.width)
        batch = seen.reshape(-1, layout.width)
        wanted = reference(scenario).policy.wanted_actions(batch, state, episode_start)[0]
        full_state, state = read_state(scenario, layout, batch, state, episode_start)
        below = _index_below(self.choices, wanted)
        lower, upper = (
            self.grid.adjusted_costs(full_state, self.choices[index] * scenario.max_offset)
            for index in (below, below + 1)
        )
        return (below + (upper < lower)).reshape(seen.shape[:-1]), state


def best_discrete(scenario: Scenario, num_offsets: int = DEFAULT_NUM_OFFSETS) -> DiscretePolicy:
    """The policy that shows the least gap that `num_offsets` even offsets allow.

    With independent errors the exact model is solved again over those offsets. With correlated
    ones the last error shifts them by a different amount in every slot, so no state is favoured
    for long, and the policy looks one step ahead on the continuous optimum. So it does where the
    price varies.
    """
    choices = discrete_actions(num_offsets)
    grid = reference(scenario).estimate.grid
    if isinstance(grid, GridOptimum) and not scenario.error_correlation:
        with serial_blas():
            grid = solve_model(scenario, _DiscreteModel(grid, choices), grid)
    return DiscretePolicy(scenario, choices, grid)


class _DiscreteModel(QueueModel):
    """In each state, only the two offsets around the continuous optimum may be chosen."""

    def __init__(self, grid: GridOptimum, choices: Floats) -> None:
        super().__init__(grid.scenario, grid.axes)
        allowed = choices * grid.scenario.max_offset * grid.scenario.slot_hours
        below = _index_below(allowed, grid.on_axes(grid.decisions, grid.axes))
        self._pairs = allowed[below[:, None] + [0, 1]]

    def allowed(self, decisions: Floats) -> Floats:
        return self._pairs[np.arange(decisions.size), abs(self._pairs.T - decisions).argmin(axis=0)]

    def better_decisions(
        self, policy: Actions, objective: Objective
    ) -> tuple[Floats, Floats, Floats]:
        lower, upper = objective(np.arange(policy.size), self._pairs).T
        self.wanted = np.where(upper < lower, self._pairs[:, 1], self._pairs[:, 0])
        now = np.where(policy == self._pairs[:, 0], lower, upper)
        return self.wanted, now, np.minimum(lower, upper)


def _index_below(grid: Floats, values: ArrayLike) -> np.ndarray:
    return (np.searchsorted(grid, values) - 1).clip(0, grid.size - 2)
