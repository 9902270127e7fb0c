"""`FamilyEvaluation`: the scores of one agent on many systems, and their mean."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import stdtrit

from windsched_gym import Family, Scenario
from windsched_gym.files import PathLike
from windsched_solvers import Evaluation
from windsched_solvers.gap import OptimalCost
from windsched_solvers.scoring.agents.suitability import MADE_ELSEWHERE
from windsched_solvers.scoring.evaluation import CUT_SHORT

Interval = tuple[float, float]


@dataclass(frozen=True)
class FamilyEvaluation:
    """An agent's score on some systems of a family. Intervals are 95%.

    The gaps of the whole are None if one of the systems has no gap.

    Attributes:
        gap: The mean of the systems' gaps.
        gap_interval: For the mean on these systems, which are the same for every agent. It covers
            the sampling errors and the optima's own errors.
        family_interval: For the mean on the whole family, of which these systems are a sample.
        worst_gap: The largest of the gaps.
        cost: The mean of the long-run costs, in AWPh per slot.
        cost_interval: Covers its sampling error.
        family_name: The family in words.
        notes: What a reader of these numbers should know.
        family: The family.
        scores: Each system's own score.
        outside: The score on systems beyond the ranges, if that was asked for.
    """

    gap: float | None
    gap_interval: Interval | None
    family_interval: Interval | None
    worst_gap: float | None
    cost: float
    cost_interval: Interval
    family_name: str
    notes: tuple[str, ...]
    family: Family = field(repr=False)
    scores: tuple[Evaluation, ...] = field(repr=False)
    outside: "FamilyEvaluation | None" = None

    @property
    def scenarios(self) -> list[Scenario]:
        """The systems."""
        return [score.scenario for score in self.scores if isinstance(score.scenario, Scenario)]

    @property
    def gaps(self) -> list[float | None]:
        """Each system's gap."""
        return [score.gap for score in self.scores]

    def plot(self, path: PathLike) -> None:
        """Draw the gap against each field that varies, to show where the agent fails.

        Args:
            path: The picture's file, such as `gaps.png` or `gaps.svg`.
        """
        from windsched_bench.families.picture import gaps_figure
        from windsched_bench.plots import save_figure

        points = {"held-out systems": (self.scenarios, self.gaps)}
        if self.outside:
            points["outside the ranges"] = self.outside.scenarios, self.outside.gaps
        with gaps_figure(self.family, points) as figure:
            save_figure(figure, path)

    def to_dict(self) -> dict[str, Any]:
        """The score as plain JSON values.

        Returns:
            The figures, the family, and the varying fields, cost and gap of each of the `systems`.
        """
        apart = "family", "family_name", "scores", "outside"
        keys = "cost", "gap", "gap_interval", "optimal_cost", "gap_unit"
        systems = [
            {name: getattr(score.scenario, name) for name in self.family.ranges}
            | {key: getattr(score, key) for key in keys}
            for score in self.scores
        ]
        return {
            "family": self.family_name,
            "family_fields": self.family.to_dict(),
            **{key: value for key, value in vars(self).items() if key not in apart},
            "systems": systems,
            "outside": self.outside and self.outside.to_dict(),
        }


def pool_scores(
    family: Family, scores: Sequence[Evaluation], notes: Sequence[str] = ()
) -> FamilyEvaluation:
    """The mean of `scores`, whose runs are independent."""
    margins = np.array([np.ptp(score.cost_interval) / 2 for score in scores]) / len(scores)
    cost, margin = float(np.mean([score.cost for score in scores])), math.hypot(*margins)
    gap = gaps = whole = worst = None
    if all(score.gap is not None for score in scores):
        each = np.array([score.gap for score in scores])
        optima = [(s.optimal_cost, s.optimal_cost_error, s.gap_unit) for s in scores]
        best = OptimalCost(*np.array(optima).T)
        reach = math.hypot(*best.gap(margins))
        # The optima's errors may all have one sign, so they add up in full.
        reach += float(np.mean((1 + each) * best.error / (best.unit - best.error)))
        gap, worst = float(each.mean()), float(each.max())
        gaps = gap - reach, gap + reach
        if (count := len(each)) > 1:
            reach += float(stdtrit(count - 1, 0.975) * each.std(ddof=1)) / math.sqrt(count)
            whole = max(gap - reach, min(gaps[0], 0.0)), gap + reach
    counts = Counter(note for score in scores for note in score.notes)
    shared = (
        note if count == len(scores) else f"{note} ({count} of {len(scores)} systems)"
        for note, count in counts.items()
        if not note.startswith((CUT_SHORT, MADE_ELSEWHERE))
    )
    costs, name = (cost - margin, cost + margin), family.name
    return FamilyEvaluation(
        gap, gaps, whole, worst, cost, costs, name, (*notes, *shared), family, tuple(scores)
    )
