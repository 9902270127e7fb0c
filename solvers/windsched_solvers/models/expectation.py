"""The expectation of a spline potential at the next state, over one slot's error.

A potential's coefficients come here as `slabs`: a row for each combination of the axes that only
shift, and in it the coefficients over (B, s, m), which meet the noise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined
from windsched_gym.physics import run_slot
from windsched_gym.processes.laplace import ErrorLaw, error_law, follow_volatility
from windsched_solvers.models.laplace import expected_cost
from windsched_solvers.models.quadrature import (
    Outcomes,
    System,
    allocate_outcomes,
    make_system,
    outcomes,
    with_volatility,
)
from windsched_solvers.models.splines import (
    Axis,
    Indices,
    Pieces,
    Stencil,
    expand,
    find_piece,
    weighted,
    weights_at,
)
from windsched_solvers.models.state_space import NOISY_AXES


class Noise(NamedTuple):
    """A slot's error and the axes that it moves. `errors` has its rate per AWPh of surplus."""

    system: System
    errors: ErrorLaw
    level: Pieces
    volatility: Pieces
    mean: Pieces
    volatilities: int
    means: int


def make_noise(scenario: Scenario, axes: Sequence[Axis]) -> Noise:
    """The noise of `scenario` over the first three `axes`."""
    level, volatility, mean = axes[:NOISY_AXES]
    is_cubic = not (scenario.error_correlation or len(volatility) > 1)
    return Noise(
        make_system(scenario, level.edges, is_cubic),
        error_law(scenario)._replace(rate=1 / scenario.cost_unit),
        level.pieces,
        volatility.pieces,
        mean.pieces,
        len(volatility),
        len(mean),
    )


def as_slabs(table: Floats) -> Floats:
    """A table of coefficients, in the order that `expected_values` takes."""
    return np.ascontiguousarray(table.reshape(int(np.prod(table.shape[:NOISY_AXES])), -1).T)


class _Points(NamedTuple):
    """For each quadrature point, the first place in a slab, and the weights along B and s."""

    outcomes: Outcomes
    places: Indices
    by_level: Floats  # these include the point's probability
    by_volatility: Floats


@compiled
def _allocate(noise: Noise) -> _Points:
    found = allocate_outcomes(noise.system)
    size = found.probability.size
    return _Points(found, np.empty(size, np.intp), np.empty((size, 4)), np.empty((size, 4)))


@compiled
def _place(noise: Noise, level: float, volatility: float, mean: float, out: _Points) -> int:
    """Fill `out` for one state, and count the points."""
    system, found, piece = noise.system, out.outcomes, 0
    law, level = with_volatility(system.law, volatility), min(level, system.store.capacity)
    count = outcomes(system, law, level, mean, found)
    for i in range(count):
        after, cell = run_slot(level, mean + found.error[i], system.store)[0], found.cell[i] + 1
        following = follow_volatility(noise.errors, volatility, 0.0, found.error[i])
        piece = find_piece(noise.volatility, following, piece)
        first = noise.level.first[cell] * noise.volatilities + noise.volatility.first[piece]
        out.places[i] = first * noise.means
        for k, weight in enumerate(weights_at(noise.level, after, cell)):
            out.by_level[i, k] = found.probability[i] * weight
        for k, weight in enumerate(weights_at(noise.volatility, following, piece)):
            out.by_volatility[i, k] = weight
    return count


