"""Gains and potentials of one policy: the solutions of `g = P g` and `g + h = f + P h`."""

from typing import Protocol

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from windsched_gym.arrays import Floats

_PRECISION, _MOST_SWEEPS = 1e-14, 200_000  # of Algorithm 1


class ConvergenceError(RuntimeError):
    """An iteration reached its limit without an answer."""


class Chain(Protocol):
    """A Markov chain with a cost in each state."""

    @property
    def costs(self) -> Floats:
        """f, the expected cost of one step from each state."""

    def expect(self, values: Floats) -> Floats:
        """P `values`."""

    def solve(self, costs: Floats) -> tuple[Floats, Floats]:
        """The gain and a potential under `costs`: the bias, plus one constant for all states."""


class DenseChain:
    """Any finite chain, periodic or multichain, solved directly class by class."""

    def __init__(self, matrix: Floats, costs: Floats) -> None:
        self.costs = costs
        self._matrix = matrix
        # I - P, with each diagonal entry summed from its row: 1 - P[i, i] would lose a rare exit.
        generator = -matrix
        np.fill_diagonal(generator, 0.0)
        np.fill_diagonal(generator, -generator.sum(axis=1))

        linked = matrix > 0
        _, labels = connected_components(csr_array(linked), connection="strong")
        leaves = (linked & (labels[:, None] != labels)).any(axis=1)
        transient = np.isin(labels, labels[leaves])
        self._classes = []
        for label in np.unique(labels[~transient]):
            members = np.flatnonzero(labels == label)
            system = generator[np.ix_(members, members)]
            system[:, 0] = 1.0  # the first member's potential is pinned; its column takes the gain
            factors = lu_factor(system)
            stationary = lu_solve(factors, np.eye(1, members.size)[0], trans=1)
            self._classes.append((members, factors, stationary))
        self._transient = np.flatnonzero(transient)
        if self._transient.size:
            self._passage = lu_factor(generator[np.ix_(self._transient, self._transient)])

    def expect(self, values: Floats) -> Floats:
        return self._matrix @ values

    def solve(self, costs: Floats) -> tuple[Floats, Floats]:
        gain, bias = np.zeros((2, costs.size))
        for members, factors, stationary in self._classes:
            potential = lu_solve(factors, costs[members])
            gain[members], potential[0] = potential[0], 0.0
            bias[members] = potential - stationary @ potential
        if (rest := self._transient).size:
            # Solving for the excess over one class's gain keeps equal gains exactly equal.
            base = gain[self._classes[0][0][0]]
            excess = gain - base
            excess[rest] = 0.0
            gain[rest] = base + lu_solve(self._passage, self.expect(excess)[rest])
            bias[rest] = lu_solve(self._passage, (costs - gain + self.expect(bias))[rest])
        return gain, bias


class IteratedChain:
    """Algorithm 1 of Huo et al.: repeat `h <- f + P h`, less its value in the last state.

    It is slow on a chain that mixes slowly, and may never settle on a periodic or multichain one.
    """

    def __init__(self, chain: Chain) -> None:
        self.costs, self.expect = chain.costs, chain.expect

    def solve(self, costs: Floats) -> tuple[Floats, Floats]:
        potential = np.zeros(costs.size)
        for _ in range(_MOST_SWEEPS):
            totals = costs + self.expect(potential)
            previous, potential = potential, totals - totals[-1]
            if np.abs(potential - previous).max() <= _PRECISION * np.abs(totals).max():
                return np.full(costs.size, totals[-1]), potential
        raise ConvergenceError(
            f"Algorithm 1 did not converge in {_MOST_SWEEPS:,} sweeps: the chain is periodic, "
            'multichain or slow to mix; use potentials="direct"'
        )
