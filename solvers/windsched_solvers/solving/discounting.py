"""The policy that is optimal under a discount, and what it costs in the long run."""

from dataclasses import replace
from functools import lru_cache

from windsched_gym import Scenario
from windsched_solvers.mdp.potentials import ConvergenceError
from windsched_solvers.models.market import MarketOptimum, solve_market
from windsched_solvers.models.optimum import GridOptimum, make_model, solve_model
from windsched_solvers.policies.spline import optimal_policy
from windsched_solvers.solving.checks import long_run_mean
from windsched_solvers.solving.market_refinement import sweep_precision
from windsched_solvers.solving.reference import cached_estimate, reference
from windsched_solvers.solving.refinement import Estimate, Progress, creeping, out_of_reach
from windsched_solvers.threads import serial_blas

_MARGIN, _RELATIVE_MARGIN = 2e-4, 4e-3  # of the long-run cost: in gap, or as a share of the gap


def find_discounted(scenario: Scenario, discount: float, progress: Progress | None) -> Estimate:
    """The discounted problem on the optimum's grid. The gain is its policy's long-run cost."""
    scenario = replace(scenario, site=None)
    optimum = reference(scenario)

    def solve(report: Progress) -> Estimate:
        def allowed_margin(regret: float) -> float:
            return max(_MARGIN * optimum.cost.unit, _RELATIVE_MARGIN * regret, optimum.error / 2)

        grid = _discounted_grid(optimum.estimate, discount, report)
        regret, margin = long_run_mean(optimal_policy(grid), optimum.regret, allowed_margin)
        report(1.0)
        return optimum.estimate._replace(
            grid=grid, gain=optimum.gain + regret, error=margin, clipped_share=0.0
        )

    return cached_estimate(f"discount-{discount!r}", scenario, solve, progress)


@lru_cache(maxsize=8)
def discounted(scenario: Scenario, discount: float) -> Estimate:
    """`find_discounted`, once for many calls."""
    return find_discounted(scenario, discount, None)


def _discounted_grid(
    optimum: Estimate, discount: float, progress: Progress
) -> GridOptimum | MarketOptimum:
    start, report = optimum.grid, creeping(progress)
    try:
        with serial_blas():
            if isinstance(start, MarketOptimum):
                precision = sweep_precision(optimum)
                return solve_market(start.scenario, start.axes, start, precision, report, discount)
            model = make_model(start.scenario, start.axes, discount)
            model.on_improvement = report
            return solve_model(start.scenario, model, start)
    except ConvergenceError:
        raise out_of_reach(f"the solver does not settle at a discount of {discount:g}") from None
