"""The exact model solved on one grid, and what its potential says about any step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_solvers.mdp.policy_iteration import policy_iteration
from windsched_solvers.models.exact import ExactModel, acting_scenario
from windsched_solvers.models.expectation import (
    Noise,
    as_slabs,
    expected_costs,
    expected_values,
    make_noise,
)
from windsched_solvers.models.next_slot import NextSlotModel
from windsched_solvers.models.queue import QueueModel
from windsched_solvers.models.splines import (
    Axis,
    along_axes,
    spline_values,
    stencil,
    to_coefficients,
)
from windsched_solvers.models.state_space import (
    LEVEL,
    MEAN,
    NOISY_AXES,
    FullState,
    coordinates,
)
from windsched_solvers.threads import chunks, thread_map

_MAX_ITERATIONS = 30


@dataclass(frozen=True, eq=False)
class GridOptimum:
    """The solution on one grid.

    Attributes:
        gain: The grid's own long-run cost, in AWPh per slot.
        potential: V, as spline coefficients over `axes`.
        decisions: The best decision, likewise. Where a bound stops it, it lies past the bound.
    """

    scenario: Scenario
    axes: list[Axis]
    gain: float
    iterations: int
    residual: float
    potential: Floats
    decisions: Floats

    @property
    def is_flat(self) -> bool:
        """Whether the level and m are the only axes."""
        return self.potential.size == len(self.axes[LEVEL]) * len(self.axes[MEAN])

    def adjusted_costs(self, full_state: FullState, offsets: Floats) -> Floats:
        """`E[cost] + E[V(next state)] - V(state)` in AWPh, after committing `offsets` in AWP.

        The V terms cancel along any run, so the mean is the run's cost, with far less noise.
        """

        def some(part: slice) -> Floats:
            return self._adjusted(FullState(*(field[part] for field in full_state)), offsets[part])

        return np.concatenate(thread_map(some, chunks(len(offsets), 8192)))

    def on_axes(self, table: Floats, axes: list[Axis]) -> Floats:
        """The values of one of the two tables at the nodes of other `axes`."""
        matrices = [own.matrix(new.nodes) for own, new in zip(self.axes, axes, strict=True)]
        return along_axes(matrices, table).ravel()

    def _adjusted(self, full_state: FullState, offsets: Floats) -> Floats:
        scenario, noise = self.scenario, self._noise
        now = coordinates(scenario, full_state)
        longer = full_state._replace(offsets=np.column_stack([full_state.offsets, offsets]))
        head, *rest = coordinates(scenario, longer)[NOISY_AXES:]
        aims = head + scenario.error_correlation * now[MEAN]
        states, shifted = np.column_stack(now[:NOISY_AXES]), stencil(self.axes[NOISY_AXES:], rest)
        later = expected_values(noise, self._slabs, states, aims[:, None], shifted)[:, 0]
        now[0] = np.minimum(now[0], noise.system.store.capacity)
        present = spline_values(self.axes, self.potential, now)
        return expected_costs(noise.system, states) + later - present

    @cached_property
    def _noise(self) -> Noise:
        return make_noise(acting_scenario(self.scenario), self.axes)

    @cached_property
    def _slabs(self) -> Floats:
        return as_slabs(self.potential)


def make_model(scenario: Scenario, axes: list[Axis]) -> ExactModel:
    """The exact model of `scenario` on `axes`."""
    meets_noise = scenario.error_correlation and scenario.lead_slots == 1
    return (NextSlotModel if meets_noise else QueueModel)(scenario, axes)


def solve_model(scenario: Scenario, model: ExactModel, start: GridOptimum | None) -> GridOptimum:
    """Run policy iteration on a model of `scenario`, from the solution on another grid if given."""
    if start is None:
        policy = model.steering_policy()
    else:
        policy = start.on_axes(start.decisions, model.axes)
        model.guess = start.on_axes(start.potential, model.axes)
    policy = model.allowed(policy)
    found = policy_iteration(model, policy, _MAX_ITERATIONS, has_ties=False)
    tables = (to_coefficients(model.axes, values) for values in (found.bias, model.wanted))
    gain = float(found.gain[0])
    residual = found.residual + model.possible_saving
    return GridOptimum(scenario, model.axes, gain, found.iterations, residual, *tables)
