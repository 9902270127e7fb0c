"""A run's record, and the one place where its saved forms are read.

The fields are in the order of the file. One that has its default is left out of the file.
"""

import dataclasses
import hashlib
import re
from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Any, Literal

from msgspec import UNSET, Meta, Struct, UnsetType

from windsched_bench.algorithms import Settings
from windsched_bench.leaderboard.protocol import Protocol
from windsched_bench.writers import parse_versioned
from windsched_gym.families import Setting, load_setting
from windsched_gym.files import naming_damage
from windsched_solvers.gap import OptimalCost

FORMAT_VERSION = 4
COUNTED = ("trained", "learner")
"""The kinds of run whose training the benchmark does or counts."""
HYPERPARAMETERS = "hyperparameters"
"""The key, in the settings of a user's learner, of the keywords that it was entered with."""

_DAMAGED = "is not a run's record, so delete it to redo that run"
_AXES = {  # the label and the middle of each
    "surplus": ("expected surplus (AWP)", 0.0),
    "hour": ("time of day (hours)", 12.0),
    "price": ("price", 1.0),
}

Count = Annotated[int, Meta(gt=0)]
Curve = Annotated[list[float], Meta(min_length=1)]
Interval = tuple[float, float]
Kind = Literal["policy", "trained", "learner", "entry"]
RowKey = tuple[str, str, int | None]  # a scenario, an agent and a track


class Score(Struct, kw_only=True, omit_defaults=True):
    """The figures of an `Evaluation`, a `FamilyEvaluation` or a `ReplayScore`, and the training."""

    cost: float
    cost_interval: Interval
    gap: float | None
    gap_interval: Interval | None
    worst_gap: float | UnsetType | None = UNSET
    gaps: Annotated[list[float | None], Meta(min_length=1)] | None = None
    optimal_cost: float | UnsetType | None = UNSET
    optimal_cost_error: float | UnsetType | None = UNSET
    gap_unit: float | None = None
    steps: int | None = None
    discarded: float | None = None
    reserve: float | None = None
    storage_loss: float | None = None
    slots: int | None = None
    block_slots: int | None = None
    notes: tuple[str, ...]
    training_steps: Count | None
    steps_used: Annotated[int, Meta(ge=0)] | None = None
    training_regret: float | UnsetType | None = UNSET
    discount: Annotated[float, Meta(gt=0, lt=1)] | None = None
    discount_gap: float | None = None

    @property
    def optimum(self) -> OptimalCost | None:
        """What its gap is measured against, if it has one. Older records lack the unit."""
        value, error = self.optimal_cost, self.optimal_cost_error
        if self.gap is not None and isinstance(value, float) and isinstance(error, float):
            return OptimalCost(value, error, value if self.gap_unit is None else self.gap_unit)
        return None


class LevelMap(Struct, omit_defaults=True):
    """A number for each cell: by `axis`, up to `reach` either side of its middle, then by level."""

    reach: Annotated[float, Meta(gt=0)]
    cells: Annotated[list[Curve], Meta(min_length=1)]
    axis: Literal["surplus", "hour", "price"] = "surplus"

    def __post_init__(self) -> None:
        if len(set(map(len, self.cells))) > 1:
            raise ValueError("the rows of a map differ in length")

    @property
    def label(self) -> str:
        """The axis in words."""
        return _AXES[self.axis][0]

    @property
    def span(self) -> Interval:
        """The two ends of the axis."""
        middle = _AXES[self.axis][1]
        return middle - self.reach, middle + self.reach


