"""The table of trials, from which tuning resumes, and the settings files that follow from it."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta

from windsched_bench.algorithms import Settings
from windsched_bench.leaderboard.records import Count, slug
from windsched_bench.leaderboard.statistics import geometric_mean
from windsched_bench.tuning.tasks import SYSTEMS
from windsched_bench.writers import (
    json_lines,
    last_listed,
    parse_versioned,
    write_csv,
    write_json_lines,
)
from windsched_gym.checks import check_choice
from windsched_gym.files import write_text

FORMAT_VERSION = 1
TRIALS = "trials.jsonl"


@dataclass
class Trial:
    """One setting that was tried.

    Attributes:
        learner: The learner's name.
        steps: The environment steps of each run.
        number: Its place among the trials of that learner and length, from 0.
        parameters: What Optuna drew.
        settings: What the search space made of that.
        code: The digest of a user's learner.
        gaps: The gap in each system that it has been run in.
        seconds: The time that each of those runs trained for.
        error: Why a run failed, if one did.
        versions: Those of the packages that ran it.
    """

    learner: str
    steps: Count
    number: Annotated[int, Meta(ge=0)]
    parameters: dict[str, Any]
    settings: Settings
    code: str | None = None
    state: Literal["running", "pruned", "failed", "complete"] = "running"
    gaps: dict[str, float] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    error: str | None = None
    versions: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in *self.gaps, *self.seconds:
            check_choice("system", name, SYSTEMS)
        if self.state == "complete" and len(self.gaps) < len(SYSTEMS):
            raise ValueError("a complete trial lacks a system")

    @property
    def key(self) -> tuple[int, str, int]:
        """What tells it from the other trials of a table, and orders them."""
        return self.steps, self.learner, self.number

    @property
    def gap(self) -> float | None:
        """The geometric mean gap over all the systems, if the trial is complete."""
        return self.mean_gap(len(SYSTEMS)) if self.state == "complete" else None

    def mean_gap(self, systems: int) -> float:
        """The geometric mean gap in that many of the first systems."""
        return float(geometric_mean([self.gaps[name] for name in list(SYSTEMS)[:systems]]))


def best_trial(trials: Iterable[Trial]) -> Trial | None:
    """The complete trial with the lowest gap."""
    complete = (trial for trial in trials if trial.gap is not None)
    return min(complete, key=lambda trial: trial.gap or 0, default=None)


def settings_name(learner: str, steps: int) -> str:
    """The name of the file that holds the best settings."""
    return f"{slug(learner)}-{steps}.toml"


def read_trials(folder: Path) -> list[Trial]:
    """The trials that `folder` has."""
    listed = {
        where: parse_versioned(line, where, Trial, FORMAT_VERSION, "is not a trial")
        for where, line in json_lines(folder / TRIALS).items()
    }
    return list(last_listed("trial", listed, lambda trial: trial.key).values())


def write_trials(folder: Path, trials: Sequence[Trial]) -> None:
    """Write the table, a copy of it for spreadsheets, and the best settings so far."""
    import tomli_w

    trials = sorted(trials, key=lambda trial: trial.key)
    write_json_lines(
        folder / TRIALS, ({"format_version": FORMAT_VERSION} | asdict(each) for each in trials)
    )
    write_csv(folder / "trials.csv", map(_row, trials))
    for study in {trial.key[:2] for trial in trials}:
        own = [trial for trial in trials if trial.key[:2] == study and trial.state != "running"]
        if best := best_trial(own):
            head = (
                f"# Written by `windsched tune`. Trial {best.number} was the best of {len(own)}, "
                f"with a gap of {best.gap:.2%}.\n"
            )
            path = folder / settings_name(best.learner, best.steps)
            write_text(path, head + tomli_w.dumps(best.settings))


def _row(trial: Trial) -> dict[str, Any]:
    return {
        "learner": trial.learner,
        "steps": trial.steps,
        "trial": trial.number,
        "state": trial.state,
        "gap": trial.gap,
        **{f"gap_{name}": trial.gaps.get(name) for name in SYSTEMS},
        "training_seconds": round(sum(trial.seconds.values()), 1),
        "settings": json.dumps(trial.settings),
        "error": trial.error,
    }
