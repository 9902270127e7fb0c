"""The expectation of a spline at a normal variable, in closed form."""

import math

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined
from windsched_solvers.models.splines import Pieces, find_piece

_REACH = 6.5  # spreads; the chance of a draw beyond it is below 1e-10
_ROOT_HALF, _PEAK = math.sqrt(0.5), 1 / math.sqrt(2 * math.pi)


@inlined
def normal_weights(pieces: Pieces, mean: float, spread: float, weights: Floats) -> tuple[int, int]:
    """Fill `weights` with each coefficient's weight in the expectation, and say which have any."""
    weights[:] = 0.0
    if pieces.span == 1:
        weights[0] = 1.0
        return 0, 1
    first = find_piece(pieces, mean - _REACH * spread, 0)
    last = find_piece(pieces, mean + _REACH * spread, first)
    below = density = 0.0  # at a cell's lower end: the distribution, and spread² times the density
    for cell in range(first, last + 1):
        start = pieces.starts[cell]
        width, up_to, falling = 0.0, 1.0, 0.0
        if cell < last:
            width, score = (
                pieces.starts[cell + 1] - start,
                (pieces.starts[cell + 1] - mean) / spread,
            )
            up_to = 0.5 * math.erfc(-score * _ROOT_HALF)
            falling = spread * _PEAK * math.exp(-0.5 * score * score)
        # The moments of the distance from `start` over the cell, each from the two before.
        lean, variance = mean - start, spread * spread
        m0 = up_to - below
        m1 = lean * m0 + density - falling
        m2 = lean * m1 + variance * m0 - width * falling
        m3 = lean * m2 + 2 * variance * m1 - width * width * falling
        for k in range(4):
            p = pieces.powers
            weights[pieces.first[cell] + k] += (
                p[cell, k, 0] * m0 + p[cell, k, 1] * m1 + p[cell, k, 2] * m2 + p[cell, k, 3] * m3
            )
        below, density = up_to, falling
    return pieces.first[first], pieces.first[last] + 4


@compiled
def normal_matrix(pieces: Pieces, size: int, means: Floats, spread: float) -> Floats:
    """The matrix from `size` coefficients to the expectation around each of `means`."""
    matrix = np.empty((means.size, size))
    for i in range(means.size):
        normal_weights(pieces, means[i], spread, matrix[i])
    return matrix
