"""Perturbed-MDP policy iteration: Algorithms 2 and 3 of Huo et al. (2015).

A policy with transition matrix P and costs f has a gain g, a bias h and a bias potential w:

    g = P g,        g + h = f + P h,        h + w = P w.

Algorithm 2 changes actions to lower `P g` and, among the actions that tie on it, `f + P h`. When
nothing changes the policy is gain-optimal, and the actions that still tie form the sets D_i.
Algorithm 3 then changes actions within D_i to lower `P w`. When that too changes nothing, the
policy is bias-optimal (Veinott 1966).

The test on `P g` is void when every policy has one recurrent class, as the paper assumes. With
several, D_i can change along with the policy, so it is formed anew in each round. An action is
replaced only by one that is better by more than a tolerance, which stops cycling on ties.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from windsched_gym.arrays import Floats
from windsched_gym.checks import check_choice, check_count
from windsched_solvers.mdp.potentials import Chain, ConvergenceError, IteratedChain

MAX_ITERATIONS = 1000

Actions = NDArray[Any]
Mask = NDArray[np.bool_]


class Choices(Protocol):
    """The actions worth comparing in each state, as arrays of states x choices."""

    @property
    def actions(self) -> Actions:
        """The action that each choice stands for."""

    @property
    def costs(self) -> Floats:
        """The expected cost of one step."""

    def expect(self, values: Floats) -> Floats:
        """The expectation of `values` at the next state, as a new array."""


class Model(Protocol):
    """What policy iteration needs of a model. A policy is an array with an action per state."""

    @property
    def tolerance(self) -> float:
        """Values closer than this, relative to their scale, count as tied."""

    def chain(self, policy: Actions) -> Chain:
        """The Markov chain that `policy` induces."""

    def choices(self, policy: Actions, potential: Floats) -> tuple[Choices, NDArray[np.intp]]:
        """The choices, and the column of each state's current action among them.

        A finite model offers every action. A continuous one offers the current action and the
        best one under `potential`.
        """


Criterion = tuple[Floats, float]
"""Values of states x choices, of which the least is best, and the distance at which they tie."""


class PolicyEvaluation(Protocol):
    """One evaluated policy. Its criteria are asked for in order, and only as far as needed.

    Attributes:
        gain: g.
        actions: The action that each choice stands for.
        current: The column of each state's current action among the choices.
    """

    gain: Floats
    actions: Actions
    current: NDArray[np.intp]

    def by_gain(self) -> Criterion | None:
        """`P g`, or None if the gain is the same in all states."""

    def by_potential(self) -> Criterion:
        """`f + P h`."""

    def by_bias(self) -> Criterion | None:
        """`P w`, or None if no actions tie."""

    def conclude(self, best: Floats) -> tuple[Floats, float]:
        """The bias and the Bellman residual, given each state's least value `by_potential`."""


@dataclass(frozen=True, eq=False)
class MDPSolution:
    """A bias-optimal policy, with what is known about it.

    Attributes:
        gain: The long-run average cost from each state.
        bias: The expected total cost in excess of the gain, from each state.
        policy: The action in each state.
        iterations: Policies evaluated by Algorithm 2, the last one included.
        bias_iterations: Further policies evaluated by Algorithm 3.
        residual: The largest violation of the Bellman equation.
        gain_optimal_policy: Where Algorithm 2 stopped.
        optimal_actions: The sets D_i, as a mask of states x actions.
        discounted_cost: Under a discount, the expected discounted cost from each state. The policy
            then makes that least, and `gain` and `bias` are its own and need not be the best.
    """

    gain: Floats
    bias: Floats
    policy: Actions
    iterations: int
    bias_iterations: int
    residual: float
    gain_optimal_policy: Actions
    optimal_actions: Mask
    discounted_cost: Floats | None = None


def policy_iteration(
    model: Model,
    policy: Actions,
    max_iterations: int = MAX_ITERATIONS,
    potentials: str = "direct",
    *,
    has_ties: bool = True,
) -> MDPSolution:
    """Improve `policy` until it is bias-optimal, or raise `ConvergenceError`.

    `potentials` is "direct" for the model's own linear solver, or "iterative" for Algorithm 1.
    Where no two actions can tie, Algorithm 3 has nothing to choose from. `has_ties=False` then
    saves its solve, and leaves the bias known only up to a constant.
    """
    check_choice("potentials", potentials, ["direct", "iterative"])
    return improve(
        lambda policy: _ModelEvaluation(model, policy, potentials, has_ties), policy, max_iterations
    )


