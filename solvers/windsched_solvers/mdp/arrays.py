"""A finite MDP's dense or sparse arrays, checked and put in one form."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, diags_array, hstack, issparse, safely_cast_index_arrays, vstack

from windsched_gym.arrays import Floats
from windsched_solvers.mdp.policy_iteration import Actions, Choices
from windsched_solvers.mdp.potentials import Chain
from windsched_solvers.mdp.precise import PreciseChain

Indices = NDArray[np.intp]

_ROW_SUM_SLACK = 1e-6  # lets probabilities of 32 bits pass


class FiniteModel:
    """An MDP with `costs[state, action]`, which are infinite where an action is forbidden.

    A pair of a state and an action has the number `state * actions + action`. Dense transitions
    are not copied, and sparse ones are held with a row for each pair.
    """

    tolerance = 1e-12

    def __init__(self, transitions: Any, costs: ArrayLike) -> None:
        self.costs = _as_floats("costs", costs)
        self._transitions = p = _read_transitions(transitions)
        states = p.shape[-1]
        shape = (states, p.shape[0] // states) if issparse(p) else p.shape[:2]
        if self.costs.shape != shape:
            raise ValueError(
                f"costs must have shape (states, actions) = {shape}, got {self.costs.shape}"
            )
        self.allowed = self.costs < np.inf
        self.actions = np.broadcast_to(np.arange(shape[1]), shape)
        # Reductions only, so that validation never copies the transitions.
        sums = p.sum(axis=p.ndim - 1).reshape(shape)
        least = (p.min(axis=1).toarray() if issparse(p) else p.min(axis=2)).reshape(shape)
        for faulty, rule in [
            (~(self.costs > -np.inf), "costs must be finite, or +inf to forbid an action"),
            (
                self.allowed & (~(least >= 0) | np.isnan(sums)),
                "transitions must be probabilities, not negative or NaN",
            ),
            (
                self.allowed & ~(abs(sums - 1) <= _ROW_SUM_SLACK),
                "transitions must sum to 1 over the last axis, unless the action's cost is +inf",
            ),
        ]:
            if faulty.any():
                state, action = np.argwhere(faulty)[0]
                raise ValueError(f"{rule}; see state {state}, action {action}")
        if (stuck := np.flatnonzero(~self.allowed.any(axis=1))).size:
            raise ValueError(
                f"state {stuck[0]} has no action with a finite cost; give it one that stays there, "
                "at no cost if the state is a goal or at a high cost if it is to be avoided"
            )
        self._sums = np.where(self.allowed, sums, 1.0)
        self.entries: int = p.size

    def expect(self, values: Floats) -> Floats:
        """The expectation of `values` after each action, and infinity after a forbidden one."""
        totals = (self._transitions @ values).reshape(self.costs.shape)
        return np.where(self.allowed, totals / self._sums, np.inf)

    def rows(self, pairs: Indices) -> csr_array:
        """The transition probabilities of `pairs`, scaled to sum to 1."""
        p, index = self._transitions, np.unravel_index(pairs, self.costs.shape)
        rows = p[pairs] if issparse(p) else csr_array(p[index])
        rows.data /= np.repeat(self._sums[index], np.diff(rows.indptr))
        return rows

    def pairs(self, policy: Actions) -> Indices:
        """The pairs that `policy` uses."""
        return np.arange(0, self.costs.size, self.costs.shape[1]) + policy

    def chain(self, policy: Actions) -> Chain:
        pairs = self.pairs(policy)
        return PreciseChain(self.rows(pairs), self.costs.flat[pairs])

    def choices(self, policy: Actions, potential: Floats) -> tuple[Choices, Indices]:
        return self, policy


class DiscountedModel(FiniteModel):
    """`model` with one more state, which costs nothing and is never left.

    Every step leads there with the chance `1 - discount`. So every policy has a gain of zero, and
    its bias is the discounted cost in `model`.
    """

    def __init__(self, model: FiniteModel, discount: float) -> None:
        self._model, self._discount, self.entries = model, discount, model.entries
        self.costs = np.vstack([model.costs, np.full(model.costs.shape[1], np.inf)])
        self.costs[-1, 0] = 0.0
        self.allowed = self.costs < np.inf
        self.actions = np.broadcast_to(model.actions[0], self.costs.shape)

    def expect(self, values: Floats) -> Floats:
        going_on = self._discount * self._model.expect(values[:-1])
        ended = np.where(self.allowed[-1], values[-1], np.inf)
        return np.vstack([going_on + (1 - self._discount) * values[-1], ended])

    def rows(self, pairs: Indices) -> csr_array:
        going_on = np.where(pairs < self._model.costs.size, self._discount, 0.0)
        own = self._model.rows(np.where(going_on, pairs, self._model.allowed.argmax()))
        rows = hstack([diags_array(going_on) @ own, csr_array((1 - going_on)[:, None])], "csr")
        rows.eliminate_zeros()
        return rows


def _read_transitions(transitions: Any) -> Any:
    """An array of states x actions x states, or a new sparse matrix of pairs x states."""
    listed = isinstance(transitions, list | tuple) or (
        isinstance(transitions, np.ndarray) and transitions.dtype == object and transitions.ndim
    )
    if listed and any(map(issparse, transitions)):
        transitions = _interleave([csr_array(matrix) for matrix in transitions])
    if not issparse(transitions):
        p = _as_floats("transitions", transitions)
        if p.ndim != 3 or p.shape[0] != p.shape[2] or p.size == 0:
            raise ValueError(
                f"transitions must have shape (states, actions, states), got {p.shape}"
            )
        return p
    shape = transitions.shape
    if transitions.dtype.kind == "c":
        raise ValueError("transitions must be real numbers")
    if len(shape) == 3 and shape[0] == shape[2] and all(shape):
        state, action, target = transitions.coords
        pairs = state.astype(np.int64) * shape[1] + action
        matrix = csr_array(
            (transitions.data.astype(np.float64), (pairs, target)), (shape[0] * shape[1], shape[2])
        )
    elif len(shape) == 2 and all(shape) and shape[0] % shape[1] == 0:
        matrix = csr_array(transitions, dtype=np.float64, copy=True)
    else:
        raise ValueError(
            "sparse transitions must have shape (states * actions, states) or "
            f"(states, actions, states), got {shape}"
        )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if max(matrix.nnz, matrix.shape[0]) < 2**30:  # SciPy's graph routines want 32-bit indices
        matrix.indices, matrix.indptr = safely_cast_index_arrays(matrix)
    return matrix


def _interleave(matrices: list[csr_array]) -> csr_array:
    """One matrix for each action, as one with a row for each pair."""
    states = matrices[0].shape[0]
    for action, matrix in enumerate(matrices):
        if matrix.shape != (states, states):
            raise ValueError(
                "a list of sparse transitions must hold one matrix of shape (states, states) for "
                f"each action; action {action} has shape {matrix.shape}, not {(states, states)}"
            )
    order = np.arange(len(matrices) * states).reshape(len(matrices), states).T.ravel()
    return vstack(matrices, format="csr")[order]


def _as_floats(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a regular array of numbers: {error}") from None
