"""Policy evaluation where the rows of P sum to 1 but may have negative weights.

Such chains come from splines. They are taken to have one gain for all states.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgesv
from scipy.sparse.linalg import LinearOperator, gmres

from windsched_gym.arrays import Floats
from windsched_solvers.mdp.potentials import ConvergenceError

_ROUNDS = 8  # restarts of GMRES
_KRYLOV_BYTES = 5e8  # for its basis, which decides how long a round is


class BasisChain:
    """Solved directly. A function is `basis @ c`, and its expectation is `weights @ c`."""

    def __init__(self, basis: Floats, weights: Floats, costs: Floats) -> None:
        self.costs = costs
        self._basis, self._weights = basis, weights

    def expect(self, values: Floats) -> Floats:
        return self._weights @ np.linalg.solve(self._basis, values)

    def solve(self, costs: Floats) -> tuple[Floats, Floats]:
        system, pinned = np.subtract(self._basis, self._weights, order="F"), costs.size // 2
        system[:, pinned] = 1.0  # that coefficient is zero, and its column takes the gain
        *_, solution, singular = dgesv(system, costs, overwrite_a=True)
        if singular:
            raise ConvergenceError("a policy's chain has more than one recurrent class")
        gain, solution[pinned] = solution[pinned], 0.0
        return np.full(costs.size, gain), self._basis @ solution


class KrylovChain:
    """Solved by GMRES from `guess`, until the residuals are within about `slack`.

    It needs no matrix, only `expect`. The unknown x solves `x - P x + x[pinned] = f`, so x is a
    potential whose value in the pinned state is the gain.
    """

    def __init__(
        self, expect: Callable[[Floats], Floats], costs: Floats, guess: Floats, slack: Floats
    ) -> None:
        self.costs = costs
        self.expect, self._guess, self._slack = expect, guess, slack

    def solve(self, costs: Floats) -> tuple[Floats, Floats]:
        size, pinned, slack = costs.size, int(self.costs.argmin()), self._slack

        def apply(scaled: Floats) -> Floats:
            values = scaled * slack
            return (values - self.expect(values) + values[pinned]) / slack

        start = self._guess - self._guess[pinned]
        start += (costs + self.expect(start))[pinned]
        solution, unfinished = gmres(
            LinearOperator((size, size), apply, dtype=np.float64),
            costs / slack,
            start / slack,
            rtol=0.0,
            atol=0.1 * size**0.5,
            restart=int(min(_KRYLOV_BYTES / (8 * size), 300)),
            maxiter=_ROUNDS,
        )
        if unfinished:
            raise ConvergenceError("policy evaluation stalled: the chain mixes too slowly")
        solution *= slack
        return np.full(size, solution[pinned]), solution
