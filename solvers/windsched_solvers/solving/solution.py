"""`solve`: from a scenario to a policy, by one of three models."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from windsched_gym import Scenario, ScenarioLike, load_scenario
from windsched_gym.arrays import Floats
from windsched_gym.checks import check_choice, check_discount
from windsched_solvers.mdp.policy_iteration import policy_iteration
from windsched_solvers.models.dynamic_offset import solve_dynamic_offset
from windsched_solvers.models.laplace import as_independent
from windsched_solvers.models.paper_chain import PaperChain
from windsched_solvers.policies.base import BuiltInPolicy
from windsched_solvers.policies.spline import optimal_policy
from windsched_solvers.policies.table import forecast_policy
from windsched_solvers.solving.discounting import find_discounted
from windsched_solvers.solving.market_refinement import market_on_even_levels
from windsched_solvers.solving.reference import Reference, find_optimum
from windsched_solvers.solving.refinement import Progress, check_step, on_even_levels
from windsched_solvers.solving.values import Values, true_values
from windsched_solvers.threads import serial_blas

METHODS = ("optimal", "paper", "dynamic-offset")
"""The models that `solve` takes."""
_IGNORES_PRICE = "This model ignores the price, so its gain is that at a constant price."


class OffsetBoundWarning(UserWarning):
    """Kept for programs that filter it. It is never issued: the optimum allows for `max_offset`."""


@dataclass(frozen=True)
class Solution:
    """A solved policy.

    Attributes:
        method: The model that was solved.
        gain: The long-run cost in AWPh per slot, in that model. Only for "optimal" is the model
            the real system; `evaluate` gives the real cost of the others.
        iterations: Policies evaluated (on the finest grid), or sweeps for "dynamic-offset" and
            where the price varies.
        residual: The largest violation of the model's Bellman equation, in AWPh.
        policy: The policy.
        discretisation_error: For "optimal", an estimate of how far `gain` is from the truth.
        clipped_share: For "optimal" with correlated errors, the share of slots in which
            `max_offset` cuts the offset that would be best without it.
        notes: What a reader of these numbers should know.
        discount: The discount factor that the policy is optimal for, or None. With one, `gain` is
            still the policy's long-run cost, and `discretisation_error` is that cost's 95% margin.

    Examples:
        >>> optimum = solve("paper")
        >>> half_full, empty = [0.5, 0.5, 0, 0], [0, 0, 0, 0]
        >>> print(f"{optimum.value(empty) - optimum.value(half_full):.2f}")
        -1.66
        >>> optimum.advantage(empty, [[-1], [0.2]]).round(1).tolist()
        [-11.4, -0.1]
    """

    method: str
    gain: float
    iterations: int
    residual: float
    policy: BuiltInPolicy
    discretisation_error: float | None = None
    clipped_share: float = 0.0
    notes: tuple[str, ...] = ()
    discount: float | None = None

    def value(self, observations: ArrayLike) -> Floats:
        """The optimal value of each state: the largest `q` of any action.

        Values are in the environment's reward units, so higher is better. With no discount, their
        mean along a long run of the optimal policy is zero.

        Args:
            observations: One observation of the environment, or a batch.

        Returns:
            A number for each observation.

        Raises:
            ValueError: The volatility is hidden, or the method is not "optimal".
        """
        return self._values().value(observations)

    def q(self, observations: ArrayLike, actions: ArrayLike) -> Floats:
        """The value of taking an action, and of acting optimally from then on.

        With no discount, that is `E[reward - optimal mean reward + value(next state)]`. With a
        discount, it is `E[reward + discount * value(next state)]`.

        Args:
            observations: One observation of the environment, or a batch.
            actions: An action for each, or many for one. They are clipped as the environment does.

        Returns:
            A number for each pair.
        """
        return self._values().q(observations, actions)

    def advantage(self, observations: ArrayLike, actions: ArrayLike) -> Floats:
        """`q` less `value`: what an action loses against the best one. It is never positive.

        Args:
            observations: One observation of the environment, or a batch.
            actions: An action for each, or many for one.

        Returns:
            A number for each pair.
        """
        return self._values().advantage(observations, actions)

    def _values(self) -> Values:
        if self.method != "optimal":
            raise ValueError(
                f'"{self.method}" is only an approximate model; true values come from "optimal"'
            )
        return true_values(self.policy.scenario, self.discount)


def solve(
    scenario: ScenarioLike = None,
    method: str = "optimal",
    step: float | None = None,
    *,
    discount: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Solution:
    """Find the policy that is best in the model called `method`.

    The optimum with a lead time, volatility or prices takes seconds to a minute, and is then kept
    on disk.

    Args:
        scenario: A `Scenario`, a dict, a TOML path or a name.
        method: "optimal" for the real dynamics, "paper" for the chain of Huo et al., or
            "dynamic-offset". The last two take any errors as independent ones of the same mean
            absolute size, act on the forecast level at any lead, and ignore the price.
        step: h, the spacing of levels in AWPh, which must divide the capacity. The default is a
            grid that suits the scenario.
        discount: Find the policy with the least discounted cost, as a learner with this discount
            factor would. It goes with "optimal" and the default grid. 1 means no discount.
        progress: Called during a slow solve with the share of the work that is done. By default
            a line goes to standard error every few seconds.

    Returns:
        The policy, and its long-run cost in the model that was solved.

    Raises:
        NoOptimumError: "optimal" is out of reach, as with a lead of over 4 slots.

    Examples:
        >>> round(solve("paper").gain, 6)
        0.000721
    """
    scenario = load_scenario(scenario)
    check_choice("method", method, METHODS)
    if (discount := check_discount(discount)) is not None:
        if method != "optimal" or step is not None:
            raise ValueError('a discount goes with the method "optimal", and without a step')
        return _discounted(scenario, discount, progress)
    if method == "optimal":
        if step is not None:
            check_step(scenario, step)
        estimate = find_optimum(scenario, progress)
        if step is not None:
            again = market_on_even_levels if scenario.has_prices else on_even_levels
            estimate = again(estimate, step)
        return _as_solution(Reference(estimate))
    independent = as_independent(scenario)
    notes = (_IGNORES_PRICE,) if scenario.has_prices else ()
    with serial_blas():
        if method == "paper":
            chain = PaperChain(independent, step)
            found = policy_iteration(chain, chain.zero_policy())
            policy = forecast_policy(method, scenario, chain.levels, chain.offsets[found.policy])
            figures = float(found.gain.max()), found.iterations, found.residual
            return Solution(method, *figures, policy, notes=notes)
        levels, offsets, gain, sweeps, residual = solve_dynamic_offset(independent, step)
    policy = forecast_policy(method, scenario, levels, offsets)
    return Solution(method, gain, sweeps, residual, policy, notes=notes)


def _as_solution(optimum: Reference) -> Solution:
    return Solution(
        method="optimal",
        gain=optimum.gain,
        iterations=optimum.estimate.grid.iterations,
        residual=optimum.estimate.grid.residual,
        policy=optimum.policy,
        discretisation_error=optimum.error,
        clipped_share=optimum.estimate.clipped_share,
        notes=optimum.notes,
    )


def _discounted(scenario: Scenario, discount: float, progress: Progress | None) -> Solution:
    grid, cost, margin, *_ = find_discounted(scenario, discount, progress)
    policy = replace(optimal_policy(grid), name=f"optimal at a discount of {discount:g}")
    figures = cost, grid.iterations, grid.residual
    return Solution("optimal", *figures, policy, margin, discount=discount)