class Record(Struct, kw_only=True, omit_defaults=True, dict=True):
    """What one `Run` was asked to do, and its scores or its `error`."""

    format_version: int
    protocol: Protocol
    scenario: str
    scenario_fields: dict[str, Any]
    agent: str
    kind: Kind
    track: Count | None
    index: Annotated[int, Meta(ge=0)]
    training_seed: int | None
    evaluation_seed: int
    settings: Settings
    command: str
    versions: dict[str, str]
    processor: str | None = None
    training_seconds: Annotated[float, Meta(ge=0)] | None = None
    scores: list[Score]
    curve: Curve | UnsetType | None = UNSET
    policy_map: LevelMap | None = None
    regret_map: LevelMap | UnsetType | None = UNSET
    error: Annotated[str, Meta(min_length=1)] | None
    learning_curve: tuple[tuple[Annotated[int, Meta(ge=0)], float], ...] = ()
    refused: bool = False
    seconds: float | None = None
    calls: list[str] | None = None
    description: str | None = None
    told: str | None = None

    @cached_property
    def setting(self) -> Setting:
        """The object to compare. Equal dicts may be families whose ranges are in another order."""
        return load_setting(self.scenario_fields)

    @property
    def row(self) -> RowKey:
        """The row that the run belongs to."""
        return self.scenario, self.agent, self.track

    @property
    def name(self) -> str:
        """Where in a folder it goes."""
        return record_name(self.row, self.index)

    @property
    def score(self) -> Score:
        """The final score."""
        return self.scores[-1]


Groups = dict[RowKey, list[Record]]  # the runs of each row


def parse_record(text: bytes, where: str) -> Record:
    """The record in `text`, in the present format. Messages call it `where`."""
    record = parse_versioned(text, where, Record, FORMAT_VERSION, _DAMAGED, _upgraded)
    record.protocol = dataclasses.replace(record.protocol)  # so that its defaults are written too
    with naming_damage(where, _DAMAGED):
        # Every release writes a family's `ranges` before `hidden`.
        is_sorted = list(record.scenario_fields) == ["base", "hidden", "ranges"]
        record.scenario_fields = record.setting.to_dict()  # a field that it lacks has its default
        if is_sorted and len(record.scenario_fields["ranges"]) > 1:
            raise ValueError("its keys were sorted, which loses the order of its family's ranges")
        if not record.error:
            _check_results(record)
    return record


def _upgraded(fields: dict[str, Any], version: int) -> dict[str, Any]:
    """Later versions only added keys. Of those, `track` and the protocol's have to be there."""
    names = [field.name for field in dataclasses.fields(Protocol)]
    for name in names[: names.index("policies" if version == 1 else "standard")]:
        if name not in fields["protocol"]:
            raise ValueError(f"it lacks protocol.{name}")
    return fields | {"format_version": FORMAT_VERSION} | ({"track": None} if version == 1 else {})


def _check_results(record: Record) -> None:
    """Check what the types cannot: that the parts go together."""
    checkpoints, track = sorted(set(record.protocol.checkpoints)), record.track
    wanted = checkpoints if record.kind == "trained" and track is None else [track]
    marks = [score.training_steps for score in record.scores]
    if not checkpoints or marks != wanted or track not in (None, *checkpoints):
        raise ValueError("its scores are not those that the protocol asks for")
    if not (record.curve or record.policy_map or record.score.gaps):
        raise ValueError("it lacks the data of its pictures")
    for score in (score for score in record.scores if score.gap is not None):
        if not (score.gap_interval and score.optimum and score.optimum.unit > 0):
            raise ValueError("a score has a gap, but no interval or no optimal cost")
        if record.setting.middle.has_prices and score.gap_unit is None:
            raise ValueError("its price varies, and a score has a gap but no gap_unit")


def calls_of(records: Iterable[Any]) -> list[str]:
    """The solving and scoring calls that a learner made in any of these records, or rows."""
    return sorted({name for record in records for name in record.calls or ()})


def record_name(row: RowKey, index: int) -> str:
    """Where in a folder a run's record goes. Its actor has the same name, ending in `.npz`."""
    scenario, agent, track = row
    return f"runs/{slug(scenario)}.{slug(agent)}{f'.{track}' if track else ''}.{index}.json"


def slug(name: str) -> str:
    """A part of a file name that is safe anywhere, and differs for different names."""
    safe = re.sub(r"[^a-z0-9-]+", "_", name.lower())[:40]
    return name if safe == name else f"{safe}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"
