"""The real dynamics on one grid, with a continuous decision.

The state is the level B and the running slot's expected surplus m. The decision a is the next
slot's expected surplus, as far as it can be known now. With innovation ξ and last error ε:

    m  = (committed offset + ρ ε) τ         a  = (next offset + ρ² ε) τ
    B' = run_slot(B, m + ξ τ)               m' = a + ρ ξ τ

The next state is spread over the grid with the weights of `quadrature`. That gives a proper MDP
whose gain differs from the true one by a term in the square of the spacing. The expected
potential is convex in a, so its minimum is the zero of its slope.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from windsched_gym import Scenario
from windsched_gym.compiled import compiled
from windsched_gym.physics import run_slot
from windsched_solvers.limits import check_memory
from windsched_solvers.mdp.policy_iteration import Actions, Choices
from windsched_solvers.mdp.potentials import Chain, Floats
from windsched_solvers.mdp.sparse import SparseChain
from windsched_solvers.models.grids import decision_limit, is_idle
from windsched_solvers.models.laplace import expected_cost
from windsched_solvers.models.quadrature import (
    TAIL_SCALES,
    Outcomes,
    System,
    allocate_outcomes,
    expected_potential,
    find_cell,
    make_system,
    outcomes,
    spline_cell,
    spline_weights,
)
from windsched_solvers.threads import chunks, thread_map

Indices = NDArray[np.int32]


class ExactModel:
    """The MDP on `levels` x the cells between `knots`. States run through the cells first.

    Attributes:
        means: The expected surplus that each cell stands for, in AWPh.
        states: The level and expected surplus of each state.
        forecasts: The level that each state reaches if the innovation is zero.
    """

    tolerance = 1e-10

    def __init__(self, scenario: Scenario, levels: Floats, knots: Floats) -> None:
        check_memory(
            bytes_needed(scenario, levels, knots),
            f"a grid of {levels.size:,} levels and {knots.size - 1:,} offsets",
        )
        if is_idle(scenario):  # every level acts as an empty store, which leaves a single class
            scenario = replace(scenario, capacity=0)
        self.system = make_system(scenario, levels, knots)
        self.limit = decision_limit(scenario)
        self.means = (knots[1:] + knots[:-1]) / 2
        self.shape = levels.size, self.means.size
        grid = np.meshgrid(levels, self.means, indexing="ij")
        self.states = np.column_stack([axis.ravel() for axis in grid])
        self.costs, self.forecasts = _costs_and_forecasts(self.system, self.states)
        self.guess: Floats | None = None
        self._parts = chunks(len(self.states))

        # The slow modes of the chain are close to functions of the forecast level alone.
        nodes = np.union1d(levels[:: levels.size // 300 + 1], levels[-1:])
        position = np.interp(self.forecasts, nodes, np.arange(nodes.size))
        below = np.minimum(position.astype(int), nodes.size - 2)
        weights = np.column_stack([1 - (position - below), position - below]).ravel()
        columns = np.column_stack([below, below + 1]).ravel().astype(np.int32)
        starts = np.arange(0, columns.size + 1, 2, dtype=np.int32)
        self._coarse = csr_array((weights, columns, starts), shape=(below.size, nodes.size))

    def matrix(self, policy: Actions) -> csr_array:
        """The transition matrix under a decision for each state."""
        size = len(self.states)
        starts = np.zeros(size + 1, np.int32)

        def write_rows(columns: Indices, values: Floats) -> list[Indices]:
            return thread_map(
                lambda part: _write_rows(
                    self.system, self.states[part], policy[part], starts[part], columns, values
                ),
                self._parts,
            )

        # Count first, so that the matrix is allocated once and at its final size.
        starts[1:] = np.cumsum(np.concatenate(write_rows(np.empty(0, np.int32), np.empty(0))))
        columns, values = np.empty(starts[-1], np.int32), np.empty(starts[-1])
        write_rows(columns, values)
        return csr_array((values, columns, starts), shape=(size, size))

    def chain(self, policy: Actions) -> Chain:
        return SparseChain(self.matrix(policy), self.costs, self._coarse, self.guess)

    def expect(self, policy: Actions, values: Floats) -> Floats:
        """The expectation of `values` at the next state, without building a matrix."""
        table = values.reshape(self.shape)
        parts = thread_map(
            lambda part: _expect(self.system, self.states[part], policy[part], table), self._parts
        )
        return np.concatenate(parts)

    def improve(self, policy: Actions, potential: Floats) -> Floats:
        """Rows of the best decisions, the expected potential under `policy`, and under them."""
        table = potential.reshape(self.shape)
        parts = thread_map(
            lambda part: _improve(self.system, self.states[part], policy[part], table, self.limit),
            self._parts,
        )
        return np.concatenate(parts, axis=1)

    def choices(self, policy: Actions, potential: Floats) -> tuple[Choices, NDArray[np.intp]]:
        self.guess = potential
        best, current_value, best_value = self.improve(policy, potential)
        # A decision that gains less than the tolerance is the same decision, not a rival to it.
        scale = np.abs(self.costs).max() + np.abs(potential).max()
        best = np.where(best_value < current_value - self.tolerance * scale, best, policy)
        values = np.column_stack([current_value, np.minimum(best_value, current_value)])
        offer = _Offer(
            self, np.column_stack([policy, best]), self.costs[:, None], potential, values
        )
        return offer, np.zeros(policy.size, np.intp)


@dataclass(frozen=True)
class _Offer:
    """Each state's current decision and its best one, already valued under `potential`."""

    model: ExactModel
    actions: Actions
    costs: Floats
    potential: Floats
    values: Floats

    def expect(self, values: Floats) -> Floats:
        if values is self.potential:
            return self.values.copy()
        return np.column_stack([self.model.expect(a.copy(), values) for a in self.actions.T])


