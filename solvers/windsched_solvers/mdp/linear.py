"""Approximate solutions of a chain's linear systems, in memory that suits their sparsity."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import spilu, splu

from windsched_gym.arrays import Floats
from windsched_solvers.mdp.potentials import ConvergenceError

_SMALL = 1000  # states, for which any factors are cheap
_NARROW = 50  # the reach of a band whose factors stay sparse
_FLAT = 16  # width squared over size; up to this a graph is like a plane grid
_PRECISION = 1e-8  # of one solve, which the caller then corrects
_PATIENCE = 50  # iterations that may pass without a new digit
_MOST_FACTOR_ENTRIES = 5e7  # about 600 MB

Inverse = Callable[[Floats], Floats]


class PrecisionError(ConvergenceError):
    """A policy's equations cannot be solved accurately."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "a policy cannot be evaluated accurately: its chain takes too long to leave some group "
            "of states, or its costs overflow; set negligible probabilities to 0, forbid actions "
            "with a cost of +inf, or give another initial_policy"
        )


def generator(matrix: csr_array) -> csr_array:
    """I - P, with each diagonal entry summed from its row: 1 - P[i, i] would lose a rare exit."""
    size, starts = matrix.shape[0], matrix.indptr
    states = np.arange(size + 1, dtype=starts.dtype)
    moves = np.where(matrix.indices == np.repeat(states[:-1], np.diff(starts)), 0.0, matrix.data)
    entries = np.insert(-moves, starts[:-1], np.add.reduceat(moves, starts[:-1]))
    columns = np.insert(matrix.indices, starts[:-1], states[:-1])
    result = csr_array((entries, columns, starts + states), (size, size))
    result.eliminate_zeros()
    return result


class LinearSystem:
    """A regular block of I - P.

    A large chain that mixes quickly has dense factors, but iteration solves it in a few steps.
    One that mixes slowly has mostly local moves and sparse factors. So unless the factors are
    plainly small, iteration is tried first, with ever dearer preconditioners.
    """

    def __init__(self, matrix: csr_array) -> None:
        self._matrix = matrix
        size = matrix.shape[0]
        reach = np.abs(matrix.indices - np.repeat(np.arange(size), np.diff(matrix.indptr)))
        self._stronger: list[Callable[[csr_array], Inverse]] = []
        self._iterate = False
        if matrix.nnz == size:
            self._inverse = _diagonal(matrix)
        elif matrix.nnz > size**2 / 10:
            self._inverse = _dense_factors(matrix)
        elif size <= _SMALL or matrix.nnz <= 2 * size or reach.max() <= _NARROW:
            self._inverse = _factors(matrix)
        elif _width(matrix) ** 2 <= _FLAT * size:
            self._inverse = _factors(matrix, partial(splu, permc_spec="MMD_AT_PLUS_A"))
        else:
            self._inverse, self._iterate = _diagonal(matrix), True
            self._stronger = [_likeliest_moves, _bounded_factors]

    def solve(self, right: Floats) -> Floats:
        """A solution that is good to several digits, unless the system is nearly singular."""
        if not (scale := np.abs(right).max(initial=0)):
            return np.zeros_like(right)
        if not np.isfinite(scale):
            raise PrecisionError
        if not self._iterate:
            return self._inverse(right)
        while (found := _bicgstab(self._matrix, right / scale, self._inverse)) is None:
            if not self._stronger:
                raise PrecisionError
            self._inverse = self._stronger.pop(0)(self._matrix)
        return scale * found


def _width(matrix: csr_array) -> int:
    """The most states at one distance from a first state: about the side of a grid in the plane."""
    links = abs(matrix)
    firsts = np.unique(connected_components(links, directed=False)[1], return_index=True)[1]
    distance = dijkstra(links, directed=False, indices=firsts, unweighted=True, min_only=True)
    return int(np.bincount(distance.astype(np.intp))[1:].max())


def _diagonal(matrix: csr_array) -> Inverse:
    diagonal = matrix.diagonal()
    return lambda right: right / diagonal


def _dense_factors(matrix: csr_array) -> Inverse:
    # Shrinking the later columns keeps LAPACK's pivots on the diagonal.
    shrink = np.linspace(1, 0.5, matrix.shape[0])
    factors, pivots, _ = dgetrf((matrix.toarray() * shrink).T, overwrite_a=True)
    return lambda right: shrink * dgetrs(factors, pivots, right, trans=1)[0]


def _factors(matrix: csr_array, method: Callable[..., Any] = splu) -> Inverse:
    # The diagonal dominates. Other pivots would mix a huge cost into states that never meet it.
    try:
        return method(matrix.tocsc(), diag_pivot_thresh=0.0, options={"SymmetricMode": True}).solve
    except RuntimeError:
        raise PrecisionError from None


def _likeliest_moves(matrix: csr_array) -> Inverse:
    """The factors of the moves that are likelier than all others together: one a state at most."""
    kept = matrix.copy()
    kept.data[np.abs(kept.data) <= np.repeat(kept.diagonal(), np.diff(kept.indptr)) / 2] = 0.0
    kept.eliminate_zeros()
    return _factors(kept)


def _bounded_factors(matrix: csr_array) -> Inverse:
    fill = np.clip(_MOST_FACTOR_ENTRIES / matrix.nnz, 2, 40)
    return _factors(matrix, partial(spilu, drop_tol=1e-8, fill_factor=fill))


def _bicgstab(matrix: csr_array, right: Floats, inverse: Inverse) -> Floats | None:
    """Van der Vorst's method, or None once it stops gaining a digit in `_PATIENCE` steps.

    SciPy's takes `right` as the shadow vector, and so breaks down when that is mostly zeros.
    """
    shadow = np.random.default_rng(0).random(right.size)
    solution, direction, image = np.zeros((3, right.size))
    residual = right.copy()
    rho = alpha = omega = 1.0
    milestone = np.linalg.norm(right)
    goal, waited = _PRECISION * milestone, 0
    while waited < _PATIENCE:
        previous, rho = rho, np.dot(shadow, residual)
        direction = residual + (rho / previous) * (alpha / omega) * (direction - omega * image)
        image = matrix @ (step := inverse(direction))
        alpha = rho / (shadow @ image)
        solution += alpha * step
        residual -= alpha * image
        if (left := np.linalg.norm(residual)) <= goal:
            return solution
        milestone, waited = (left, 0) if left < milestone / 10 else (milestone, waited + 1)
        change = matrix @ (step := inverse(residual))
        omega = (change @ residual) / (change @ change)
        solution += omega * step
        residual -= omega * change
    return None
