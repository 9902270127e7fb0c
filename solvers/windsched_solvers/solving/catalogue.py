"""The built-in policies, by name."""

from collections.abc import Callable
from dataclasses import replace

from windsched_gym import Scenario, ScenarioLike, load_scenario
from windsched_gym.checks import check_choice
from windsched_solvers.policies.base import BuiltInPolicy
from windsched_solvers.solving import heuristics
from windsched_solvers.solving.mpc import mpc
from windsched_solvers.solving.pathwise import pathwise
from windsched_solvers.solving.reference import reference
from windsched_solvers.solving.solution import METHODS, solve


def _price_blind(scenario: Scenario) -> BuiltInPolicy:
    """The optimal policy of the same system at a constant price."""
    optimal = reference(scenario.at_constant_price).policy
    return replace(optimal, name="price-blind", scenario=scenario)


_HEURISTICS: dict[str, Callable[[Scenario], BuiltInPolicy]] = {
    "mpc": mpc,
    "pathwise": pathwise,
    "proportional": heuristics.proportional,
    "fixed-offset": heuristics.fixed_offset,
    "fixed-level": heuristics.fixed_level,
    "zero": heuristics.zero,
    "price-blind": _price_blind,
}
POLICY_NAMES = (*METHODS, *_HEURISTICS)
"""The built-in policies: the `METHODS`, and those that are tuned or fixed."""
PRICE_AWARE = ("optimal", "mpc", "pathwise")
"""The built-in policies that look at the price. The others ignore it."""


def make_policy(name: str, scenario: ScenarioLike = None) -> BuiltInPolicy:
    """Solve or tune a built-in policy.

    Args:
        name: One of `POLICY_NAMES`.
        scenario: A `Scenario`, a dict, a TOML path or a name.

    Returns:
        The policy, which has Stable-Baselines3's `predict`, and `save`.

    Examples:
        >>> action, _ = make_policy("fixed-level").predict([0.46, 0.46, 0, 0])
        >>> round(action.item(), 2)
        0.25
    """
    check_choice("policy", name, POLICY_NAMES)
    scenario = load_scenario(scenario)
    if name == "optimal":
        return reference(scenario).policy
    return solve(scenario, name).policy if name in METHODS else _HEURISTICS[name](scenario)