@inlined
def _sum(noise: Noise, slab: Floats, points: _Points, count: int, aim: float) -> float:
    """The mean of a slab's spline over the points, where `aim` is the mean of m'."""
    correlation, total = noise.errors.correlation, 0.0
    step, cell = noise.volatilities * noise.means, find_piece(noise.mean, aim, noise.means // 2)
    by_mean, by_level = weights_at(noise.mean, aim, cell), points.by_level
    for i in range(count):
        if correlation:
            mean = aim + correlation * points.outcomes.error[i]
            cell = find_piece(noise.mean, mean, cell)
            by_mean = weights_at(noise.mean, mean, cell)
        for k in range(noise.volatility.span):
            place = points.places[i] + k * noise.means + noise.mean.first[cell]
            total += points.by_volatility[i, k] * (
                by_level[i, 0] * weighted(slab, place, by_mean)
                + by_level[i, 1] * weighted(slab, place + step, by_mean)
                + by_level[i, 2] * weighted(slab, place + 2 * step, by_mean)
                + by_level[i, 3] * weighted(slab, place + 3 * step, by_mean)
            )
    return total


@inlined
def _add_slab(slabs: Floats, row: int, weight: float, low: int, high: int, total: Floats) -> None:
    for place in range(np.uint64(low), np.uint64(high)):
        total[place] += weight * slabs[row, place]


@compiled
def expected_values(
    noise: Noise, slabs: Floats, states: Floats, aims: Floats, shifted: Stencil
) -> Floats:
    """The expected potential after each of several decisions in each state.

    Args:
        states: A row of B, s and m for each state.
        aims: The mean of m', by state and decision.
        shifted: The weights along the other axes at the next state, in the order of `aims`.
    """
    points, values, axes = _allocate(noise), np.empty(aims.shape), shifted.spans.size
    rows, weights = np.empty(4**axes, np.intp), np.empty(4**axes)
    slab, step = slabs[0].copy(), noise.volatilities * noise.means
    for i in range(len(states)):
        count = _place(noise, states[i, 0], states[i, 1], states[i, 2], points)
        low, high = slab.size, 0
        for k in range(count):
            low, high = min(low, points.places[k]), max(high, points.places[k])
        high = (high // step + 4) * step
        for j in range(aims.shape[1]):
            if len(slabs) > 1:
                for place in range(low, high):
                    slab[place] = 0.0
                for k in range(expand(shifted, i * aims.shape[1] + j, axes, rows, weights)):
                    _add_slab(slabs, rows[k], weights[k], low, high, slab)
            values[i, j] = _sum(noise, slab, points, count, aims[i, j])
    return values


@compiled
def weight_rows(noise: Noise, states: Floats, aims: Floats, first: int, width: int) -> Floats:
    """The weights with which `expected_values` sums a slab, for `width` places from `first` on.

    There is a row for each state and aim, with the aims running fastest.
    """
    points, rows, cell = _allocate(noise), np.zeros((aims.size, width)), 0
    for i in range(len(states)):
        count = _place(noise, states[i, 0], states[i, 1], states[i, 2], points)
        for j in range(aims.shape[1]):
            row = i * aims.shape[1] + j
            for p in range(count):
                mean = aims[i, j] + noise.errors.correlation * points.outcomes.error[p]
                cell = find_piece(noise.mean, mean, cell)
                by_mean = weights_at(noise.mean, mean, cell)
                corner = points.places[p] + noise.mean.first[cell] - first
                for b in range(4):
                    for s in range(noise.volatility.span):
                        weight = points.by_level[p, b] * points.by_volatility[p, s]
                        place = corner + (b * noise.volatilities + s) * noise.means
                        rows[row, place] += weight * by_mean[0]
                        if noise.mean.span > 1:
                            rows[row, place + 1] += weight * by_mean[1]
                            rows[row, place + 2] += weight * by_mean[2]
                            rows[row, place + 3] += weight * by_mean[3]
    return rows


@compiled
def expected_costs(system: System, states: Floats) -> Floats:
    """The expected cost of the running slot, for each row of B, s and m."""
    costs = np.empty(len(states))
    for i in range(len(states)):
        level, law = (
            min(states[i, 0], system.store.capacity),
            with_volatility(system.law, states[i, 1]),
        )
        costs[i] = expected_cost(level, states[i, 2], system.store, system.weight, law)
    return costs
