"""True values: what a state and an action are worth, in the environment's reward units.

A grid's potential gives the cost of a decision, `E[cost] + E[V(next state)]`, up to a constant.
The value of a state is found from that by a search over the actions, and is not read from V itself.
So no action has a positive advantage, and the first step keeps the bound on offsets exactly.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from windsched_gym import Layout, Scenario
from windsched_gym.arrays import Floats
from windsched_gym.envs.spaces import as_actions
from windsched_gym.layout import as_observations
from windsched_solvers.models.laplace import mean_size
from windsched_solvers.models.line_search import minimise
from windsched_solvers.models.market import MarketOptimum
from windsched_solvers.models.optimum import GridOptimum
from windsched_solvers.models.splines import Indices
from windsched_solvers.models.state_space import FullState
from windsched_solvers.policies.base import BuiltInPolicy
from windsched_solvers.policies.spline import optimal_policy
from windsched_solvers.policies.state_policy import read_state
from windsched_solvers.solving.cache import Stored, through_cache
from windsched_solvers.solving.checks import long_run_mean
from windsched_solvers.solving.discounting import discounted
from windsched_solvers.solving.reference import reference

_MEAN_MARGIN = 0.005  # in reward units, of the constant that gives the values a mean of zero
_ROUNDING = 1e-5  # by which an observation may lie outside its space


@dataclass(frozen=True, eq=False)
class Values:
    """The optimal values of one scenario. `Solution` describes the methods."""

    grid: GridOptimum | MarketOptimum
    discount: float | None

    def value(self, observations: ArrayLike) -> Floats:
        seen = self._checked(observations)
        return self._as_reward(self._least(seen)).reshape(seen.shape[:-1])[()]

    def q(self, observations: ArrayLike, actions: ArrayLike) -> Floats:
        seen, offsets = self._pairs(observations, actions)
        costs = self._costs(self._state(seen), offsets.ravel())
        return self._as_reward(costs).reshape(offsets.shape)[()]

    def advantage(self, observations: ArrayLike, actions: ArrayLike) -> Floats:
        seen, offsets = self._pairs(observations, actions)
        lost = self._costs(self._state(seen), offsets.ravel()) - self._least(seen)
        # An action may beat the search by the search's own tolerance.
        return (np.minimum(-lost, 0.0) / self.grid.scenario.cost_unit).reshape(offsets.shape)[()]

    def _costs(self, state: FullState, offsets: Floats) -> Floats:
        if not offsets.size:
            return offsets
        return self.grid.adjusted_costs(state, offsets) + self.grid.potential_at(state)

    def _least(self, seen: Floats) -> Floats:
        """The cost of the best decision in each state."""
        scenario, state = self.grid.scenario, self._state(seen)
        if not seen.size:
            return state.level

        def objective(runs: Indices, offsets: Floats) -> Floats:
            own = state.part(runs.repeat(offsets.shape[1]))
            return self.grid.adjusted_costs(own, offsets.ravel()).reshape(offsets.shape)

        most = np.full(state.level.size, scenario.max_offset)
        start = most * self._policy.predict(seen)[0].ravel()
        size = np.minimum(mean_size(scenario) / scenario.slot_hours * state.volatility, most)
        return minimise(objective, start, -most, most, size).best_value + self.grid.potential_at(
            state
        )

    def _as_reward(self, costs: Floats) -> Floats:
        return (self._zero - costs) / self.grid.scenario.cost_unit

    @cached_property
    def _zero(self) -> float:
        """The cost of a decision whose value is 0."""
        scenario = self.grid.scenario
        if self.discount is not None:
            return -self.discount * self.grid.gain / (1 - self.discount)

        def compute() -> Stored:
            margin = _MEAN_MARGIN * scenario.cost_unit
            return {"mean": long_run_mean(self._policy, self._costs, lambda _: margin)[0]}, {}

        return through_cache("mean-value", scenario, compute, lambda kept, _: float(kept["mean"]))

    @cached_property
    def _policy(self) -> BuiltInPolicy:
        return optimal_policy(self.grid)

    @cached_property
    def _layout(self) -> Layout:
        return self.grid.scenario.layout

    @cached_property
    def _bounds(self) -> Floats:
        return np.array([(f.low - _ROUNDING, f.high + _ROUNDING) for f in self._layout.features]).T

    def _state(self, seen: Floats) -> FullState:
        batch = seen.reshape(-1, self._layout.width)
        return read_state(self.grid.scenario, self._layout, batch, None, None)[0]

    def _checked(self, observations: ArrayLike) -> Floats:
        seen, (low, high) = as_observations(observations, self._layout.width), self._bounds
        if (outside := (seen < low) | (seen > high)).any():
            name, low, high, *_ = self._layout.features[np.nonzero(outside)[-1][0]]
            raise ValueError(
                f"the observation's {name} must be from {low:g} to {high:g}, got "
                f"{seen[outside][0]:g}; give the environment's own observations, not scaled ones"
            )
        return seen

    def _pairs(self, observations: ArrayLike, actions: ArrayLike) -> tuple[Floats, Floats]:
        """As many observations as actions, and the actions as offsets in AWP."""
        seen, given = self._checked(observations), np.asarray(actions)
        if given.dtype.kind in "iu" and given.max(initial=0) > 1:
            raise ValueError(
                "actions are offsets over max_offset, from -1 to 1; for the indices of "
                "WindStorageDiscrete-v0, give np.linspace(-1, 1, num_offsets)[indices]"
            )
        chosen = as_actions(given, given.shape).clip(-1, 1)
        if chosen.shape[-1:] == (1,) and chosen.shape != seen.shape[:-1]:
            chosen = chosen[..., 0]
        try:
            shape = np.broadcast_shapes(seen.shape[:-1], chosen.shape)
        except ValueError:
            raise ValueError(
                f"give one action for each observation; got observations of shape {seen.shape} "
                f"and actions of shape {given.shape}"
            ) from None
        offsets = self.grid.scenario.max_offset * np.broadcast_to(chosen, shape)
        return np.broadcast_to(seen, (*shape, seen.shape[-1])), offsets


@lru_cache(maxsize=8)
def true_values(scenario: Scenario, discount: float | None) -> Values:
    """The optimal values, under a `discount` or with none."""
    if scenario.volatility_response and not scenario.volatility_observed:
        raise ValueError(
            "the volatility is hidden, so one observation does not give the state, and has no "
            "value; use the scenario volatile, or set volatility_observed to true"
        )
    found = reference(scenario).estimate if discount is None else discounted(scenario, discount)
    return Values(found.grid, discount)
