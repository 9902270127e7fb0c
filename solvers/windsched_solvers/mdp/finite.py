"""`solve_mdp`: any finite MDP given as dense or sparse arrays."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from windsched_gym.checks import check_choice, check_discount
from windsched_solvers.mdp.advantages import Evaluator
from windsched_solvers.mdp.arrays import DiscountedModel, FiniteModel
from windsched_solvers.mdp.policy_iteration import (
    MAX_ITERATIONS,
    Actions,
    MDPSolution,
    improve,
    policy_iteration,
)


def solve_mdp(
    transitions: Any,
    costs: ArrayLike,
    *,
    discount: float | None = None,
    initial_policy: ArrayLike | None = None,
    max_iterations: int = MAX_ITERATIONS,
    potentials: str = "direct",
) -> MDPSolution:
    """Find a policy with the least long-run average cost in a finite Markov decision process.

    In state `s`, action `a` costs `c(s, a)` and leads to state `t` with probability
    `p(t | s, a)`. A policy picks one action in each state. Its gain `g(s)` is the long-run
    average cost from `s`, and its bias `h(s)` is the expected total cost in excess of the gain.
    The policy that is returned solves the optimality equations

        g(s)        = min over a of            sum over t of p(t | s, a) g(t)
        g(s) + h(s) = min over a of  c(s, a) + sum over t of p(t | s, a) h(t)

    where the second minimum is over the actions that attain the first. Among the policies with
    the least gain it has the least bias. The process may be periodic, and may have several closed
    classes of states with different gains. The method is policy iteration [1, 2, 3].

    Two actions tie if they differ by less than 1e-12 of the terms in their own comparison, so a
    huge cost elsewhere does not blur it.

    Args:
        transitions: The probabilities `p`, in one of three forms. An array or a SciPy `coo_array`
            of shape (states, actions, states). A list with a sparse matrix of shape
            (states, states) for each action. Or a sparse matrix of shape
            (states * actions, states), whose row `s * actions + a` is for action `a` in state `s`.
        costs: The costs `c`, of shape (states, actions). Negate rewards. A cost of `inf` forbids
            the action, whose transitions are then ignored and may be empty.
        discount: A factor above 0 and below 1. The policy then has the least expected discounted
            cost from every state, which is the result's `discounted_cost`. 1 means no discount.
        initial_policy: An allowed action for each state. The default is the cheapest action.
        max_iterations: The most policies to evaluate.
        potentials: "direct" solves each policy's equations. "iterative" uses Algorithm 1 of [3],
            and then checks the last policy directly and improves it if need be.

    Returns:
        `gain`, `bias` and `policy`, each with one entry per state, and the Bellman `residual`.

    Raises:
        ValueError: An argument is malformed, or a state has no allowed action.
        ConvergenceError: `max_iterations` was reached, or rounding prevents an accurate answer.

    Warns:
        RuntimeWarning: A state's bias is too large for its actions to be told apart.

    Examples:
        A machine is sound (state 0) or worn (state 1). Running it (action 0) is free while it is
        sound, but wears it one time in four, and costs 2 when it is worn. A repair (action 1)
        costs 5, and is forbidden for a sound machine.

        >>> import numpy as np
        >>> from scipy.sparse import csr_array
        >>> run = csr_array([[0.75, 0.25], [0, 1]])
        >>> repair = csr_array([[0, 0], [1, 0]])
        >>> found = solve_mdp([run, repair], costs=[[0, np.inf], [2, 5]])
        >>> found.policy.tolist()
        [0, 1]

        One step in five is a repair, so a step costs 1 on average. Starting worn costs 4 more in
        all than starting sound.

        >>> found.gain.round(9).tolist(), found.bias.round(9).tolist()
        ([1.0, 1.0], [-0.8, 3.2])

        Under a strong discount a repair no longer pays, and the long-run cost doubles.

        >>> found = solve_mdp([run, repair], costs=[[0, np.inf], [2, 5]], discount=0.5)
        >>> found.policy.tolist(), found.discounted_cost.round(9).tolist(), found.gain.tolist()
        ([0, 0], [0.8, 4.0], [2.0, 2.0])

    References:
        1. M. L. Puterman (1994). Markov Decision Processes, chapters 9 and 10. Wiley.
        2. A. F. Veinott (1966). On finding optimal policies in discrete dynamic programming with
           no discounting. Annals of Mathematical Statistics 37(5).
        3. Huo, Jiang, Zhu, Feng and Wu (2015). Optimal real-time scheduling of wind integrated
           power system presented with storage and wind forecast uncertainties. Energies 8(2).
    """
    check_choice("potentials", potentials, ["direct", "iterative"])
    discount = check_discount(discount)
    # Overflow is found from the results, and forbidden actions' rows may hold anything.
    with np.errstate(all="ignore"):
        model = FiniteModel(transitions, costs)
        start = _first_policy(model, initial_policy)
        if discount is None:
            return _solve(model, start, max_iterations, potentials)
        ending = DiscountedModel(model, discount)
        found = _solve(ending, np.append(start, 0), max_iterations, potentials)
        chain = model.chain(found.policy[:-1])
        gain, bias = chain.solve(chain.costs)
    return replace(
        found,
        gain=gain,
        bias=bias,
        policy=found.policy[:-1],
        gain_optimal_policy=found.gain_optimal_policy[:-1],
        optimal_actions=found.optimal_actions[:-1],
        discounted_cost=found.bias[:-1],
    )


def _solve(model: FiniteModel, start: Actions, max_iterations: int, potentials: str) -> MDPSolution:
    if potentials == "direct":
        return improve(Evaluator(model), start, max_iterations)
    rough = policy_iteration(model, start, max_iterations, potentials)
    found = improve(Evaluator(model), rough.policy, max_iterations)
    if found.iterations > 1:
        before = rough.iterations + rough.bias_iterations - 1
        return replace(found, iterations=before + found.iterations)
    return replace(
        found,
        iterations=rough.iterations,
        bias_iterations=rough.bias_iterations + found.bias_iterations,
        gain_optimal_policy=rough.gain_optimal_policy,
    )


def _first_policy(model: FiniteModel, given: ArrayLike | None) -> Actions:
    states, actions = model.costs.shape
    start = model.costs.argmin(axis=1) if given is None else np.array(given)
    valid = start.shape == (states,) and start.dtype.kind in "iu"
    if not valid or start.min() < 0 or start.max() >= actions:
        raise ValueError(f"initial_policy must be {states} integers from 0 to {actions - 1}")
    if (forbidden := np.flatnonzero(~model.allowed[np.arange(states), start])).size:
        raise ValueError(
            f"initial_policy takes a forbidden action in state {forbidden[0]}; choose one with a "
            "finite cost"
        )
    return start.astype(np.intp)
