"""The true optimum: the exact model on ever finer grids, until its error is small.

Each grid starts from the solution on the last. On a flat grid, over the level and m alone, the
gain is the grid's own, and its error is the change from the grid before. Any other grid is too
large to be refined that far. Its gain is what its policy costs on the real dynamics, less what
the policy loses between the nodes, which converges much faster. The error is then half of that
loss and of the distance to the grid's own gain, plus the noise of the check.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from windsched_gym import Scenario
from windsched_solvers.limits import check_memory
from windsched_solvers.mdp.potentials import ConvergenceError
from windsched_solvers.models.exact import bytes_needed
from windsched_solvers.models.grids import check_capacity, count_cells, is_idle
from windsched_solvers.models.laplace import mean_size
from windsched_solvers.models.market import MarketOptimum
from windsched_solvers.models.market_nodes import full_move
from windsched_solvers.models.nodes import make_axes
from windsched_solvers.models.optimum import GridOptimum, make_model, solve_model
from windsched_solvers.models.splines import Axis
from windsched_solvers.models.state_space import LONGEST_LEAD
from windsched_solvers.solving.checks import Checked, bound_cost, check_policy, interpolation_loss
from windsched_solvers.threads import serial_blas

# All in shares of the gain.
_FLAT_TARGET, _TARGET = 2e-4, 5e-4  # the errors at which refinement stops: flat grids, and others
_LEAST_ERROR = 5e-5  # is claimed even if two grids agree better, which may be luck
_WORST_ERROR = 1e-2  # beyond it there is no optimum
_TOLERATED_BOUND_COST = 3e-4  # a `max_offset` that costs more gets an axis
_TOO_FAR = 0.1  # a grid whose own gain is this wrong is no start for the next

# A grid's detail is its density of nodes. From one to the next the states about double: by √2 on
# each of a flat grid's two axes, and by 1.25 on each of three or more.
_FLAT_DETAILS, _DETAILS = (1.6, 2.4, 3.4, 4.8, 6.8), (1.0, 1.25, 1.55, 1.95, 2.45)
_COARSE_DETAILS = (0.65, 0.8)  # for where fewer than two of the usual grids fit
_MOST_BYTES, _MOST_STATES = 2.2e9, 1_300_000  # about a minute's work
_MOST_MOVES = 1000  # with prices, a store that takes more slots to fill makes the sweeps too slow

Progress = Callable[[float], None]


class NoOptimumError(ValueError):
    """The optimum of this scenario is out of the solver's reach."""


class Estimate(NamedTuple):
    """The optimal gain and its error in AWPh per slot, with the finest grid that was solved.

    Where the price varies, `constant_price_gain` is the optimal gain without that.
    """

    grid: GridOptimum | MarketOptimum
    gain: float
    error: float
    clipped_share: float = 0.0
    constant_price_gain: float | None = None


def out_of_reach(reason: str) -> NoOptimumError:
    """The refusal for a scenario with no optimum."""
    return NoOptimumError(
        f"no optimum is within reach: {reason}. The policy pathwise is usually close to "
        "optimal, and works in any scenario"
    )


def check_reach(scenario: Scenario) -> None:
    """Refuse at once a scenario whose state is too large for any grid."""
    lead = scenario.lead_slots
    if scenario.has_prices:
        for name, usual in ("lead_slots", 1), ("error_correlation", 0), ("volatility_response", 0):
            if (value := getattr(scenario, name)) != usual:
                raise out_of_reach(
                    f"a price that varies is solved for {name} = {usual} only, and it is {value:g}"
                )
        if scenario.capacity > _MOST_MOVES * full_move(scenario) and not is_idle(scenario):
            raise out_of_reach(
                f"a price that varies is solved for a store that fills within {_MOST_MOVES:,} slots"
            )
        return
    if lead > LONGEST_LEAD:
        raise out_of_reach(f"lead_slots is {lead}, and grids stop at {LONGEST_LEAD}")
    if lead > 1 and scenario.volatility_response:
        raise out_of_reach(f"volatility is solved for lead_slots = 1 only, and it is {lead}")
    try:
        check_capacity(scenario)
    except ValueError as error:
        raise out_of_reach(str(error)) from None


def quick_optimum(scenario: Scenario) -> Estimate | None:
    """The optimum from flat grids, if they are enough. It takes a fraction of a second."""
    if scenario.lead_slots > 1 or scenario.volatility_response:
        return None
    grid, share, extra = None, 0.0, 0.0
    with serial_blas():
        for detail in _FLAT_DETAILS[:3]:
            try:
                coarser, grid = grid, _solve(scenario, make_axes(scenario, detail, False), grid)
            except ConvergenceError:
                return None
            if coarser is None:
                share, extra = bound_cost(grid) if scenario.error_correlation else (0.0, 0.0)
                if extra > _TOLERATED_BOUND_COST * grid.gain:
                    return None
            elif (change := abs(grid.gain - coarser.gain)) <= _FLAT_TARGET * grid.gain:
                # The grid leaves the bound out, so the truth lies up to `extra` above its gain.
                error = max(change, _LEAST_ERROR * grid.gain) + extra / 2
                return Estimate(grid, grid.gain + extra / 2, error, share)
    return None


