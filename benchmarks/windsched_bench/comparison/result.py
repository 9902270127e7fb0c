"""What a comparison holds. The fields are in the order of its JSON and its CSV files."""

from msgspec import Struct

from windsched_bench.algorithms import Settings
from windsched_bench.leaderboard.records import Interval

MEAN = "geometric mean"
"""What tables and figures show in the place of a scenario's name, for the mean over them."""


class Agent(Struct, kw_only=True):
    """One of the agents, with its mean over the averaged scenarios unless it failed in one."""

    agent: str
    group: str
    training_steps: int | None
    told: str
    calls: list[str]
    settings: Settings
    geometric_mean_gap: float | None = None
    geometric_mean_gap_interval: Interval | None = None


class Result(Struct, kw_only=True):
    """One agent in one scenario. A fixed policy has no seeds."""

    scenario: str
    agent: str
    seeds: int | None
    gap: float | None
    gap_interval: Interval | None
    cost: float | None
    cost_interval: Interval | None
    error: str | None


class Pair(Struct, kw_only=True):
    """`agent` against `other`. `agent` is the better if the ratio is under 1."""

    agent: str
    other: str
    ratio: float | None = None
    ratio_interval: Interval | None = None
    probability_of_improvement: float | None = None


class Point(Struct, kw_only=True):
    """A point of a learning curve. `scenario` is None in the curve of the geometric mean."""

    scenario: str | None
    agent: str
    steps: int
    gap: float
    gap_interval: Interval | None


class Comparison(Struct, kw_only=True):
    """All that the tables and the figure show.

    Attributes:
        averaged: Those of the `scenarios` that the means and the pairs are over.
        notes: How to read the figures. They belong with the tables.
        leaderboard_notes: What the leaderboard says of these rows.
    """

    board: str
    protocol: str
    track: int | None
    scenarios: list[str]
    averaged: list[str]
    agents: list[Agent]
    results: list[Result]
    pairs: list[Pair]
    curves: list[Point]
    notes: list[str]
    leaderboard_notes: list[str]
