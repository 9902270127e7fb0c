"""The exact model solved on one grid, and what its potential says about any step."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled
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
    Indices,
    Stack,
    along_axes,
    stack,
    stencil_at,
    to_coefficients,
    values_at,
)
from windsched_solvers.models.state_space import (
    LEVEL,
    MEAN,
    NOISY_AXES,
    FullState,
    coordinate_rows,
    coordinates,
)
from windsched_solvers.threads import chunks, thread_map

_MAX_ITERATIONS = 30  # a grid that needs more is cycling, and is passed over


class Tables(NamedTuple):
    """A potential as compiled code takes it: as slabs, and flat over the axes that are `used`."""

    noise: Noise
    hours: float
    slabs: Floats
    shifting: Stack
    potential: Floats
    used: Indices
    used_axes: Stack


@dataclass(frozen=True, eq=False)
class GridOptimum:
    """The solution on one grid.

    Attributes:
        gain: The grid's own long-run cost, in AWPh per slot.
        potential: V, as spline coefficients over `axes`. Under a discount it is `δ h`, which is
            what the next state adds to a decision's cost.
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
            return adjusted_costs(
                self.tables, full_state.part(part), np.array(offsets[part], float)
            )

        return np.concatenate(thread_map(some, chunks(len(offsets), 8192)))

    def potential_at(self, full_state: FullState) -> Floats:
        """V in each state."""
        point = coordinates(self.scenario, full_state)
        point[LEVEL] = np.minimum(point[LEVEL], self.tables.noise.system.store.capacity)
        return values_at(
            self.tables.potential,
            stencil_at(self.tables.used_axes, np.array(point)[self.tables.used]),
        )

    def on_axes(self, table: Floats, axes: list[Axis]) -> Floats:
        """The values of one of the two tables at the nodes of other `axes`."""
        matrices = [own.matrix(new.nodes) for own, new in zip(self.axes, axes, strict=True)]
        return along_axes(matrices, table).ravel()

    @cached_property
    def tables(self) -> Tables:
        """What the compiled `adjusted_costs` takes."""
        used = np.flatnonzero([len(axis) > 1 for axis in self.axes])
        return Tables(
            make_noise(acting_scenario(self.scenario), self.axes),
            self.scenario.slot_hours,
            as_slabs(self.potential),
            stack(self.axes[NOISY_AXES:]),
            self.potential.ravel(),
            used,
            stack([self.axes[k] for k in used]),
        )


@compiled
def adjusted_costs(tables: Tables, state: FullState, offsets: Floats) -> Floats:
    """`GridOptimum.adjusted_costs`, for compiled callers."""
    noise, (runs, lead) = tables.noise, state.offsets.shape
    correlation = noise.errors.correlation
    now = coordinate_rows(correlation, tables.hours, state, state.offsets)
    longer, noisy = np.empty((runs, lead + 1)), np.empty((runs, NOISY_AXES))
    for i in range(runs):
        for k in range(lead + 1):
            longer[i, k] = state.offsets[i, k] if k < lead else offsets[i]
        for k in range(NOISY_AXES):
            noisy[i, k] = now[k, i]
        now[LEVEL, i] = min(now[LEVEL, i], noise.system.store.capacity)
    queue = coordinate_rows(correlation, tables.hours, state, longer)[NOISY_AXES:]
    aims, present = np.empty((runs, 1)), np.empty((tables.used.size, runs))
    for i in range(runs):
        aims[i, 0] = queue[0, i] + correlation * now[MEAN, i]
        for k, axis in enumerate(tables.used):
            present[k, i] = now[axis, i]
    later = expected_values(
        noise, tables.slabs, noisy, aims, stencil_at(tables.shifting, queue[1:])
    )
    values = values_at(tables.potential, stencil_at(tables.used_axes, present))
    costs = expected_costs(noise.system, noisy)
    for i in range(runs):
        costs[i] = costs[i] + later[i, 0] - values[i]
    return costs


def make_model(scenario: Scenario, axes: list[Axis], discount: float = 1.0) -> ExactModel:
    """The exact model of `scenario` on `axes`."""
    meets_noise = scenario.error_correlation and scenario.lead_slots == 1
    return (NextSlotModel if meets_noise else QueueModel)(scenario, axes, discount)


def solve_model(scenario: Scenario, model: ExactModel, start: GridOptimum | None) -> GridOptimum:
    """Run policy iteration on a model of `scenario`, from the solution on another grid if given."""
    if start is None:
        policy = model.steering_policy()
    else:
        policy = start.on_axes(start.decisions, model.axes)
        model.guess = start.on_axes(start.potential, model.axes)
    policy = model.allowed(policy)
    found = policy_iteration(model, policy, _MAX_ITERATIONS, has_ties=False)
    potential = model.discount * found.bias
    tables = (to_coefficients(model.axes, values) for values in (potential, model.wanted))
    gain = float(found.gain[0])
    residual = found.residual + model.possible_saving
    return GridOptimum(scenario, model.axes, gain, found.iterations, residual, *tables)