def bytes_needed(scenario: Scenario, levels: Floats, knots: Floats) -> float:
    """An estimate of the peak memory: the transition matrix, and the vectors of GMRES."""
    _, most_taken, most_given, charge_efficiency, discharge_efficiency = scenario.store
    span = TAIL_SCALES * scenario.cost_unit + knots[-1]
    highest = np.searchsorted(levels, levels + charge_efficiency * min(most_taken, span))
    lowest = np.searchsorted(levels, levels - min(most_given, span) / discharge_efficiency)
    band = float(np.mean(highest - lowest)) + 2
    entries = 4 * band + 2 * knots.size if scenario.error_correlation else 3 * band
    return levels.size * knots.size * (12 * entries + 1500)


@compiled
def _costs_and_forecasts(system: System, states: Floats) -> Floats:
    result = np.empty((2, len(states)))
    for s in range(len(states)):
        level, mean = min(states[s, 0], system.store[0]), states[s, 1]
        result[0, s] = expected_cost(level, mean, system.store, system.weight, system.law)
        result[1, s] = run_slot(level, mean, system.store)[0]
    return result


@compiled
def _write_rows(
    system: System,
    states: Floats,
    decisions: Floats,
    starts: Indices,
    columns: Indices,
    values: Floats,
) -> Indices:
    """Return the length of each state's row, and write the rows unless `values` is empty."""
    knots, width = system.knots, system.knots.size - 1
    points = allocate_outcomes(system)
    row = np.zeros((system.levels.size, width))
    first, last = np.full(len(row), width), np.full(len(row), -1)
    lengths = np.zeros(len(states), np.int32)
    for s in range(len(states)):
        k = spline_cell(knots, decisions[s])
        lowest = highest = find_cell(system.levels, states[s, 0])
        for i in range(outcomes(system, states[s, 0], states[s, 1], points)):
            k, before, after, _, _ = spline_weights(knots, decisions[s] + points.shift[i], k)
            cell, upper = points.cell[i], points.probability[i] * points.share[i]
            lowest, highest = min(lowest, cell), max(highest, cell)
            for j, weight in ((cell, points.probability[i] - upper), (cell + 1, upper)):
                row[j, k - 1] += weight * before
                row[j, k] += weight * (1 - before - after)
                row[j, k + 1] += weight * after
                first[j], last[j] = min(first[j], k - 1), max(last[j], k + 1)
        for j in range(lowest, highest + 2):
            for k in range(first[j], last[j] + 1):
                if row[j, k] > 0:
                    if values.size:
                        columns[starts[s] + lengths[s]] = j * width + k
                        values[starts[s] + lengths[s]] = row[j, k]
                    lengths[s] += 1
                row[j, k] = 0.0
            first[j], last[j] = width, -1
    return lengths


@compiled
def _expect(system: System, states: Floats, decisions: Floats, table: Floats) -> Floats:
    points = allocate_outcomes(system)
    result = np.empty(len(states))
    for s in range(len(states)):
        count = outcomes(system, states[s, 0], states[s, 1], points)
        result[s] = expected_potential(system.knots, table, points, count, decisions[s])[0]
    return result


@compiled
def _improve(
    system: System, states: Floats, decisions: Floats, table: Floats, limit: float
) -> Floats:
    points = allocate_outcomes(system)
    result = np.empty((3, len(states)))
    for s in range(len(states)):
        count = outcomes(system, states[s, 0], states[s, 1], points)
        result[0, s], result[1, s], result[2, s] = _minimise(
            system.knots, table, points, count, decisions[s], limit
        )
    return result


@compiled
def _minimise(
    knots: Floats, table: Floats, points: Outcomes, count: int, start: float, limit: float
) -> tuple[float, float, float]:
    """The best decision, the value at `start` and the best value.

    It strides downhill until the slope changes sign, then closes in by the Illinois method.
    """
    first, near_slope = expected_potential(knots, table, points, count, start)
    best, least, near = start, first, start
    stride = -np.sign(near_slope) * (knots[knots.size // 2 + 1] - knots[knots.size // 2]) / 4
    precision = 1e-6 * abs(stride)
    far, far_slope, bracketed = start, 0.0, False
    for _ in range(100):
        if bracketed:
            trial = near - near_slope * (far - near) / (far_slope - near_slope)
        else:
            trial, stride = min(max(near + stride, -limit), limit), 3 * stride
        if abs(trial - near) <= precision:
            break
        value, slope = expected_potential(knots, table, points, count, trial)
        if value < least:
            best, least = trial, value
        if slope == 0:
            break
        if (slope > 0) != (near_slope > 0):
            far, far_slope, bracketed = near, near_slope, True
        else:
            far_slope /= 2
        near, near_slope = trial, slope
    return best, first, least
