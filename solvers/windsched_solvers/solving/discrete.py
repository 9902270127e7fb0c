"""The best that an agent can do with the offsets of `WindStorageDiscrete-v0`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from numpy.typing import ArrayLike

from windsched_gym import Scenario, ScenarioLike, load_scenario
from windsched_gym.envs.spaces import DEFAULT_NUM_OFFSETS, discrete_actions
from windsched_gym.observation import as_observations
from windsched_solvers.mdp.policy_iteration import Actions, policy_iteration
from windsched_solvers.mdp.potentials import Floats
from windsched_solvers.models.exact import ExactModel
from windsched_solvers.models.optimum import Optimum
from windsched_solvers.scoring.regret import adjusted_costs
from windsched_solvers.solving.solution import reference
from windsched_solvers.threads import serial_blas


@dataclass(frozen=True, eq=False)
class DiscretePolicy:
    """Of the two offsets around the optimal one, takes that with the lower expected potential."""

    scenario: Scenario
    choices: Floats
    optimum: Optimum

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
    ) -> tuple[np.ndarray, None]:
        """Action indices, as Stable-Baselines3's `predict` gives them."""
        scenario, seen = self.scenario, as_observations(observations, 4)
        wanted = reference(scenario).solution.policy.predict(seen)[0][..., 0]
        below = _index_below(self.choices, wanted)
        level, offset, error = seen[..., 1] * scenario.capacity, seen[..., 2], seen[..., 3]
        powers = offset, error, self.choices[np.stack([below, below + 1])]
        lower, upper = adjusted_costs(
            scenario, self.optimum, level, *(power * scenario.max_offset for power in powers)
        )
        return below + (upper < lower), None


def best_discrete(
    scenario: ScenarioLike = None, num_offsets: int = DEFAULT_NUM_OFFSETS
) -> DiscretePolicy:
    """The policy that shows the least gap that `num_offsets` even offsets allow.

    With independent errors the exact model is solved again over those offsets. With correlated
    ones the last error shifts them by a different amount in every slot, so no state is favoured
    for long, and the policy looks one step ahead on the continuous optimum.
    """
    scenario, choices = load_scenario(scenario), discrete_actions(num_offsets)
    optimum = reference(scenario).optimum
    if not scenario.error_correlation:
        model = _DiscreteModel(scenario, optimum, choices)
        start = model.allowed[_index_below(model.allowed, optimum.decisions.ravel())]
        with serial_blas():
            potential = policy_iteration(model, start).bias.reshape(model.shape)
        optimum = replace(optimum, potential=potential)
    return DiscretePolicy(scenario, choices, optimum)


class _DiscreteModel(ExactModel):
    def __init__(self, scenario: Scenario, optimum: Optimum, choices: Floats) -> None:
        super().__init__(scenario, optimum.system.levels, optimum.system.knots)
        self.allowed = choices * scenario.max_offset * scenario.slot_hours
        self._below = _index_below(self.allowed, optimum.decisions.ravel())

    def improve(self, policy: Actions, potential: Floats) -> Floats:
        pair = self.allowed[self._below], self.allowed[self._below + 1]
        lower, upper = (self.expect(decisions, potential) for decisions in pair)
        best = np.where(upper < lower, pair[1], pair[0])
        return np.stack([best, np.where(policy == pair[0], lower, upper), np.minimum(lower, upper)])


def _index_below(grid: Floats, values: ArrayLike) -> np.ndarray:
    return (np.searchsorted(grid, values) - 1).clip(0, grid.size - 2)
