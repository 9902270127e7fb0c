"""The part of a run that differs where the column is a family."""

from typing import Any

import numpy as np

from windsched_bench.agents.loading import NOMINAL
from windsched_bench.families.scoring import MAX_STEPS, evaluate_family
from windsched_bench.leaderboard.protocol import Protocol
from windsched_gym import Family

FAMILY_POLICIES = ("optimal", "mpc", NOMINAL)
"""The built-in rows that a family's column has."""


def family_score(
    agent: Any, family: Family, protocol: Protocol, seed: int, **options: Any
) -> dict[str, Any]:
    """A score on the held-out systems, with the keys of one in a scenario. Costs are means."""
    score = evaluate_family(
        agent,
        family,
        seed,
        precision=protocol.precision,
        max_steps=min(protocol.max_steps, MAX_STEPS),
        progress=lambda _: None,
        **options,
    )
    keys = "cost", "cost_interval", "gap", "gap_interval", "worst_gap", "gaps", "notes"
    figures = {key: getattr(score, key) for key in keys}
    for key in "optimal_cost", "optimal_cost_error":
        values = [getattr(each, key) for each in score.scores]
        figures[key] = None if None in values else float(np.mean(values))
    return figures | {"steps": sum(each.steps for each in score.scores)}
