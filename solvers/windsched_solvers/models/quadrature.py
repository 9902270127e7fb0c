"""Quadrature points for one slot's error, from any level and expected surplus.

`outcomes` cuts the error's axis wherever the next level meets a node or a limit. On each piece it
places two Gauss points for the exact Laplace density, which integrate any cubic without error.
For other functions the pieces are also kept short.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined
from windsched_gym.physics import Store, run_slot
from windsched_solvers.models.laplace import Law, headroom, surplus_law

_TAIL_SCALES = 36.0  # errors beyond this many scales have a probability below 3e-16


class System(NamedTuple):
    """A scenario and its levels, as compiled code takes them.

    `is_cubic` says that what is integrated is at most a cubic in the next level between nodes.
    """

    store: Store
    weight: float
    law: Law
    levels: Floats
    is_cubic: bool


def make_system(scenario: Scenario, levels: Floats, is_cubic: bool) -> System:
    """Bundle `scenario` with its levels."""
    return System(scenario.store, scenario.reserve_weight, surplus_law(scenario), levels, is_cubic)


class Outcomes(NamedTuple):
    """Room for the quadrature points of one state."""

    probability: Floats
    error: Floats  # the innovation times τ
    cell: NDArray[np.intp]  # the next level lies between this node and the next
    edges: Floats


@compiled
def allocate_outcomes(system: System) -> Outcomes:
    """Room enough for any state of `system`."""
    size = 2 * system.levels.size + 256
    return Outcomes(np.empty(size), np.empty(size), np.empty(size, np.intp), np.empty(size))


@inlined
def with_volatility(law: Law, volatility: float) -> Law:
    """The law of a slot whose s is `volatility`. Errors with a bound have no volatility."""
    return Law(law.scale * volatility, law.bound, law.mass)


@inlined
def _find_cell(nodes: Floats, count: int, value: float) -> int:
    """The interval among the first `count` nodes that holds `value`, or the nearest one."""
    low, high = 0, count - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if value >= nodes[middle] else (low, middle)
    return low


@inlined
def _gauss_points(width: float) -> tuple[float, float, float, float]:
    """Integrate against exp(-u) on [0, width]: the mass, two points, and the first one's share."""
    mass = -math.expm1(-width)
    square = width * width
    if width < 0.05:
        mean = width * (1 / 2 - width * (1 / 12 - square * (1 / 720 - square / 30240)))
        variance = square * (1 / 12 - square / 240)
        third = square * square / 120
    else:
        ratio, rest = width / mass, 1 - mass
        mean = 1 - ratio * rest
        variance = 1 - ratio * ratio * rest
        third = 2 - ratio * ratio * ratio * rest * (1 + rest)
    if variance <= 0:
        return mass, mean, mean, 1.0
    lean = third / (2 * variance)
    half = math.sqrt(variance + lean * lean)
    return mass, mean + lean - half, mean + lean + half, (half + lean) / (2 * half)


@inlined
def outcomes(system: System, law: Law, level: float, mean: float, out: Outcomes) -> int:
    """Fill `out` for a slot that starts at `level` with expected surplus `mean`; count them."""
    store, levels = system.store, system.levels
    scale, bound, kept = law
    probability, errors, cells, edges = out
    room, cover = headroom(level, store)

    # The surpluses at which the next level has a kink or meets a node, in rising order.
    lowest = _find_cell(levels, levels.size, run_slot(level, -cover, store)[0])
    edges[0], edges[1] = -np.inf, -cover
    count, node = 2, lowest + 1
    while node < levels.size - 1 and levels[node] <= level:
        edges[count] = (levels[node] - level) * store.discharge_efficiency
        count, node = count + 1, node + 1
    turn, edges[count] = count, 0.0
    count += 1
    while node < levels.size - 1 and (levels[node] - level) / store.charge_efficiency < room:
        edges[count] = (levels[node] - level) / store.charge_efficiency
        count, node = count + 1, node + 1
    edges[count], edges[count + 1] = room, np.inf
    start = _find_cell(edges, count + 2, mean)

    # Walk outwards from a zero error, first up and then down.
    reach = min(bound / scale, _TAIL_SCALES)
    filled = 0
    for direction in (1, -1):
        piece, distance, density = start, 0.0, 0.5 / kept
        while distance < reach:
            edge = direction * (edges[piece + (direction > 0)] - mean) / scale
            end = min(edge, reach)
            if not system.is_cubic:
                end = min(end, distance + min(0.8, reach / 6) + 0.08 * distance * distance)
            if end > distance:
                mass, near, far, near_share = _gauss_points(end - distance)
                cell = min(lowest + max(piece - 1 - (piece >= turn), 0), node - 1)
                for point, share in ((near, near_share), (far, 1 - near_share)):
                    probability[filled] = density * mass * share
                    errors[filled], cells[filled] = direction * scale * (distance + point), cell
                    filled += 1
                distance, density = end, density * (1 - mass)
            if end >= edge:
                piece += direction
    return filled
