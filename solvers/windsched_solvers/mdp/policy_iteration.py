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

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from windsched_gym.checks import check_choice, check_count
from windsched_solvers.mdp.potentials import Chain, ConvergenceError, Floats, IteratedChain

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
    """

    gain: Floats
    bias: Floats
    policy: Actions
    iterations: int
    bias_iterations: int
    residual: float
    gain_optimal_policy: Actions
    optimal_actions: Mask


def policy_iteration(
    model: Model, policy: Actions, max_iterations: int = MAX_ITERATIONS, potentials: str = "direct"
) -> MDPSolution:
    """Improve `policy` until it is bias-optimal, or raise `ConvergenceError`.

    `potentials` is "direct" for the model's own linear solver, or "iterative" for Algorithm 1.
    """
    check_choice("potentials", potentials, ["direct", "iterative"])
    gain_optimal: tuple[int, Actions] | None = None
    states = np.arange(len(policy))
    for iteration in range(1, check_count("max_iterations", max_iterations) + 1):
        chain = model.chain(policy)
        if potentials == "iterative":
            chain = IteratedChain(chain)
        gain, potential = chain.solve(chain.costs)
        choices, current = model.choices(policy, potential)
        contest = _Contest(current, model.tolerance)
        cost_scale = np.abs(chain.costs).max()

        settled = gain.min() == gain.max() or contest.holds(choices.expect(gain), cost_scale)
        if settled:
            action_values = choices.expect(potential)
            action_values += choices.costs
            scale = cost_scale + np.abs(potential).max()
            settled = contest.holds(action_values, scale)
        if settled:
            gain_optimal = gain_optimal or (iteration, policy)
            residual = np.abs(contest.best - gain - potential).max()
            optimal_actions = contest.tied
            shift, bias_potential = chain.solve(-potential)
            if contest.holds(choices.expect(bias_potential), scale + np.abs(bias_potential).max()):
                return MDPSolution(
                    gain=gain,
                    bias=potential + shift,
                    policy=policy,
                    iterations=gain_optimal[0],
                    bias_iterations=iteration - gain_optimal[0],
                    residual=float(residual),
                    gain_optimal_policy=gain_optimal[1],
                    optimal_actions=optimal_actions,
                )
        policy = choices.actions[states, contest.winners]
        del chain  # so that two large chains are never held at once
    raise ConvergenceError(
        f"policy iteration did not converge within max_iterations = {max_iterations}"
    )


class _Contest:
    """Compares choices on one criterion after another. Only those that tie go on to the next."""

    tied: Mask
    best: Floats

    def __init__(self, current: NDArray[np.intp], tolerance: float) -> None:
        self.winners = current
        self._tolerance = tolerance
        self._first_round = True

    def holds(self, values: Floats, scale: float) -> bool:
        """Whether each current action is among the best. If not, `winners` holds better ones."""
        if not self._first_round:
            values = np.where(self.tied, values, np.inf)
        self._first_round = False
        states = np.arange(len(values))
        leaders = values.argmin(axis=1)
        self.best = values[states, leaders]
        good_enough = self.best + self._tolerance * scale
        kept = values[states, self.winners] <= good_enough
        if kept.all():
            self.tied = values <= good_enough[:, None]
            return True
        self.winners = np.where(kept, self.winners, leaders)
        return False
