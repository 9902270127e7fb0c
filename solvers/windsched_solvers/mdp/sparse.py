"""Large sparse chains with one recurrent class, solved by preconditioned GMRES."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, gmres

from windsched_solvers.mdp.potentials import ConvergenceError, Floats

_PRECISION = 1e-12
_ROUNDS = 12
_KRYLOV_SIZE = 120


class SparseChain:
    """Solves `(I - P + e u) x = f`, where u is a distribution: x is a potential, u x the gain.

    GMRES alone needs a step for each slowly decaying mode of P. `coarse` (states x groups, rows
    summing to 1) spans those modes roughly, and the preconditioner solves for them directly.
    """

    def __init__(
        self, matrix: csr_array, costs: Floats, coarse: csr_array, guess: Floats | None = None
    ) -> None:
        self.costs = costs
        self._matrix, self._coarse, self._guess = matrix, coarse, guess
        size, groups = coarse.shape
        reached = matrix.T @ (matrix.T @ np.full(size, 1 / size))
        self._weights = reached / reached.sum()
        self._restrict = csr_array(coarse.T * (self._weights + 1e-6 / size))
        system = (self._restrict @ coarse - self._restrict @ matrix @ coarse).toarray()
        system += np.outer(self._restrict.sum(axis=1), coarse.T @ self._weights)
        self._factors = lu_factor(system + 1e-18 * np.eye(groups))

    def expect(self, values: Floats) -> Floats:
        return self._matrix @ values

    def solve(self, costs: Floats) -> tuple[Floats, Floats]:
        size = costs.size
        solution = np.zeros(size)
        if costs is self.costs and self._guess is not None:
            solution += self._guess - self._weights @ self._guess
        operator = LinearOperator(
            (size, size), lambda x: self._apply(self._precondition(x)), dtype=np.float64
        )
        for _ in range(_ROUNDS):
            residual = costs - self._apply(solution)
            allowed = _PRECISION * (np.abs(costs).max() + np.abs(solution).max())
            if np.abs(residual).max() <= allowed:
                return np.full(size, self._weights @ solution), solution
            step, _ = gmres(
                operator, residual, rtol=1e-11, atol=allowed, restart=_KRYLOV_SIZE, maxiter=1
            )
            solution += self._precondition(step)
        raise ConvergenceError(
            f"policy evaluation stalled at a residual of {np.abs(residual).max():.1e}"
        )

    def _apply(self, values: Floats) -> Floats:
        return values - self._matrix @ values + self._weights @ values

    def _precondition(self, residual: Floats) -> Floats:
        slow = lu_solve(self._factors, self._restrict @ residual, check_finite=False)
        return residual + self._coarse @ slow
