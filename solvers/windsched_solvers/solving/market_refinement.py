"""The true optimum where the price varies: `models.market` on ever finer grids.

The gain is what the finest grid's policy costs on the real dynamics. That policy searches for its
decision in each state, so its loss is of second order in the grid's error. The gain's error is what
the policy of the grid before loses by the finest potential, plus the noise of the check.
"""

import math

import numpy as np

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.processes.prices import price_slots
from windsched_solvers.limits import check_memory
from windsched_solvers.mdp.potentials import ConvergenceError
from windsched_solvers.models.grids import count_cells, is_idle
from windsched_solvers.models.laplace import mean_size
from windsched_solvers.models.market import LEVEL, MarketOptimum, solve_market
from windsched_solvers.models.market_nodes import make_market_axes
from windsched_solvers.models.splines import Axis
from windsched_solvers.models.state_space import FullState
from windsched_solvers.solving.checks import Checked, check_policy
from windsched_solvers.solving.refinement import Estimate, Progress, creeping, out_of_reach
from windsched_solvers.threads import serial_blas

# All in shares of `_scale`.
_TARGET = 1e-3  # the error at which refinement stops
_PRECISION = 5e-4  # the Bellman residual at which sweeps stop, in the worst state of all
_WORST_ERROR = 5e-2  # of the gain, if that is larger; beyond it there is no optimum

_DETAILS = (0.6, 0.85, 1.2, 1.7, 2.4, 3.4)  # each has √2 times the nodes of the last, on every axis
_FIRST_DETAIL = 1  # the place of the first that is used, unless too few fit
_MOST_STATES = 25_000_000  # in a day; the sweeps then need about 500 MB
_BYTES_PER_STATE = 20


def market_optimum(scenario: Scenario, constant: Estimate, progress: Progress) -> Estimate:
    """The optimum of a scenario with prices, given that of the same system at a `constant` one."""
    grids = [make_market_axes(scenario, detail) for detail in _DETAILS]
    grids = [axes for axes in grids if _count_states(scenario, axes) <= _MOST_STATES]
    if len(grids) < 2:
        raise out_of_reach("a day has too many slots for even the coarsest grids")
    grid, found, report = None, None, creeping(progress)
    scale = _scale(scenario, constant.gain, None)
    with serial_blas():
        for axes in grids[min(_FIRST_DETAIL, len(grids) - 2) :]:
            coarser, precision = grid, _PRECISION * scale
            try:
                grid = solve_market(scenario, axes, coarser, precision, report)
            except ConvergenceError:
                break
            scale = _scale(scenario, constant.gain, grid.gain)
            if coarser is not None:
                checked = _check(grid, coarser, _TARGET * scale)
                error = max(checked.loss + checked.margin, constant.error)
                found = Estimate(grid, checked.cost, error, 0.0, constant.gain)
                if checked.loss <= max(_TARGET * scale - checked.margin, checked.margin):
                    break
    if found is None:
        raise out_of_reach("value iteration does not settle on two grids that fit in memory")
    if found.error > _WORST_ERROR * max(scale, abs(found.gain)):
        raise out_of_reach(f"the finest grid that fits leaves it uncertain by {error:.1e} AWPh")
    progress(1.0)
    return found


def market_on_even_levels(estimate: Estimate, step: float) -> Estimate:
    """`estimate` again, with levels `step` apart. Its error is measured against `estimate`."""
    start, axes = estimate.grid, list(estimate.grid.axes)
    assert isinstance(start, MarketOptimum)
    scenario = start.scenario
    if not (cells := count_cells(scenario.capacity, step)) or is_idle(scenario):
        return estimate
    cells *= math.ceil(4 / cells)  # a cubic needs four nodes
    states = _count_states(scenario, axes) / len(axes[LEVEL]) * (cells + 1)
    matrix = 8 * (cells + 1) ** 2 * len(axes[-1])
    check_memory(_BYTES_PER_STATE * states + matrix, f"a grid of {cells + 1:.3g} levels")
    axes[LEVEL] = Axis(np.linspace(0, scenario.capacity, cells + 1))
    with serial_blas():
        grid = solve_market(scenario, axes, start, sweep_precision(estimate))
    error = estimate.error + abs(grid.gain - estimate.gain)
    return estimate._replace(grid=grid, gain=grid.gain, error=error)


def sweep_precision(estimate: Estimate) -> float:
    """The residual at which to stop, in another solve of the same scenario."""
    unit = estimate.constant_price_gain or 0.0
    return _PRECISION * _scale(estimate.grid.scenario, unit, estimate.grid.gain)


def _check(grid: MarketOptimum, coarser: MarketOptimum, target: float) -> Checked:
    def coarser_loss(state: FullState, _: Floats, costs: Floats) -> float:
        return float((grid.adjusted_costs(state, coarser.best_offsets(state)) - costs).mean())

    def should_go_on(checked: Checked) -> bool:
        """Whether longer runs would narrow the error by much."""
        return checked.margin > max(checked.loss, target / 2)

    return check_policy(grid, should_go_on, coarser_loss)


def _scale(scenario: Scenario, unit: float, gain: float | None) -> float:
    """The `unit` of a gap or, where errors cost next to nothing, a share of what trading earns."""
    prices = scenario.price_swing + scenario.price_spread
    earned = prices * scenario.max_offset * scenario.slot_hours / 10 if gain is None else abs(gain)
    return max(unit, earned / 10, 1e-3 * mean_size(scenario))


def _count_states(scenario: Scenario, axes: list[Axis]) -> int:
    return price_slots(scenario) * math.prod(map(len, axes))
