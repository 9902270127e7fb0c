"""`solve_mdp`: any finite MDP given as arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windsched_solvers.mdp.policy_iteration import (
    MAX_ITERATIONS,
    Actions,
    Choices,
    MDPSolution,
    policy_iteration,
)
from windsched_solvers.mdp.potentials import Chain, DenseChain, Floats

_ROW_SUM_SLACK = 1e-6


class DenseModel:
    """An MDP held as `transitions[state, action, next state]` and `costs[state, action]`."""

    tolerance = 1e-12

    def __init__(self, transitions: ArrayLike, costs: ArrayLike) -> None:
        self._transitions = p = _as_floats("transitions", transitions)
        self.costs = _as_floats("costs", costs)
        if p.ndim != 3 or p.shape[0] != p.shape[2] or p.size == 0:
            raise ValueError(
                f"transitions must have shape (states, actions, states), got {p.shape}"
            )
        if self.costs.shape != p.shape[:2]:
            raise ValueError(
                f"costs must have shape (states, actions) = {p.shape[:2]}, got {self.costs.shape}"
            )
        # Reductions only, so that validation never copies the transitions.
        self._sums = p.sum(axis=2)
        for faulty, rule in [
            (~np.isfinite(self.costs), "costs must be finite"),
            (~(p.min(axis=2) >= 0), "transitions must be probabilities, not negative or NaN"),
            (
                ~(abs(self._sums - 1) <= _ROW_SUM_SLACK),
                "transitions must sum to 1 over the last axis",
            ),
        ]:
            if faulty.any():
                state, action = np.argwhere(faulty)[0]
                raise ValueError(f"{rule}; see state {state}, action {action}")
        self.actions = np.broadcast_to(np.arange(p.shape[1]), self.costs.shape)

    def expect(self, values: Floats) -> Floats:
        return self._transitions @ values / self._sums

    def chain(self, policy: Actions) -> Chain:
        taken = np.arange(len(policy)), policy
        return DenseChain(self._transitions[taken] / self._sums[taken][:, None], self.costs[taken])

    def choices(self, policy: Actions, potential: Floats) -> tuple[Choices, NDArray[np.intp]]:
        return self, policy


def solve_mdp(
    transitions: ArrayLike,
    costs: ArrayLike,
    *,
    initial_policy: ArrayLike | None = None,
    max_iterations: int = MAX_ITERATIONS,
    potentials: str = "direct",
) -> MDPSolution:
    """Find a bias-optimal policy of a finite MDP, which may be periodic or multichain.

    Args:
        transitions: Probabilities of shape (states, actions, states).
        costs: Expected one-step costs of shape (states, actions). Negate rewards.
        initial_policy: An action index per state. The default is the cheapest action.
        max_iterations: `ConvergenceError` is raised past this many policy evaluations.
        potentials: "direct", or "iterative" for the paper's Algorithm 1.

    Returns:
        `gain`, `bias` and `policy`, each with one entry per state, and the Bellman `residual`.
    """
    model = DenseModel(transitions, costs)
    states, actions = model.costs.shape
    start = model.costs.argmin(axis=1) if initial_policy is None else np.array(initial_policy)
    valid = start.shape == (states,) and start.dtype.kind in "iu"
    if not valid or start.min() < 0 or start.max() >= actions:
        raise ValueError(f"initial_policy must be {states} integers from 0 to {actions - 1}")
    return policy_iteration(model, start.astype(np.intp), max_iterations, potentials)


def _as_floats(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a regular array of numbers: {error}") from None
