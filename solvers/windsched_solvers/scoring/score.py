"""`Evaluation`: a cost and a gap with their intervals, however the steps were gathered."""

from dataclasses import dataclass, field

from windsched_gym import Family, Scenario
from windsched_solvers.scoring.batches import Mean
from windsched_solvers.solving.reference import Reference


@dataclass(frozen=True)
class Evaluation:
    """An agent's score. Costs are in AWPh per slot, and intervals are 95%.

    Attributes:
        cost: The long-run cost.
        cost_interval: Covers the sampling error.
        gap: `(cost - optimal_cost) / gap_unit`, never clipped. None where no optimum is known, or
            where the unit cannot be told from zero, as with a perfect store and bounded errors.
        gap_interval: Covers the sampling error and the optimum's own error.
        optimal_cost: The least long-run cost of any policy, or None where it is not known.
        optimal_cost_error: An estimate of how far that is from the truth.
        steps: The slots that were scored.
        notes: What a reader of these numbers should know.
        scenario: Where the agent was scored. If a `RegretWrapper` saw several systems, it is their
            family, or else None.
        scenario_name: That in words, such as "small" or "paper with capacity = 0.5".
        gap_unit: The optimal cost of the same system at a constant price. Where the price varies,
            trading can make `cost` and `optimal_cost` negative.
    """

    cost: float
    cost_interval: tuple[float, float]
    gap: float | None
    gap_interval: tuple[float, float] | None
    optimal_cost: float | None
    optimal_cost_error: float | None
    steps: int
    notes: tuple[str, ...] = ()
    scenario: Scenario | Family | None = field(default=None, repr=False)
    scenario_name: str = ""
    gap_unit: float | None = None


def make_score(
    scenario: Scenario,
    optimum: Reference | None,
    excess: Mean,
    steps: int,
    notes: tuple[str, ...],
) -> Evaluation:
    """The score for a mean regret of `excess`. With no optimum that is the mean cost."""
    gain, error = (optimum.gain, optimum.error) if optimum else (None, None)
    cost, gap, gaps = excess.value + (gain or 0.0), None, None
    interval = cost - excess.below, cost + excess.above
    if optimum and optimum.cost.has_gap:
        gap, gaps = optimum.cost.gap(excess.value), optimum.cost.gap_interval(*interval)
    elif optimum:
        where = " at a constant price" if scenario.has_prices else ""
        notes += (f"The optimal cost{where} cannot be told from zero, so there is no gap.",)
    about = scenario, scenario.name, optimum.cost.unit if optimum else None
    return Evaluation(cost, interval, gap, gaps, gain, error, steps, notes, *about)
