"""`load_policy`: a saved policy of any kind."""

from typing import Any

from windsched_gym import Scenario
from windsched_gym.checks import check_choice
from windsched_gym.files import PathLike, naming_damage
from windsched_solvers.policies.archive import read_archive
from windsched_solvers.policies.base import FORMAT, FORMAT_VERSION, BuiltInPolicy
from windsched_solvers.policies.mpc import MpcPolicy
from windsched_solvers.policies.pathwise import PathwisePolicy
from windsched_solvers.policies.spline import MarketPolicy, SplinePolicy
from windsched_solvers.policies.table import Policy
from windsched_solvers.policies.trading import TradingPolicy

_KINDS: dict[str, Any] = {
    kind.kind: kind
    for kind in (Policy, MpcPolicy, PathwisePolicy, SplinePolicy, MarketPolicy, TradingPolicy)
}


def load_policy(path: PathLike) -> BuiltInPolicy:
    """Read a policy that its `save` wrote. No code in the file can run.

    Args:
        path: The file.

    Returns:
        The policy, with the name and the scenario that it was saved with.
    """
    header, arrays = read_archive(path, {FORMAT: FORMAT_VERSION})
    with naming_damage(path, "is not a valid policy"):
        kind = header.get("kind", Policy.kind)  # version 1 has tables alone
        check_choice("kind", kind, _KINDS)
        return _KINDS[kind](str(header["name"]), Scenario(**header["scenario"]), **arrays)
