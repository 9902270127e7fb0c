"""Dynamic offset, after Gast, Tomozei and Le Boudec (IEEE Trans. Smart Grid, 2014).

This is a reconstruction: Huo et al. compare with the method but do not define it. The forecast
level is taken for the true level, one error acts in each slot, and relative value iteration
minimises the long-run average cost alone.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled
from windsched_gym.physics import run_slot
from windsched_solvers.limits import check_memory
from windsched_solvers.mdp.potentials import ConvergenceError, DenseChain
from windsched_solvers.models.grids import (
    count_cells,
    decision_limit,
    is_idle,
    level_grid,
    surplus_grid,
)
from windsched_solvers.models.laplace import expected_cost, mean_size
from windsched_solvers.models.quadrature import System, allocate_outcomes, make_system, outcomes

_PRECISION = 1e-9  # the Bellman residual at which to stop, in mean errors
_SWEEPS_BETWEEN_JUMPS = 100  # a jump is an exact evaluation of the policy
_MAX_SWEEPS = 20_000


class DynamicOffset(NamedTuple):
    """The offset (AWP) at each level (AWPh), and how value iteration ended."""

    levels: Floats
    offsets: Floats
    gain: float
    sweeps: int
    residual: float


def solve_dynamic_offset(scenario: Scenario, step: float | None = None) -> DynamicOffset:
    """Solve the model for independent errors, on a graded grid or at an even `step` in AWPh."""
    limit = decision_limit(scenario)
    means = surplus_grid(scenario, 8).clip(-limit, limit)
    cells = 0 if step is None else count_cells(scenario.capacity, step)
    if cells and not is_idle(scenario):
        check_memory(40.0 * cells * (cells + means.size), f"a grid of {cells + 1:.3g} levels")
        levels = np.linspace(0, scenario.capacity, cells + 1)
    else:
        levels = level_grid(scenario, 4)
    modelled = replace(scenario, capacity=0) if is_idle(scenario) else scenario
    costs, transitions = _tabulate(make_system(modelled, levels, is_cubic=True), means)

    states, values = np.arange(levels.size), np.zeros(levels.size)
    for sweep in range(1, _MAX_SWEEPS + 1):
        action_values = costs + (transitions @ values).reshape(costs.shape)
        policy = action_values.argmin(axis=1)
        change = action_values[states, policy] - values
        residual = np.ptp(change) / 2
        if residual <= _PRECISION * mean_size(scenario) + 1e-13 * np.abs(values).max():
            offsets = _refine(means, action_values, policy) / scenario.slot_hours
            gain = change.min() + residual
            return DynamicOffset(levels, offsets, float(gain), sweep, float(residual))
        values += change - change[0]
        if sweep % _SWEEPS_BETWEEN_JUMPS == 0:
            # A large store mixes slowly: jump to where sweeps under this policy would end.
            matrix = transitions[states * means.size + policy].toarray()
            chain = DenseChain(matrix, costs[states, policy])
            values = chain.solve(chain.costs)[1]
    raise ConvergenceError(f"value iteration did not converge in {_MAX_SWEEPS:,} sweeps")


def _tabulate(system: System, means: Floats) -> tuple[Floats, csr_array]:
    """Costs by level and offset, and a row of transition probabilities for each pair."""
    levels, store, count = system.levels, system.store, means.size
    lowest = levels - store.most_given / store.discharge_efficiency
    first = (np.searchsorted(levels, lowest) - 2).clip(0)
    last = np.searchsorted(levels, levels + store.charge_efficiency * store.most_taken) + 2
    width = min(int((last - first).max()), levels.size)
    first = np.minimum(first, levels.size - width)
    check_memory(24.0 * levels.size * count * width, f"a grid of {levels.size:,} levels")
    costs, band = _fill(system, means, first, width)
    columns = (np.repeat(first, count)[:, None] + np.arange(width)).ravel()
    starts = np.arange(0, band.size + 1, width)
    return costs, csr_array((band.ravel(), columns, starts), shape=(costs.size, levels.size))


@compiled
def _fill(
    system: System, means: Floats, first: NDArray[np.intp], width: int
) -> tuple[Floats, Floats]:
    levels, store = system.levels, system.store
    costs, band = np.empty((levels.size, means.size)), np.zeros((levels.size, means.size, width))
    points = allocate_outcomes(system)
    for i in range(levels.size):
        level = min(levels[i], store.capacity)
        for k in range(means.size):
            costs[i, k] = expected_cost(level, means[k], store, system.weight, system.law)
            for p in range(outcomes(system, system.law, level, means[k], points)):
                cell, after = points.cell[p], run_slot(level, means[k] + points.error[p], store)[0]
                share = (after - levels[cell]) / (levels[cell + 1] - levels[cell])
                upper = points.probability[p] * min(max(share, 0.0), 1.0)
                band[i, k, cell - first[i]] += points.probability[p] - upper
                band[i, k, cell - first[i] + 1] += upper
    return costs, band


def _refine(means: Floats, action_values: Floats, policy: NDArray[np.intp]) -> Floats:
    """The lowest point of the parabola through each best offset and its two neighbours."""
    around = policy.clip(1, means.size - 2)[:, None] + np.arange(-1, 2)
    x = means[around]
    slopes = np.diff(np.take_along_axis(action_values, around, axis=1)) / np.diff(x)
    middles, bend = (x[:, 1:] + x[:, :-1]) / 2, slopes[:, 1] - slopes[:, 0]
    lowest = middles[:, 0] - slopes[:, 0] * np.diff(middles)[:, 0] / np.where(bend > 0, bend, 1)
    return np.where(bend > 0, lowest.clip(x[:, 0], x[:, 2]), means[policy])
