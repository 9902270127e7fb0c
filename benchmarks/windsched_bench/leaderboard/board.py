"""A leaderboard's rows. The fields are in the order of `leaderboard.json`."""

from typing import Any

from msgspec import Struct

from windsched_bench.algorithms import Settings
from windsched_bench.leaderboard.protocol import Protocol
from windsched_bench.leaderboard.records import COUNTED, Interval, Kind, RowKey
from windsched_bench.writers import as_plain
from windsched_gym.families import load_setting

GROUPS = {
    "policy": "built-in policies, which know the system",
    "standard": "standard learners",
    "tailored": "learners tailored to the scenario",
    "entered": "entered learners",
    "uncounted": "trained elsewhere",
}
"""The heading of each group, in the order in which they are shown."""

_RESULTS = "seed_costs", "seed_gaps", "checkpoints", "learning_curve"  # a failed row has none
_OPTIONAL = (
    "discount",
    "discount_gap",
    "steps_used",
    "worst_gap",
    "policy_gap",
    "processors",
    "description",
)


class Checkpoint(Struct, kw_only=True, omit_defaults=True):
    """A row's score after some steps. It has a cost in one scenario, and a mean over several."""

    steps: int
    cost: float | None = None
    cost_interval: Interval | None = None
    gap: float | None
    gap_interval: Interval | None
    geometric_mean_gap: float | None = None
    geometric_mean_gap_interval: Interval | None = None


class Row(Struct, kw_only=True):
    """The runs of one agent in one scenario and track."""

    scenario: str
    agent: str
    kind: Kind
    track: int | None
    cost: float | None = None
    cost_interval: Interval | None = None
    gap: float | None = None
    gap_interval: Interval | None = None
    gap_unit: float | None = None
    training_regret: float | None = None
    training_regret_interval: Interval | None = None
    discount: float | None = None
    discount_gap: float | None = None
    status: str
    error: str | None
    seeds: int
    calls: list[str]
    group: str
    told: str | None
    training_seconds: float | None = None
    steps_used: list[int | None] | None = None
    seed_costs: list[float] = []
    seed_gaps: list[float | None] = []
    checkpoints: list[Checkpoint] = []
    learning_curve: list[tuple[int, float]] | None = None
    worst_gap: float | None = None
    policy_gap: float | None = None
    settings: Settings
    versions: dict[str, str]
    processors: list[str] = []
    command: str
    description: str | None = None

    @property
    def key(self) -> RowKey:
        """That of its runs."""
        return self.scenario, self.agent, self.track


class OverallRow(Struct, kw_only=True):
    """The runs of one agent in one track, over all scenarios."""

    agent: str
    kind: Kind
    track: int | None
    group: str
    told: str | None
    gap: float
    gap_interval: Interval
    geometric_mean_gap: float
    geometric_mean_gap_interval: Interval
    discount: float | None = None
    discount_gap: float | None = None
    calls: list[str]
    seeds: int
    training_seconds: float | None = None
    checkpoints: list[Checkpoint]
    learning_curve: list[tuple[int, float]] | None
    ahead_of: list[str] = []


AnyRow = Row | OverallRow


class Board(Struct, kw_only=True):
    """All that the tables show."""

    format_version: int = 4
    protocol: Protocol
    scenarios: dict[str, dict[str, Any]]
    rows: list[Row]
    overall: list[OverallRow]
    notes: list[str]

    def rows_in(self, scenario: str) -> list[Row]:
        """The rows of one scenario, best first."""
        return [row for row in self.rows if row.scenario == scenario]

    def has_prices(self, scenario: str) -> bool:
        """Whether the price varies in that scenario or family."""
        return load_setting(self.scenarios[scenario]).middle.has_prices

    def steps_of(self, row: AnyRow) -> int | None:
        """The steps that a row's agent was trained for, if they were counted."""
        return row.track or (self.protocol.checkpoints[-1] if row.kind in COUNTED else None)

    def to_dict(self) -> dict[str, Any]:
        """The content of `leaderboard.json`. It has no times, so one command gives one file."""
        board = as_plain(self)
        for row in board["rows"] + board["overall"]:
            results = _RESULTS if row.get("error") else ()
            unset = [key for key in _OPTIONAL if row.get(key) in (None, [])]
            for key in "training_seconds", *results, *unset:
                row.pop(key, None)
        return board
