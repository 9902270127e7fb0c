"""Expectations of a potential over one slot's error, from any level and expected surplus.

A potential is a table over levels and spline cells. It is linear between levels, and a quadratic
B-spline in the expected surplus. Both sets of weights are positive and sum to 1, so they also
serve as transition probabilities.

`outcomes` cuts the error's axis wherever the next level meets a node or a limit, and places
Gauss points on each piece for the exact Laplace density. With independent errors the potential is
linear on a piece, and one point is exact. With correlated errors it is close to a cubic, and two
points are used on short pieces.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windsched_gym import Scenario
from windsched_gym.compiled import compiled, inlined
from windsched_gym.physics import Store, run_slot
from windsched_solvers.mdp.potentials import Floats
from windsched_solvers.models.laplace import Law, headroom, surplus_law

TAIL_SCALES = 36.0
"""Errors beyond this many scales have a probability below 3e-16, and are left out."""


class System(NamedTuple):
    """A scenario and its grids, as compiled code takes them."""

    store: Store
    weight: float
    law: Law
    correlation: float
    levels: Floats
    knots: Floats


def make_system(scenario: Scenario, levels: Floats, knots: Floats) -> System:
    """Bundle `scenario` with its grids."""
    law, correlation = surplus_law(scenario), scenario.error_correlation
    return System(scenario.store, scenario.reserve_weight, law, correlation, levels, knots)


class Outcomes(NamedTuple):
    """Room for the quadrature points of one state."""

    probability: Floats
    cell: NDArray[np.intp]  # the next level lies between this node and the next
    share: Floats  # how far between them
    shift: Floats  # ρ times the error: what it adds to the next expected surplus
    edges: Floats


@compiled
def allocate_outcomes(system: System) -> Outcomes:
    """Room enough for any state of `system`."""
    size = 2 * system.levels.size + 256
    return Outcomes(
        np.empty(size), np.empty(size, np.intp), np.empty(size), np.empty(size), np.empty(size)
    )


@inlined
def find_cell(nodes: Floats, value: float) -> int:
    """The index of the interval that holds `value`, or of the nearest interval."""
    return min(max(int(np.searchsorted(nodes, value, side="right")) - 1, 0), nodes.size - 2)


@inlined
def _gauss_points(width: float, two: bool) -> tuple[float, float, float, float]:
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
    if not two or variance <= 0:
        return mass, mean, mean, 1.0
    lean = third / (2 * variance)
    half = math.sqrt(variance + lean * lean)
    return mass, mean + lean - half, mean + lean + half, (half + lean) / (2 * half)


@compiled
def outcomes(system: System, level: float, mean: float, out: Outcomes) -> int:
    """Fill `out` for a slot that starts at `level` with expected surplus `mean`; count them."""
    store, levels, correlation = system.store, system.levels, system.correlation
    scale, bound, kept = system.law
    probability, cells, shares, shifts, edges = out
    level = min(level, store[0])
    room, cover = headroom(level, store)

    # The surpluses at which the next level has a kink or meets a node, in rising order.
    lowest = find_cell(levels, run_slot(level, -cover, store)[0])
    edges[0], edges[1] = -np.inf, -cover
    count, node = 2, lowest + 1
    while node < levels.size - 1 and levels[node] <= level:
        edges[count] = (levels[node] - level) * store[4]
        count, node = count + 1, node + 1
    turn, edges[count] = count, 0.0
    count += 1
    while node < levels.size - 1 and (levels[node] - level) / store[3] < room:
        edges[count] = (levels[node] - level) / store[3]
        count, node = count + 1, node + 1
    edges[count], edges[count + 1] = room, np.inf
    start = find_cell(edges[: count + 2], mean)

    # Walk outwards from a zero error, first up and then down.
    reach = min(bound / scale, TAIL_SCALES)
    two = correlation != 0
    filled = 0
    for direction in (1, -1):
        piece, distance, density = start, 0.0, 0.5 / kept
        while distance < reach:
            edge = direction * (edges[piece + (direction > 0)] - mean) / scale
            end = min(edge, reach)
            if two:
                end = min(end, distance + min(0.6, reach / 6) + 0.04 * distance * distance)
            if end > distance:
                mass, near, far, near_share = _gauss_points(end - distance, two)
                cell = min(lowest + max(piece - 1 - (piece >= turn), 0), node - 1)
                for point in range(1 + two):
                    error = direction * scale * (distance + (far if point else near))
                    after = run_slot(level, mean + error, store)[0]
                    share = (after - levels[cell]) / (levels[cell + 1] - levels[cell])
                    probability[filled] = density * mass * (1 - near_share if point else near_share)
                    cells[filled], shares[filled] = cell, min(max(share, 0.0), 1.0)
                    shifts[filled] = correlation * error
                    filled += 1
                distance, density = end, density * (1 - mass)
            if end >= edge:
                piece += direction
    return filled


@inlined
def spline_weights(knots: Floats, mean: float, cell: int) -> tuple[int, float, float, float, float]:
    """The spline's cell at `mean`, searched for from `cell`, and its weights there.

    The weights are those of the cells before and after; the cell itself has the rest. Their
    slopes follow. Beyond its range the spline is constant.
    """
    last = knots.size - 3
    inside = min(max(mean, knots[1]), knots[last + 1])
    while cell < last and inside > knots[cell + 1]:
        cell += 1
    while cell > 1 and inside < knots[cell]:
        cell -= 1
    low, high = knots[cell], knots[cell + 1]
    falling = (high - inside) / ((high - knots[cell - 1]) * (high - low))
    rising = (inside - low) / ((knots[cell + 2] - low) * (high - low))
    slope = 2.0 if inside == mean else 0.0
    return (
        cell,
        falling * (high - inside),
        rising * (inside - low),
        -slope * falling,
        slope * rising,
    )


@inlined
def spline_cell(knots: Floats, mean: float) -> int:
    """A cell from which `spline_weights` can start."""
    return min(max(find_cell(knots, mean), 1), knots.size - 3)


@compiled
def expected_potential(
    knots: Floats, table: Floats, points: Outcomes, count: int, decision: float
) -> tuple[float, float]:
    """The mean of the potential over the first `count` points, and its slope in `decision`."""
    probability, cells, shares, shifts, _ = points
    value = slope = 0.0
    k, shift = spline_cell(knots, decision), np.nan
    before = after = before_slope = after_slope = 0.0
    for i in range(count):
        if shifts[i] != shift:
            shift = shifts[i]
            k, before, after, before_slope, after_slope = spline_weights(knots, decision + shift, k)
        j, upper = cells[i], probability[i] * shares[i]
        lower = probability[i] - upper
        centre = lower * table[j, k] + upper * table[j + 1, k]
        left = lower * table[j, k - 1] + upper * table[j + 1, k - 1] - centre
        right = lower * table[j, k + 1] + upper * table[j + 1, k + 1] - centre
        value += centre + before * left + after * right
        slope += before_slope * left + after_slope * right
    return value, slope


@compiled
def potential_at(system: System, table: Floats, level: float, mean: float) -> float:
    """The potential in one state."""
    levels, j = system.levels, find_cell(system.levels, level)
    share = (level - levels[j]) / (levels[j + 1] - levels[j])
    k, before, after, _, _ = spline_weights(system.knots, mean, spline_cell(system.knots, mean))
    value = 0.0
    for row, weight in ((j, 1 - share), (j + 1, share)):
        sides = before * table[row, k - 1] + after * table[row, k + 1]
        value += weight * (sides + (1 - before - after) * table[row, k])
    return value
