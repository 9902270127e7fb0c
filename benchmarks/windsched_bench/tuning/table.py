"""The table of trials, from which tuning resumes, and the settings files that follow from it."""

import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta

from windsched_bench.algorithms import Settings
from windsched_bench.folders import ResultsFolder
from windsched_bench.leaderboard.records import Count, slug
from windsched_bench.leaderboard.statistics import geometric_mean
from windsched_bench.training.settings import settings_toml
from windsched_bench.tuning.tasks import FIRST_TASKS, described
from windsched_bench.writers import (
    json_lines,
    last_listed,
    parse_versioned,
    write_csv,
    write_json_lines,
)
from windsched_gym.checks import check_choice
from windsched_gym.files import write_text

FORMAT_VERSION = 2
TRIALS = "trials.jsonl"

_SINCE_2 = "function", "tasks", "distributions", "repeats", "confirmations", "confirmation_seconds"

Number = Annotated[int, Meta(ge=0)]


@dataclass(eq=False)
class Trial:
    """One setting that was tried.

    Attributes:
        learner: The learner's name.
        steps: The environment steps of each run.
        number: Its place among the trials of that learner and length, from 0.
        parameters: What was drawn.
        settings: What the search space made of that.
        code: The digest of a user's learner.
        gaps: The gap in each task that it has been run in.
        seconds: The time that each of those runs trained for.
        error: Why a run failed, if one did.
        versions: Those of the packages that drew it and ran it.
        function: The name of a user's learner in its module.
        tasks: The fields of each scenario or family that the search tunes on.
        distributions: The choices or the range that each parameter was drawn from.
        repeats: The number of an earlier trial with the same settings, whose gaps it has.
        confirmations: For each new seed that it was run on as a leader, the gap in each task.
        confirmation_seconds: The time that those runs trained for, together.
    """

    learner: str
    steps: Count
    number: Number
    parameters: dict[str, Any]
    settings: Settings
    code: str | None = None
    state: Literal["running", "pruned", "failed", "complete"] = "running"
    gaps: dict[str, float] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    error: str | None = None
    versions: dict[str, str] = field(default_factory=dict)
    function: str | None = None
    tasks: dict[str, dict[str, Any]] = field(default_factory=dict)
    distributions: dict[str, dict[str, Any]] = field(default_factory=dict)
    repeats: Number | None = None
    confirmations: list[dict[str, float]] = field(default_factory=list)
    confirmation_seconds: float = 0.0
    format_version: int = FORMAT_VERSION

    def __post_init__(self) -> None:
        if not self.tasks:
            raise ValueError("it names no tasks")
        for name in set().union(self.gaps, self.seconds, *self.confirmations):
            check_choice("task", name, self.tasks)
        if self.state == "complete" and len(self.gaps) < len(self.tasks):
            raise ValueError("a complete trial lacks a task")

    @property
    def key(self) -> tuple[int, str, int]:
        """What tells it from the other trials of a table, and orders them."""
        return self.steps, self.learner, self.number

    @property
    def is_rejected(self) -> bool:
        """Whether the search space raised `TrialPruned` for it, so that it has no settings."""
        return self.state == "pruned" and not self.gaps

    @property
    def gap(self) -> float | None:
        """The geometric mean gap of its runs in the search, if it is complete."""
        return self.mean_gap(len(self.tasks)) if self.state == "complete" else None

    def mean_gap(self, tasks: int) -> float | None:
        """The geometric mean gap in that many of the first tasks, if it has them all."""
        names = list(self.tasks)[:tasks]
        if not self.gaps.keys() >= set(names):
            return None
        return geometric_mean([self.gaps[name] for name in names])

    @property
    def confirmed_seeds(self) -> int:
        """On how many new seeds it has been run in every task."""
        return sum(len(own) == len(self.tasks) for own in self.confirmations)

    @property
    def confirmed_gaps(self) -> dict[str, float]:
        """The geometric mean gap in each task over those seeds, if there are any."""
        whole = [own for own in self.confirmations if len(own) == len(self.tasks)]
        return {name: geometric_mean([own[name] for own in whole]) for name in self.tasks if whole}

    @property
    def confirmed_gap(self) -> float | None:
        """The geometric mean of `confirmed_gaps`."""
        return geometric_mean([*gaps.values()]) if (gaps := self.confirmed_gaps) else None


def winner(trials: Iterable[Trial]) -> Trial | None:
    """Of the complete trials with the most new seeds, the one with the lowest gap on those."""
    complete = (trial for trial in trials if trial.state == "complete")
    return min(
        complete,
        key=lambda trial: (-trial.confirmed_seeds, trial.confirmed_gap or trial.gap, trial.number),
        default=None,
    )


