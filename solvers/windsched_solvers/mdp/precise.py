"""Gains and biases of any finite chain, each accurate whatever the size of the others."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import connected_components

from windsched_gym.arrays import Floats
from windsched_solvers.mdp.double_double import add, advantages, widen
from windsched_solvers.mdp.linear import LinearSystem, PrecisionError, generator

_PRECISION = 1e-29  # near the limit of double-double arithmetic
_UNDERFLOW = 1e-280  # below this, the low half of such a number underflows
_ROUNDS = 60  # of correction, at most
_STALLS = 6  # rounds that may bring no progress
_LONG_PASSAGE = 1e11  # steps to a pinned state, past which a better one is sought

Indices = NDArray[np.intp]
Solver = Callable[[Floats], tuple[Floats, Floats]]


class Estimate(NamedTuple):
    """A double-double vector, and about the most that each entry may be off."""

    values: Floats
    error: Floats


class PreciseChain:
    """A sparse chain, periodic or multichain, solved by iterative refinement to 32 digits.

    A solution is corrected until each state's own equation holds to `_PRECISION` of the numbers
    in it. The recurrent classes are solved together, each with one state pinned, and then the
    transient states.
    """

    def __init__(self, matrix: csr_array, costs: Floats) -> None:
        self.costs = costs
        self._matrix = matrix
        _, labels = connected_components(matrix, connection="strong")
        sources = np.repeat(labels, np.diff(matrix.indptr))
        transient = np.isin(labels, sources[sources != labels[matrix.indices]])
        self._transient, self._recurrent = np.flatnonzero(transient), np.flatnonzero(~transient)
        self._classes = np.unique(labels[self._recurrent], return_inverse=True)[1]
        self._pins: Indices | None = None

    def expect(self, values: Floats) -> Floats:
        return self._matrix @ values

    def solve(self, costs: Floats) -> tuple[Floats, Floats]:
        gain, bias = self.estimate(widen(costs))
        return gain.values[0], bias.values[0]

    def estimate(
        self, costs: Floats, tolerance: float = 0.0, centred: bool = True
    ) -> tuple[Estimate, Estimate]:
        """The gain and the bias under double-double `costs`.

        Classes whose gains differ by less than the share `tolerance` are given the same gain.
        Unless `centred`, the bias may be off by one constant for all states, which saves work.
        """
        if self._pins is None:
            self._prepare()
        recurrent, transient = self._recurrent, self._transient
        gain, bias = (Estimate(np.zeros_like(costs), np.zeros(costs.shape[1])) for _ in range(2))
        zero = np.zeros_like(costs)
        own, bias.values[:], allowed = self._refine(recurrent, self._solve_classes, costs, zero)
        gain.values[:, recurrent] = _merge_close(own, tolerance)
        totals = np.abs(self._accumulate(allowed))
        gain.error[recurrent] = self._mean(allowed, totals)
        bias.error[recurrent] = totals + gain.error[recurrent] * self._passage
        if centred or self._classes.any():
            mean, _, allowed = self._refine(recurrent, self._solve_classes, bias.values, zero)
            bias.values[:, recurrent] = add(bias.values[:, recurrent], -mean)
            bias.error[recurrent] += np.abs(self._solve_classes(allowed)[0])
        if transient.size:
            if np.ptp(gain.values[:, recurrent], axis=1).any():
                self._extend(gain, zero, np.zeros(transient.size))
            else:
                gain.values[:, transient] = gain.values[:, recurrent[:1]]
                gain.error[transient] = gain.error.max()
            self._extend(bias, add(costs, -gain.values), gain.error[transient])
        return gain, bias

    def _prepare(self) -> None:
        """Pin a well-visited state of each class: the time to reach it costs precision."""
        whole = generator(self._matrix)
        self._passing = LinearSystem(_block(whole, self._transient))
        self._inner = inner = _block(whole, self._recurrent)
        visits = np.ones(self._recurrent.size)
        inflow = inner.T
        for _ in range(20):
            visits -= 0.5 * (inflow @ visits)
        try:
            if self._pin(visits) < _LONG_PASSAGE:
                return
        except PrecisionError:
            pass  # the second choice below may still work
        damped = LinearSystem(csr_array(inflow + 1e-11 * eye_array(visits.size)))
        if not self._pin(visits - damped.solve(inflow @ visits)) < np.inf:
            raise PrecisionError

    def _pin(self, visits: Floats) -> float:
        """Pin each class at its most `visits`, and return the longest mean time to get there."""
        order = np.lexsort((-visits, self._classes))
        self._pins = pins = order[np.flatnonzero(np.diff(self._classes[order], prepend=-1))]
        self._free = free = np.delete(np.arange(visits.size), pins)
        self._returning = LinearSystem(_block(self._inner, free))
        self._passage = self._accumulate(np.ones(visits.size))
        self._cycle = 1 - (self._inner @ self._passage)[pins]
        return float(self._passage.max()) if self._passage.min() >= 0 else np.inf

    def _accumulate(self, costs: Floats) -> Floats:
        """The expected total of `costs` from each recurrent state until its class's pin."""
        totals = np.zeros_like(costs)
        totals[self._free] = self._returning.solve(costs[self._free])
        return totals

    def _solve_classes(self, costs: Floats) -> tuple[Floats, Floats]:
        totals = self._accumulate(costs)
        gain = self._mean(costs, totals)
        return gain, totals - gain * self._passage

    def _mean(self, costs: Floats, totals: Floats) -> Floats:
        """The long-run mean of `costs`: their total from a pin back to it, over the time taken."""
        return ((costs - self._inner @ totals)[self._pins] / self._cycle)[self._classes]

    def _solve_transient(self, costs: Floats) -> tuple[Floats, Floats]:
        return np.zeros_like(costs), self._passing.solve(costs)

    def _extend(self, estimate: Estimate, costs: Floats, cost_error: Floats) -> None:
        """Fill in the transient states of `estimate` so that `x = costs + P x` there."""
        states = self._transient
        _, values, allowed = self._refine(states, self._solve_transient, costs, estimate.values)
        estimate.values[:] = values
        errors = allowed + cost_error + self.expect(estimate.error)[states]
        estimate.error[states] = np.abs(self._passing.solve(errors))

    def _refine(
        self, states: Indices, solver: Solver, costs: Floats, start: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Solve `g + x = costs + P x` on `states`. Returns g, x, and the residuals' bounds."""
        rows = self._matrix if states.size == self.costs.size else self._matrix[states]
        costs = costs[:, states]
        gain, values = np.zeros_like(costs), start.copy()
        last, stalls = np.inf, 0
        for _ in range(_ROUNDS):
            residual, _, size = advantages(rows, states, add(costs, -gain), values)
            allowed = _PRECISION * (size + np.abs(gain[0])) + _UNDERFLOW
            if stalls > _STALLS or not np.isfinite(residual + allowed).all():
                break
            if (np.abs(residual) <= allowed).all():
                return gain, values, allowed
            # The rounding in an equation of huge numbers must not drown the other residuals.
            residual[np.abs(residual) <= allowed / 10] = 0.0
            gain_step, step = solver(residual)
            change = np.abs(step).max() + np.abs(gain_step).max()
            last, stalls = change, stalls + (change > last / 2)
            gain = add(gain, widen(gain_step))
            values[:, states] = add(values[:, states], widen(step))
        raise PrecisionError


def _block(matrix: csr_array, states: Indices) -> csr_array:
    return matrix if states.size == matrix.shape[0] else matrix[states][:, states]


def _merge_close(gains: Floats, tolerance: float) -> Floats:
    """Double-double `gains`, with each run of nearly equal ones set to its first."""
    order = np.argsort(gains[0])
    ranked = gains[0, order]
    apart = np.diff(ranked, prepend=-np.inf) >= tolerance * np.abs(ranked)
    merged = np.empty_like(gains)
    merged[:, order] = gains[:, order[apart][np.cumsum(apart) - 1]]
    return merged