def checked_optimum(scenario: Scenario, progress: Progress) -> Estimate:
    """The optimum from grids whose policies are checked on the real dynamics."""
    is_flat = scenario.lead_slots == 1 and not scenario.volatility_response
    details, grid = (_FLAT_DETAILS if is_flat else _DETAILS), None
    share, extra, bounded = 0.0, 0.0, False
    with serial_blas():
        if scenario.error_correlation:
            grid = _first_grid(scenario, details)
            share, extra = bound_cost(grid)
            if bounded := extra > _TOLERATED_BOUND_COST * grid.gain:
                details, grid, extra = _DETAILS, None, 0.0
        found = _refine(scenario, details, bounded, grid, progress)
    gain, error = max(found.gain - extra / 2, 0.0), found.error + extra / 2
    assert isinstance(found.grid, GridOptimum)
    if not found.grid.is_flat and error > _WORST_ERROR * gain + _floor(scenario):
        raise out_of_reach(f"the finest grid that fits leaves it uncertain by {error:.1e} AWPh")
    return Estimate(found.grid, gain, error, share)


def on_even_levels(estimate: Estimate, step: float) -> Estimate:
    """`estimate` again, with levels `step` apart. Its error is measured against `estimate`."""
    assert isinstance(estimate.grid, GridOptimum)
    scenario, (_, *others) = estimate.grid.scenario, estimate.grid.axes
    cells = count_cells(scenario.capacity, step)
    if not cells or is_idle(scenario):
        return estimate
    cells *= math.ceil(4 / cells)  # a cubic needs four nodes
    check_step(scenario, step, [len(axis) for axis in others])
    levels = Axis(np.linspace(0, scenario.capacity, cells + 1))
    with serial_blas():
        grid = _solve(scenario, [levels, *others], estimate.grid)
    gain = max(grid.gain, 0.0)
    return estimate._replace(grid=grid, gain=gain, error=estimate.error + abs(gain - estimate.gain))


def check_step(scenario: Scenario, step: float, others: Sequence[int] = (1, 15, 1)) -> None:
    """Refuse a `step` that does not divide the capacity, or that is too fine for the memory."""
    levels = count_cells(scenario.capacity, step) + 1
    if not is_idle(scenario):
        check_memory(bytes_needed(scenario, [levels, *others]), f"a grid of {levels:.3g} levels")


def creeping(progress: Progress) -> Callable[[], None]:
    """Reports a little more progress at each call, where the number of calls is not known."""
    shares = (1 - 0.92**calls for calls in itertools.count(1))
    return lambda: progress(next(shares))


def _solve(
    scenario: Scenario,
    axes: list[Axis],
    start: GridOptimum | None,
    on_improvement: Callable[[], None] = lambda: None,
) -> GridOptimum:
    model = make_model(scenario, axes)
    model.on_improvement = on_improvement
    return solve_model(scenario, model, start)


def _first_grid(scenario: Scenario, details: tuple[float, ...]) -> GridOptimum:
    for axes in _fitting_grids(scenario, details, False):
        try:
            return _solve(scenario, axes, None)
        except ConvergenceError:
            continue
    raise out_of_reach("policy iteration does not settle on any grid that fits in memory")


def _fitting_grids(
    scenario: Scenario, details: tuple[float, ...], bounded: bool
) -> list[list[Axis]]:
    """The axes at each of `details` that differ from the last, as far as they fit."""

    def fitting(details: Sequence[float]) -> list[list[Axis]]:
        grids = [make_axes(scenario, detail, bounded) for detail in details]
        return [
            axes
            for shape, axes in {tuple(map(len, axes)): axes for axes in grids}.items()
            if math.prod(shape) <= _MOST_STATES and bytes_needed(scenario, shape) <= _MOST_BYTES
        ]

    grids = fitting(details)
    if len(grids) < 2 and not (grids := fitting([*_COARSE_DETAILS, *details])):
        raise out_of_reach("even the coarsest grid is too large")
    return grids


def _refine(
    scenario: Scenario,
    details: tuple[float, ...],
    bounded: bool,
    grid: GridOptimum | None,
    progress: Progress,
) -> Estimate:
    found, floor, report = [], _floor(scenario), creeping(progress)
    for axes in _fitting_grids(scenario, details, bounded):
        try:
            if grid is None or grid.potential.shape != tuple(map(len, axes)):
                grid = _solve(scenario, axes, grid, report)
        except ConvergenceError:
            continue
        estimate, noise = _checked_estimate(grid, floor)
        found.append(estimate)
        if len(found) > 1 and estimate.error <= max(
            _TARGET * estimate.gain + floor / 100, 2 * noise
        ):
            break
        if abs(grid.gain - estimate.gain) > _TOO_FAR * estimate.gain:
            grid = None
    if not found:
        raise out_of_reach("policy iteration does not settle on any grid that fits in memory")
    progress(1.0)
    return min(found[1:] or found, key=lambda estimate: estimate.error)


def _checked_estimate(grid: GridOptimum, floor: float) -> tuple[Estimate, float]:
    """The estimate, and the part of its error that is noise, which no finer grid would lower."""

    def grid_error(checked: Checked) -> float:
        return (abs(checked.cost - checked.loss - grid.gain) + checked.loss) / 2

    def should_go_on(checked: Checked) -> bool:
        """Whether longer runs would narrow the error by much."""
        return checked.margin > max(
            grid_error(checked) / 2, _TARGET * checked.cost / 4, floor / 100
        )

    checked = check_policy(grid, should_go_on, partial(interpolation_loss, grid))
    gain = checked.cost - checked.loss
    error = max(grid_error(checked) + checked.margin, _LEAST_ERROR * gain)
    if error >= gain:  # all that is known is that the gain lies between 0 and the policy's cost
        return Estimate(grid, 0.0, max(checked.cost, 0) + checked.margin + 1e-5 * floor), 0.0
    return Estimate(grid, gain, error), checked.margin if checked.is_long else 0.0


def _floor(scenario: Scenario) -> float:
    """An error that is small beside the errors' own size, even if the gain is smaller still."""
    return 1e-4 * mean_size(scenario)
