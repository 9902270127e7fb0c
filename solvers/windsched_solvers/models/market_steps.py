"""The compiled loops of the model with prices. `market` has the notation.

A potential comes here as a table of coefficients by slot, score, level and m.
"""

import math
from typing import NamedTuple

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined
from windsched_gym.physics import run_slot
from windsched_solvers.models.laplace import expected_cost
from windsched_solvers.models.normal import normal_weights
from windsched_solvers.models.quadrature import Outcomes, System, allocate_outcomes, outcomes
from windsched_solvers.models.splines import Indices, Pieces, find_piece, weights_at


class Market(NamedTuple):
    """A scenario with prices and its axes, as compiled code takes them."""

    system: System
    score: Pieces
    level: Pieces
    mean: Pieces
    persistence: float


class Points(NamedTuple):
    """States in the model's coordinates, each with its price less 1."""

    slot: Indices
    score: Floats
    level: Floats
    mean: Floats
    price: Floats


@compiled
def least_values(mean: Pieces, rows: Floats, price: float, costs: Floats, least: Floats) -> None:
    """Set `least` to `costs` plus the best trade on each of `rows`, a spline over the decision."""
    for i in range(len(rows)):
        least[i] = costs[i] + _best_trade(mean, rows[i], price)[1]


@compiled
def best_decisions(market: Market, ahead: np.ndarray, points: Points) -> Floats:
    """The best decision at each point. `ahead` is the potential's mean over the next score."""
    cycle, _, levels, means = ahead.shape
    found, by_level = allocate_outcomes(market.system), np.empty(levels)
    decisions, row = np.empty(points.slot.size), np.empty(means)
    for i in range(decisions.size):
        low, high = _level_weights(market, points.level[i], points.mean[i], found, by_level)
        cell = find_piece(market.score, points.score[i], 0)
        by_score = weights_at(market.score, points.score[i], cell)
        row[:] = 0.0
        for k in range(market.score.span):
            plane = ahead[(points.slot[i] + 1) % cycle, market.score.first[cell] + k]
            for b in range(low, high):
                weight, line = by_score[k] * by_level[b], plane[b]
                for m in range(means):
                    row[m] += weight * line[m]
        decisions[i] = _best_trade(market.mean, row, points.price[i])[0]
    return decisions


@compiled
def adjusted(market: Market, potential: np.ndarray, points: Points, decisions: Floats) -> Floats:
    """`E[cost] + E[V(next state)] - V(state)` for each point and its decision."""
    system, kept, (cycle, scores, levels, _) = market.system, market.persistence, potential.shape
    found, by_level, by_score = allocate_outcomes(system), np.empty(levels), np.empty(scores)
    values, spread = potentials(market, potential, points), math.sqrt(1 - kept * kept)
    for i in range(values.size):
        slot, mean = points.slot[i], points.mean[i]
        level = min(points.level[i], system.store.capacity)
        own_levels = _level_weights(market, level, mean, found, by_level)
        own_scores = normal_weights(market.score, kept * points.score[i], spread, by_score)
        after = potential[(slot + 1) % cycle]
        later = _sum(after, by_score, own_scores, by_level, own_levels, market.mean, decisions[i])
        cost = expected_cost(level, mean, system.store, system.weight, system.law)
        values[i] = cost + points.price[i] * decisions[i] + later - values[i]
    return values


@compiled
def potentials(market: Market, potential: np.ndarray, points: Points) -> Floats:
    """V at each point."""
    values, (_, scores, levels, _) = np.empty(points.slot.size), potential.shape
    by_level, by_score = np.empty(levels), np.empty(scores)
    for i in range(values.size):
        level = min(points.level[i], market.system.store.capacity)
        own_levels = _place(market.level, level, by_level)
        own_scores = _place(market.score, points.score[i], by_score)
        table, mean = potential[points.slot[i]], points.mean[i]
        values[i] = _sum(table, by_score, own_scores, by_level, own_levels, market.mean, mean)
    return values


