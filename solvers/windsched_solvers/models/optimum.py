"""The true optimum: the exact model on ever finer grids, extrapolated to zero spacing.

Each grid halves the spacing of the last and starts from its policy. Two grids give a Richardson
estimate of the gain. The change from the previous such estimate is reported as the error.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from windsched_gym import Scenario
from windsched_solvers.limits import check_memory
from windsched_solvers.mdp.policy_iteration import MDPSolution, policy_iteration
from windsched_solvers.mdp.potentials import Floats
from windsched_solvers.models.exact import ExactModel, bytes_needed
from windsched_solvers.models.grids import count_cells, is_idle, level_grid, surplus_knots
from windsched_solvers.models.laplace import mean_size
from windsched_solvers.models.quadrature import System, make_system
from windsched_solvers.threads import serial_blas

TARGET_ERROR = 2e-4
"""Grids are refined until the estimated error is below this share of the gain."""

_RESOLUTIONS = (1, 2, 4, 8, 16)
_REFINEMENT_BYTES = 1.2e9
_MAX_ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class Optimum:
    """The optimal gain and its error, with the potential and decisions on the finest grid."""

    gain: float
    error: float
    iterations: int
    residual: float
    system: System
    means: Floats
    potential: Floats
    decisions: Floats


def find_optimum(scenario: Scenario, step: float | None = None) -> Optimum:
    """Solve the exact model. `step` asks for evenly spaced levels on the finest grid."""
    floor = 1e-9 * mean_size(scenario)  # policy iteration's own tolerance, roughly
    gains: list[tuple[float, float]] = []
    solved: tuple[ExactModel, MDPSolution] | None = None
    error = math.inf
    with serial_blas():
        for resolution, levels, knots in _grids(scenario, step):
            if len(gains) >= 3 and bytes_needed(scenario, levels, knots) > _REFINEMENT_BYTES:
                break
            model = ExactModel(scenario, levels, knots)
            solution = policy_iteration(model, _start(model, scenario, solved), _MAX_ITERATIONS)
            solved = model, solution
            gains.append((resolution, float(solution.gain[0])))
            if len(gains) >= 3:
                gain = _extrapolate(*gains[-2:])
                error = abs(gain - _extrapolate(*gains[-3:-1])) + floor
                if error <= TARGET_ERROR * gain + 2 * floor:
                    break
    return Optimum(
        gain=max(gain, 0.0),
        error=error,
        iterations=solution.iterations,
        residual=solution.residual,
        system=make_system(scenario, model.system.levels, model.system.knots),
        means=model.means,
        potential=solution.bias.reshape(model.shape),
        decisions=solution.policy.reshape(model.shape),
    )


def _grids(scenario: Scenario, step: float | None) -> Iterator[tuple[float, Floats, Floats]]:
    cells = 0 if step is None else count_cells(scenario.capacity, step)
    if not cells or is_idle(scenario):
        for resolution in _RESOLUTIONS:
            yield resolution, level_grid(scenario, resolution), surplus_knots(scenario, resolution)
        return
    cells *= math.ceil(4 / cells)  # enough to be halved twice
    knots = surplus_knots(scenario, 4)
    what = f"a grid of {cells + 1:.3g} levels"
    check_memory(1500.0 * cells * knots.size, what)
    check_memory(bytes_needed(scenario, np.linspace(0, scenario.capacity, cells + 1), knots), what)
    for count in (round(cells / 4), round(cells / 2), cells):
        levels = np.linspace(0, scenario.capacity, count + 1)
        yield count, levels, surplus_knots(scenario, 4 * count / cells)


def _start(
    model: ExactModel, scenario: Scenario, coarser: tuple[ExactModel, MDPSolution] | None
) -> Floats:
    """The coarser grid's policy or, on the first grid, a gentle pull towards half full."""
    if coarser is None:
        pull = 1 - 2 * model.forecasts / (scenario.capacity or 1.0)
        return pull * min(mean_size(scenario), model.limit)
    previous, solution = coarser
    tables = np.stack([solution.policy, solution.bias], axis=-1).reshape(*previous.shape, 2)
    axes = previous.system.levels, previous.means
    interpolate = RegularGridInterpolator(axes, tables, bounds_error=False, fill_value=None)
    policy, model.guess = interpolate(model.states).T
    return policy.clip(-model.limit, model.limit)


def _extrapolate(coarse: tuple[float, float], fine: tuple[float, float]) -> float:
    return fine[1] + (fine[1] - coarse[1]) / ((fine[0] / coarse[0]) ** 2 - 1)
