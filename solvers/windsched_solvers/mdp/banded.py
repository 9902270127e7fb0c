"""Chains whose steps are short, solved in time linear in the number of states."""

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from windsched_gym.arrays import Floats
from windsched_solvers.limits import check_memory
from windsched_solvers.mdp.potentials import Chain, DenseChain

_LONGEST_PASSAGE = 1e7  # steps to the pinned state; a longer way loses too many digits


class BandedChain:
    """A chain on 0..n-1 that moves by `k - down` with probability `moves[state, k]`.

    Moves past either end stop there. With one state pinned, `I - P` is banded and regular,
    provided that every state reaches the pinned one. `passage` is then about the expected time
    to get there, which also bounds the loss of precision.
    """

    def __init__(self, moves: Floats, down: int, costs: Floats, pinned: int) -> None:
        self.costs = costs
        self._moves, self._down, self._pinned = moves, down, pinned
        size, width = moves.shape
        self._up = up = width - 1 - down
        # Rows of I - P are columns of its transpose, in LAPACK's band layout with room to pivot.
        band = np.zeros((size, up + width))
        rows = band[:, up:]
        np.negative(moves, out=rows)
        first, last = np.arange(down), np.arange(up)
        rows[first, down - first] = np.cumsum(rows[:down, : down + 1], axis=1)[first, down - first]
        top = size - 1 - last
        rows[top, down + last] = np.cumsum(rows[top, down:][:, ::-1], axis=1)[last, up - last]
        rows[:, down] += 1.0
        rows[pinned, down] += 1.0
        self._factors, self._pivots, singular = dgbtrf(band.T, up, down, overwrite_ab=True)
        self.passage = np.full(size, np.inf) if singular else self._solve(np.ones(size))

    def expect(self, values: Floats) -> Floats:
        return (self._moves * windows(values, self._down, self._up)).sum(axis=1)

    def solve(self, costs: Floats) -> tuple[Floats, Floats]:
        totals = self._solve(costs)
        gain = totals[self._pinned] / self.passage[self._pinned]
        return np.full(costs.size, gain), totals - gain * self.passage

    def _solve(self, right: Floats) -> Floats:
        return dgbtrs(self._factors, self._up, self._down, right, self._pivots, trans=1)[0]


def banded_chain(moves: Floats, down: int, costs: Floats) -> Chain:
    """A `BandedChain` pinned at a well-visited state, or a `DenseChain` if none is found."""
    size, width = moves.shape
    # A state where the mean drift turns from upwards to downwards is visited often.
    climb = np.cumsum(moves @ np.arange(-down, width - down))
    chain = BandedChain(moves, down, costs, pinned=int(climb.argmax()))
    if chain.passage.min() > 0 and chain.passage.max() < max(_LONGEST_PASSAGE, 10 * size**2):
        return chain
    check_memory(40 * size**2, f"a chain of {size:,} levels that does not mix")
    matrix = np.zeros((size, size))
    targets = windows(np.arange(size), down, width - 1 - down)
    np.add.at(matrix, (np.arange(size)[:, None], targets), moves)
    return DenseChain(matrix, costs)


def windows(values: np.ndarray, down: int, up: int) -> np.ndarray:
    """A view whose row i holds `values[i - down : i + up + 1]`, with the ends repeated."""
    padded = np.concatenate([np.full(down, values[0]), values, np.full(up, values[-1])])
    stride = padded.itemsize
    return np.ndarray((values.size, down + up + 1), padded.dtype, padded, strides=(stride, stride))