@compiled
def level_matrix(market: Market, size: int, levels: Floats, means: Floats) -> Floats:
    """The matrix from `size` coefficients over the level to their mean after one slot."""
    found, matrix = allocate_outcomes(market.system), np.empty((levels.size, size))
    for i in range(levels.size):
        _level_weights(market, levels[i], means[i], found, matrix[i])
    return matrix


@compiled
def _level_weights(
    market: Market, level: float, mean: float, found: Outcomes, weights: Floats
) -> tuple[int, int]:
    """Fill `weights` with each coefficient's weight at the next level, and say which have any."""
    system, low, high = market.system, weights.size, 0
    level = min(level, system.store.capacity)
    weights[:] = 0.0
    for i in range(outcomes(system, system.law, level, mean, found)):
        after, cell = run_slot(level, mean + found.error[i], system.store)[0], found.cell[i] + 1
        first = market.level.first[cell]
        for k, weight in enumerate(weights_at(market.level, after, cell)):
            weights[first + k] += found.probability[i] * weight
        low, high = min(low, first), max(high, first + 4)
    return low, high


@inlined
def _place(pieces: Pieces, point: float, weights: Floats) -> tuple[int, int]:
    """Set the `weights` of the coefficients that count at `point`, and say which they are."""
    cell = find_piece(pieces, point, pieces.starts.size // 2)
    own, first = weights_at(pieces, point, cell), pieces.first[cell]
    for k in range(pieces.span):
        weights[first + k] = own[k]
    return first, first + pieces.span


@inlined
def _sum(
    table: np.ndarray,
    by_score: Floats,
    scores: tuple[int, int],
    by_level: Floats,
    levels: tuple[int, int],
    mean: Pieces,
    point: float,
) -> float:
    """One slot's `table`, weighted by score and by level, where m is at `point`."""
    cell = find_piece(mean, point, mean.starts.size // 2)
    by_mean, m = weights_at(mean, point, cell), np.uint64(mean.first[cell])
    a = b = c = d = 0.0
    for i in range(np.uint64(scores[0]), np.uint64(scores[1])):
        for j in range(np.uint64(levels[0]), np.uint64(levels[1])):
            weight = by_score[i] * by_level[j]
            a += weight * table[i, j, m]
            b += weight * table[i, j, m + np.uint64(1)]
            c += weight * table[i, j, m + np.uint64(2)]
            d += weight * table[i, j, m + np.uint64(3)]
    return by_mean[0] * a + by_mean[1] * b + by_mean[2] * c + by_mean[3] * d


@inlined
def _best_trade(mean: Pieces, row: Floats, price: float) -> tuple[float, float]:
    """The decision that makes `price * decision` plus the spline `row` least, and that sum.

    At a negative price the sum need not be convex. So all knots are compared first, and the cubics
    on either side of the best one are then solved exactly.
    """
    starts, knot, least = mean.starts, 1, np.inf
    for cell in range(1, starts.size):
        value = _power(mean, row, cell, 0) + price * starts[cell]
        if value < least:
            knot, least = cell, value
    best = starts[knot]
    for cell in range(max(knot - 1, 1), min(knot + 1, starts.size - 1)):
        slope = _power(mean, row, cell, 1) + price
        bend, twist = _power(mean, row, cell, 2), _power(mean, row, cell, 3)
        root = math.sqrt(max(bend * bend - 3 * slope * twist, 0.0))
        x = -slope / (bend + root) if bend > 0 else (root - bend) / (3 * twist)
        if 0 < x < starts[cell + 1] - starts[cell]:
            value = _power(mean, row, cell, 0) + price * starts[cell]
            value += x * (slope + x * (bend + x * twist))
            if value < least:
                best, least = starts[cell] + x, value
    return best, least


@inlined
def _power(pieces: Pieces, row: Floats, cell: int, power: int) -> float:
    """The factor of one power in the cubic that the spline `row` has in `cell`."""
    p, c, k = pieces.powers, np.uint64(cell), np.uint64(pieces.first[cell])
    near = p[c, 0, power] * row[k] + p[c, 1, power] * row[k + np.uint64(1)]
    return near + (p[c, 2, power] * row[k + np.uint64(2)] + p[c, 3, power] * row[k + np.uint64(3)])