def settings_name(learner: str, steps: int) -> str:
    """The name of the file that holds the winner's settings."""
    return f"{slug(learner)}-{steps}.toml"


class Table:
    """The trials of a locked folder, by search. A search is named by its steps and its learner.

    Args:
        folder: Where the table is.
        replaced: The searches that are to be done anew. They read as empty, but a learner's stay on
            disk until one of its new trials has a result.
    """

    def __init__(self, folder: ResultsFolder, replaced: Collection[tuple[int, str]] = ()) -> None:
        self.path, self._folder, self._replaced = folder.path, folder, set(replaced)
        self._searches: dict[tuple[int, str], list[Trial]] = {}
        for trial in read_trials(folder.path):
            self._searches.setdefault(trial.key[:2], []).append(trial)

    def __iter__(self) -> Iterator[Trial]:
        return (trial for search in self._searches for trial in self.of(*search))

    def of(self, steps: int, learner: str) -> list[Trial]:
        """The trials of one search."""
        search = steps, learner
        return [] if search in self._replaced else self._searches.get(search, [])

    def save(self, trials: Sequence[Trial], is_finished: bool) -> None:
        """Write the table with these as the trials of their search, and any winner's settings."""
        if not trials:
            return
        search = trials[0].key[:2]
        dropped = {each for each in self._replaced if each[1] == search[1]}
        if self._searches.keys() & dropped and not any(trial.gaps for trial in trials):
            return
        self._replaced -= dropped
        self._searches = {key: own for key, own in self._searches.items() if key not in dropped}
        self._searches[search] = list(trials)
        with self._folder.change() as change:
            write_trials(change.folder, (t for own in self._searches.values() for t in own))
            for steps, learner in dropped:
                change.remove(settings_name(learner, steps))
            if is_finished:
                write_winner(change.folder, trials)


def read_trials(folder: Path) -> list[Trial]:
    """The trials that `folder` has, in order."""
    listed = {
        where: parse_versioned(line, where, Trial, FORMAT_VERSION, "is not a trial", _upgraded)
        for where, line in json_lines(folder / TRIALS).items()
    }
    by_key = last_listed("trial", listed, lambda trial: trial.key)
    return [by_key[key] for key in sorted(by_key)]


def _upgraded(fields: dict[str, Any], version: int) -> dict[str, Any]:
    return fields | {"tasks": described(FIRST_TASKS)} if version == 1 else fields


def write_trials(folder: Path, trials: Iterable[Trial]) -> None:
    """Write the table, and a copy of it for spreadsheets."""
    ordered = sorted(trials, key=lambda trial: trial.key)
    write_json_lines(folder / TRIALS, map(_line, ordered))
    names = [*dict.fromkeys(name for trial in ordered for name in trial.tasks)]
    write_csv(folder / "trials.csv", (_row(trial, names) for trial in ordered))


def write_winner(folder: Path, trials: Sequence[Trial]) -> None:
    """Write the settings of the winner of a finished search."""
    best = winner(trials)
    assert best is not None
    found = f"{best.gap:.2%}"
    if seeds := best.confirmed_seeds:
        runs = seeds * len(best.tasks)
        found += f" in the search, and {best.confirmed_gap:.2%} in {runs} runs on new seeds"
    head = (
        f"# Written by `windsched tune`. Trial {best.number} was the best of {len(trials)}, "
        f"with a gap of {found}.\n"
    )
    path = folder / settings_name(best.learner, best.steps)
    write_text(path, head + settings_toml(best.settings))


def _line(trial: Trial) -> dict[str, Any]:
    """A trial of format 1 stays in that format until its search is carried on."""
    fields = {"format_version": trial.format_version} | vars(trial)
    left_out = _SINCE_2 if trial.format_version == 1 else ()
    return {key: value for key, value in fields.items() if key not in left_out}


def _row(trial: Trial, tasks: Sequence[str]) -> dict[str, Any]:
    return {
        "learner": trial.learner,
        "steps": trial.steps,
        "trial": trial.number,
        "state": trial.state,
        "gap": trial.gap,
        **{f"gap_{name}": trial.gaps.get(name) for name in tasks},
        "training_seconds": round(sum(trial.seconds.values()) + trial.confirmation_seconds, 1),
        "settings": json.dumps(trial.settings),
        "error": trial.error,
        "confirmed_gap": trial.confirmed_gap,
        "confirmed_seeds": trial.confirmed_seeds,
        "repeats_trial": trial.repeats,
    }
