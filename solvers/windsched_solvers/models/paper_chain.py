"""The Markov chain of Huo et al. (Eqs. 26-32), as published.

The state is the level on a grid of step h, and offsets come in steps of h/τ. The noise is the
difference of two forecast errors, taken as independent from slot to slot. The efficiencies enter
the costs but not the transitions. Apart from stopping at either end, a move does not depend on
the level, so one kernel of offsets x moves stands for the whole transition array.
"""

import math

import numpy as np
from numpy.typing import NDArray

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled
from windsched_solvers.limits import check_memory
from windsched_solvers.mdp.banded import banded_chain, windows
from windsched_solvers.mdp.policy_iteration import Actions, Choices
from windsched_solvers.mdp.potentials import Chain
from windsched_solvers.models.grids import count_cells
from windsched_solvers.models.laplace import Law, excess, mean_size, surplus_law, tail

PUBLISHED_STEP = 0.005
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(40)


def _default_grid(scenario: Scenario) -> tuple[int, float]:
    """Cells and their step: the published one, finer for small errors or offsets, made to fit."""
    step = min(
        PUBLISHED_STEP, 2 * mean_size(scenario), scenario.max_offset * scenario.slot_hours / 2
    )
    if scenario.capacity < step / 1000:  # as good as no store
        return 0, step
    cells = math.ceil(min(scenario.capacity / step, 1e18) - 1e-9)
    return cells, scenario.capacity / cells


class PaperChain:
    """The chain at step h = `step` in AWPh, for independent errors.

    Attributes:
        levels: The level of each state, in AWPh.
        offsets: The offset of each action, in AWP.
        kernel: The probability of each move, from `-down` to `up` levels, under each action.
    """

    tolerance = 1e-12

    def __init__(self, scenario: Scenario, step: float | None = None) -> None:
        if step is None:
            cells, step = _default_grid(scenario)
        else:
            cells = count_cells(scenario.capacity, step)
        store = scenario.store
        self.up = up = min(_whole_steps(store.most_taken, step), cells)
        self.down = down = min(_whole_steps(store.most_given, step), cells)
        reach = _whole_steps(scenario.max_offset * scenario.slot_hours, step)
        size, count, width = cells + 1.0, 2.0 * reach + 1, up + down + 1.0
        check_memory(
            48 * (size * count + size * width + count * width),
            f"a grid of {size:.3g} levels and {count:.3g} offsets",
        )
        shifts = np.arange(-reach, reach + 1)
        self.levels = np.linspace(0, scenario.capacity, cells + 1)
        self.offsets = shifts * step / scenario.slot_hours
        self.actions = np.broadcast_to(np.arange(shifts.size), (cells + 1, shifts.size))

        span = reach + max(up, down) + 1
        distances = np.arange(-span, span + 1, dtype=np.float64) * step
        law = surplus_law(scenario)
        tails, excesses = _noise(distances + step / 2, law)[0], _noise(distances, law)[1]

        def table(values: Floats, first: int, last: int) -> Floats:
            """`values` at `move - shift`, for moves from `first` to `last`, by action."""
            rows = np.lib.stride_tricks.sliding_window_view(values, shifts.size)
            return rows[span - reach + first : span - reach + last + 1, ::-1]

        beyond = np.zeros((up + down + 2, shifts.size))
        beyond[0], beyond[1:-1] = 1.0, table(tails, -down, up - 1)
        self._by_move = np.maximum(beyond[:-1] - beyond[1:], 0.0)
        self.kernel = np.ascontiguousarray(self._by_move.T)

        # Eq. 32. By symmetry a shortfall's table is a surplus's with the actions reversed.
        over, under = table(excesses, 0, up), table(excesses, 0, down)[:, ::-1]
        above = over + (1 - store.charge_efficiency) * (over[0] - over)
        below = scenario.reserve_weight * under
        below += (1 / store.discharge_efficiency - 1) * (under[0] - under)
        states = np.arange(cells + 1)
        self.costs = above[np.minimum(up, cells - states)] + below[np.minimum(down, states)]

    def zero_policy(self) -> Actions:
        """Offset 0 at every level, where Algorithm 2 starts."""
        return np.full(self.levels.size, self.offsets.size // 2)

    def expect(self, values: Floats) -> Floats:
        return np.ascontiguousarray(windows(values, self.down, self.up)) @ self._by_move

    def chain(self, policy: Actions) -> Chain:
        costs = self.costs[np.arange(policy.size), policy]
        return banded_chain(self.kernel[policy], self.down, costs)

    def choices(self, policy: Actions, potential: Floats) -> tuple[Choices, NDArray[np.intp]]:
        return self, policy


def _whole_steps(energy: float, step: float) -> int:
    return math.floor(min(energy / step + 1e-9, 1e18))


def _noise(thresholds: Floats, law: Law) -> tuple[Floats, Floats]:
    """P(N > t) and E max(N - t, 0), where N is the difference of two errors."""
    scale, _, mass = law
    distance = np.abs(thresholds)
    if mass < 1:
        tails, excesses = _convolve(distance, law, _GAUSS_NODES, _GAUSS_WEIGHTS)
    else:
        decay = np.exp(-distance / scale) / 4
        tails, excesses = (2 + distance / scale) * decay, (3 * scale + distance) * decay
    return np.where(thresholds < 0, 1 - tails, tails), excesses + np.maximum(-thresholds, 0)


@compiled
def _convolve(thresholds: Floats, law: Law, nodes: Floats, weights: Floats) -> Floats:
    """`_noise` for bounded errors, by quadrature over one error between the integrand's kinks."""
    scale, bound, mass = law
    result = np.zeros((2, thresholds.size))
    for i, threshold in enumerate(thresholds):
        lowest = min(threshold - bound, bound)
        edges = (lowest, max(lowest, 0.0), min(threshold, bound), bound)
        for piece in range(3):
            half = (edges[piece + 1] - edges[piece]) / 2
            for k in range(nodes.size):
                error = edges[piece] + half * (1 + nodes[k])
                weight = half * weights[k] * math.exp(-abs(error) / scale) / (2 * mass * scale)
                result[0, i] += weight * tail(threshold - error, law)
                result[1, i] += weight * excess(threshold - error, law)
    return result
