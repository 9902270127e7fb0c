"""`solve`: from a scenario to a policy, by one of three models."""

import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from windsched_gym import Scenario, ScenarioLike, load_scenario
from windsched_gym.checks import check_choice
from windsched_solvers.mdp.policy_iteration import policy_iteration
from windsched_solvers.models.dynamic_offset import solve_dynamic_offset
from windsched_solvers.models.laplace import as_independent
from windsched_solvers.models.optimum import Optimum, find_optimum
from windsched_solvers.models.paper_chain import PaperChain
from windsched_solvers.policies.table import Policy, forecast_policy
from windsched_solvers.scoring.simulation import simulate
from windsched_solvers.threads import serial_blas

METHODS = ("optimal", "paper", "dynamic-offset")

_BINDING_STEPS = 10_000_000
_TOLERATED_BOUND_COST = 1e-3


class OffsetBoundWarning(UserWarning):
    """`max_offset` binds under correlated errors, so the optimal gain is only a lower bound."""


@dataclass(frozen=True)
class Solution:
    """A solved policy.

    Attributes:
        method: The model that was solved.
        gain: The long-run cost in AWPh per slot, in that model. Only for "optimal" is the model
            the real system; `evaluate` gives the real cost of the others.
        iterations: Policies evaluated (on the finest grid), or sweeps for "dynamic-offset".
        residual: The largest violation of the model's Bellman equation, in AWPh.
        policy: The policy.
        discretisation_error: For "optimal", an estimate of how far `gain` is from the truth.
        clipped_share: For "optimal" with correlated errors, the share of slots in which
            `max_offset` cuts the wanted offset. The model leaves that bound out.
        notes: What a reader of these numbers should know.
    """

    method: str
    gain: float
    iterations: int
    residual: float
    policy: Policy
    discretisation_error: float | None = None
    clipped_share: float = 0.0
    notes: tuple[str, ...] = ()


class Reference(NamedTuple):
    """The optimal solution, with the potential that scoring needs."""

    solution: Solution
    optimum: Optimum


def solve(
    scenario: ScenarioLike = None, method: str = "optimal", step: float | None = None
) -> Solution:
    """Find the policy that is best in the model called `method`.

    Args:
        scenario: A `Scenario`, a dict, a TOML path or a name.
        method: "optimal" for the real dynamics, "paper" for the chain of Huo et al., or
            "dynamic-offset". The last two take correlated errors as independent ones of the
            same mean absolute size.
        step: h, the spacing of levels in AWPh, which must divide the capacity. The default is a
            grid that suits the scenario.
    """
    scenario = load_scenario(scenario)
    check_choice("method", method, METHODS)
    if method == "optimal":
        return _solve_exactly(scenario, step).solution
    independent = as_independent(scenario)
    with serial_blas():
        if method == "paper":
            chain = PaperChain(independent, step)
            found = policy_iteration(chain, chain.zero_policy())
            policy = forecast_policy(method, scenario, chain.levels, chain.offsets[found.policy])
            return Solution(
                method, float(found.gain.max()), found.iterations, found.residual, policy
            )
        levels, offsets, gain, sweeps, residual = solve_dynamic_offset(independent, step)
    policy = forecast_policy(method, scenario, levels, offsets)
    return Solution(method, gain, sweeps, residual, policy)


@lru_cache(maxsize=16)
def reference(scenario: Scenario) -> Reference:
    """The optimum, solved once for the many agents that are scored against it."""
    return _solve_exactly(scenario, None)


def _solve_exactly(scenario: Scenario, step: float | None) -> Reference:
    if scenario.lead_slots > 1 or scenario.volatility_response:
        raise ValueError("no optimum is known with a lead time above 1 or with volatility")
    optimum = find_optimum(scenario, step)
    levels, unit = optimum.system.levels, scenario.max_offset * scenario.slot_hours
    policy = Policy(
        "optimal", scenario, levels / levels[-1], optimum.decisions / unit, optimum.means / unit
    )
    clipped_share, notes = _check_offset_bound(policy) if scenario.error_correlation else (0.0, ())
    solution = Solution(
        method="optimal",
        gain=optimum.gain,
        iterations=optimum.iterations,
        residual=optimum.residual,
        policy=policy,
        discretisation_error=optimum.error,
        clipped_share=clipped_share,
        notes=notes,
    )
    return Reference(solution, optimum)


def _check_offset_bound(policy: Policy) -> tuple[float, tuple[str, ...]]:
    """Run the policy with and without the bound on the same errors, and say what it costs."""
    bounded = simulate(policy, policy.scenario, _BINDING_STEPS)
    if not bounded.clipped_share:
        return 0.0, ()
    free = simulate(policy, policy.scenario, _BINDING_STEPS, clip=False)
    extra = bounded.cost / free.cost - 1 if free.cost else float(bounded.cost > 0)
    amount = f"about {extra:.2%}" if extra >= 1e-4 else "under 0.01%"
    note = (
        f"max_offset = {policy.scenario.max_offset:g} binds in {100 * bounded.clipped_share:.2g}% "
        f"of slots. The optimal gain leaves that bound out, so it is a lower bound, and the "
        f"policy costs {amount} more. A larger max_offset removes the difference."
    )
    if extra > _TOLERATED_BOUND_COST:
        warnings.warn(note, OffsetBoundWarning, stacklevel=4)
    return bounded.clipped_share, (note,)
