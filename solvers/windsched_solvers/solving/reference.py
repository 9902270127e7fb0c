"""The reference that agents are scored against: a gain, a policy and the regret of a step."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from time import monotonic
from typing import Any

import numpy as np

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_solvers.gap import OptimalCost
from windsched_solvers.models.grids import largest_capacity
from windsched_solvers.models.market import MarketOptimum
from windsched_solvers.models.optimum import GridOptimum
from windsched_solvers.models.splines import pack_axes, unpack_axes
from windsched_solvers.models.state_space import FullState
from windsched_solvers.policies.base import BuiltInPolicy
from windsched_solvers.policies.spline import optimal_policy
from windsched_solvers.solving.cache import Stored, through_cache
from windsched_solvers.solving.market_refinement import market_optimum
from windsched_solvers.solving.refinement import (
    Estimate,
    NoOptimumError,
    Progress,
    check_reach,
    checked_optimum,
    quick_optimum,
)

_NOTED_ERROR = 1e-3  # of the unit of a gap; a larger error gets a note


@dataclass(frozen=True, eq=False)
class Reference:
    """The optimum of one scenario. Costs are in AWPh per slot."""

    estimate: Estimate

    @property
    def gain(self) -> float:
        """The optimal long-run cost."""
        return self.estimate.gain

    @property
    def error(self) -> float:
        """An estimate of how far `gain` is from the truth."""
        return self.estimate.error

    @property
    def cost(self) -> OptimalCost:
        """What gaps are measured against."""
        unit = self.estimate.constant_price_gain
        return OptimalCost(self.gain, self.error, self.gain if unit is None else unit)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the gain should know."""
        if not self.cost.has_gap or (doubt := self.cost.gap(self.error)) <= _NOTED_ERROR:
            return ()
        return (f"The optimum of this scenario is known only to {doubt:.2%}.",)

    @cached_property
    def policy(self) -> BuiltInPolicy:
        """The optimal policy."""
        return optimal_policy(self.estimate.grid)

    def regret(self, full_state: FullState, offsets: Floats) -> Floats:
        """What committing each of `offsets`, in AWP, costs in the long run beyond the gain.

        It is `E[cost] + E[V(next state)] - V(state) - gain`, with V the optimal potential and the
        expectations over the true error law. The V terms cancel along any run. So the mean regret
        is the run's cost less the gain, whatever the agent and whatever the error in V.
        """
        return self.estimate.grid.adjusted_costs(full_state, offsets) - self.gain


@lru_cache(maxsize=16)
def reference(scenario: Scenario) -> Reference:
    """The optimum, solved once for the many agents that are scored against it.

    Raises:
        NoOptimumError: It is out of reach.
    """
    return Reference(find_optimum(scenario))


def find_optimum(scenario: Scenario, progress: Progress | None = None) -> Estimate:
    """Solve `scenario`. A slow solve is kept on disk, and by default reports on standard error."""
    scenario = replace(scenario, site=None)
    check_reach(scenario)
    if not scenario.has_prices and (quick := quick_optimum(scenario)) is not None:
        return quick

    def solve(report: Progress) -> Estimate:
        if not scenario.has_prices:
            return checked_optimum(scenario, report)
        capacity = min(scenario.capacity, largest_capacity(scenario))
        constant = reference(replace(scenario.at_constant_price, capacity=capacity))
        return market_optimum(scenario, constant.estimate, report)

    return cached_estimate("optimum", scenario, solve, progress)


def cached_estimate(
    name: str, scenario: Scenario, solve: Callable[[Progress], Estimate], progress: Progress | None
) -> Estimate:
    """What `solve` gives, or its refusal, from the disk if it has been called before."""

    def compute() -> Stored:
        try:
            grid, *figures = solve(progress or _progress_lines())
        except NoOptimumError as refusal:
            return {"refusal": str(refusal)}, {}
        own = {field.name: getattr(grid, field.name) for field in fields(grid)}
        tables = {key: each for key, each in own.items() if isinstance(each, np.ndarray)}
        numbers = {key: own[key] for key in ("gain", "iterations", "residual")}
        return {"grid": numbers, "estimate": figures}, {"axes": pack_axes(grid.axes), **tables}

    def restore(values: dict[str, Any], arrays: dict[str, Any]) -> Estimate | str:
        if "refusal" in values:
            return str(values["refusal"])
        kind = MarketOptimum if scenario.has_prices else GridOptimum
        own: dict[str, Any] = arrays | {"axes": unpack_axes(arrays["axes"])}
        return Estimate(kind(scenario, **own, **values["grid"]), *values["estimate"])

    found = through_cache(name, scenario, compute, restore)
    if isinstance(found, str):
        raise NoOptimumError(found)
    return found


def _progress_lines() -> Progress:
    """Says on standard error how far a solve is, once it has lasted a few seconds."""
    due = monotonic() + 2

    def report(share: float) -> None:
        nonlocal due
        if monotonic() >= due and share < 1:
            due = monotonic() + 5
            print(f"Solving for the optimum, once: about {share:.0%}", file=sys.stderr, flush=True)

    return report