def improve(
    evaluate: Callable[[Actions], PolicyEvaluation], policy: Actions, max_iterations: int
) -> MDPSolution:
    """Algorithms 2 and 3, for a model that evaluates policies and judges ties in its own way."""
    gain_optimal: tuple[int, Actions] | None = None
    states = np.arange(len(policy))
    for iteration in range(1, check_count("max_iterations", max_iterations) + 1):
        evaluation = evaluate(policy)
        comparison = _Comparison(evaluation.current)
        by_gain = evaluation.by_gain()
        settled = by_gain is None or comparison.holds(*by_gain)
        # Held into the next round, this array keeps the allocator from giving the chain's memory
        # back to the system. Fetching it anew each round takes nearly as long as the work itself.
        by_potential = evaluation.by_potential() if settled else None
        if by_potential is not None and comparison.holds(*by_potential):
            gain_optimal = gain_optimal or (iteration, policy)
            best, optimal_actions = comparison.best, comparison.tied
            by_bias = evaluation.by_bias()
            if by_bias is None or comparison.holds(*by_bias):
                bias, residual = evaluation.conclude(best)
                return MDPSolution(
                    gain=evaluation.gain,
                    bias=bias,
                    policy=policy,
                    iterations=gain_optimal[0],
                    bias_iterations=iteration - gain_optimal[0],
                    residual=residual,
                    gain_optimal_policy=gain_optimal[1],
                    optimal_actions=optimal_actions,
                )
        policy = evaluation.actions[states, comparison.winners]
        del evaluation  # so that two large chains are never held at once
    raise ConvergenceError(
        f"policy iteration did not converge within max_iterations = {max_iterations}"
    )


class _ModelEvaluation:
    """A policy of a `Model`. Ties are judged on one scale for all states."""

    def __init__(self, model: Model, policy: Actions, potentials: str, has_ties: bool) -> None:
        self._has_ties, self._shift = has_ties, np.zeros(len(policy))
        chain = model.chain(policy)
        self._chain = IteratedChain(chain) if potentials == "iterative" else chain
        self.gain, self._potential = self._chain.solve(chain.costs)
        self._choices, self.current = model.choices(policy, self._potential)
        self._tolerance = model.tolerance
        self._cost_scale = np.abs(chain.costs).max()
        self._scale = self._cost_scale + np.abs(self._potential).max()
        self.actions = self._choices.actions

    def by_gain(self) -> Criterion | None:
        if self.gain.min() == self.gain.max():
            return None
        return self._choices.expect(self.gain), self._tolerance * self._cost_scale

    def by_potential(self) -> Criterion:
        values = self._choices.expect(self._potential)
        values += self._choices.costs
        return values, self._tolerance * self._scale

    def by_bias(self) -> Criterion | None:
        if not self._has_ties:
            return None
        self._shift, bias_potential = self._chain.solve(-self._potential)
        scale = self._scale + np.abs(bias_potential).max()
        return self._choices.expect(bias_potential), self._tolerance * scale

    def conclude(self, best: Floats) -> tuple[Floats, float]:
        residual = np.abs(best - self.gain - self._potential).max()
        return self._potential + self._shift, float(residual)


class _Comparison:
    """Compares choices on one criterion after another. Only those that tie go on to the next."""

    tied: Mask
    best: Floats

    def __init__(self, current: NDArray[np.intp]) -> None:
        self.winners = current
        self._first_round = True

    def holds(self, values: Floats, slack: float) -> bool:
        """Whether each current action is among the best. If not, `winners` holds better ones."""
        if not self._first_round:
            values = np.where(self.tied, values, np.inf)
        self._first_round = False
        states = np.arange(len(values))
        leaders = values.argmin(axis=1)
        self.best = values[states, leaders]
        good_enough = self.best + slack
        kept = values[states, self.winners] <= good_enough
        if kept.all():
            self.tied = values <= good_enough[:, None]
            return True
        self.winners = np.where(kept, self.winners, leaders)
        return False
