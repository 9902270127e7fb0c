"""One run of the benchmark: an agent made or trained for a task, and scored."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import replace

from windsched_bench.agents.loading import AgentNotFoundError
from windsched_bench.agents.network import NetworkAgent
from windsched_bench.algorithms import Settings
from windsched_bench.leaderboard.protocol import Protocol
from windsched_bench.leaderboard.records import (
    COUNTED,
    FORMAT_VERSION,
    Kind,
    Record,
    RowKey,
    Score,
    record_name,
    slug,
)
from windsched_bench.leaderboard.tasks import Task
from windsched_bench.provenance import as_json, package_versions, processor_name
from windsched_bench.training.budget import Budget
from windsched_bench.training.trainer import train_checkpoints
from windsched_bench.writers import as_plain
from windsched_gym.extras import MissingExtraError
from windsched_solvers import ConvergenceError
from windsched_solvers.scoring.actors import Agent
from windsched_solvers.threads import serial_blas

# The BLAS thread limit is the whole process's, so runs on one Dask worker take turns.
_ONE_RUN = threading.Lock()


@dataclass(frozen=True)
class Run:
    """All that a worker needs to make one record.

    Attributes:
        kind: "policy" if built in, "trained" for a built-in learner, "learner" for a user's, and
            "entry" for an agent that was trained elsewhere.
        index: Which training seed, or which of an entry's agents.
        settings: The algorithm's settings, or where a user's code or agent is.
        command: The command that asked for it.
        track: The steps to train for, if the run is scored at its end alone.
        keywords: What a user's learner is called with, after `make_env`, the steps and the seed.
        has_curve: Whether the reports of a user's learner are scored. Otherwise they do nothing.
        told: What a user says that their agent knows of the scenario.
    """

    protocol: Protocol
    task: Task[Any]
    agent: str
    kind: Kind
    index: int = 0
    settings: Settings = field(default_factory=dict)
    command: str = ""
    tensorboard: str | None = None
    track: int | None = None
    keywords: Settings = field(default_factory=dict)
    has_curve: bool = False
    told: str | None = None

    @property
    def row(self) -> RowKey:
        """The row that the run belongs to."""
        return self.task.name, self.agent, self.track

    @property
    def name(self) -> str:
        """Where in a folder its record goes."""
        return record_name(self.row, self.index)

    @property
    def training_seed(self) -> int | None:
        """The seed to train with, if the benchmark trains this agent."""
        return self.task.training_seed(self.index) if self.kind in COUNTED else None

    def blank_record(self) -> Record:
        """Its record, without results."""
        return Record(
            format_version=FORMAT_VERSION,
            protocol=self.protocol,
            scenario=self.task.name,
            scenario_fields=self.task.setting.to_dict(),
            agent=self.agent,
            kind=self.kind,
            track=self.track,
            index=self.index,
            training_seed=self.training_seed,
            evaluation_seed=self.task.evaluation_seed,
            settings=as_json(self.settings),
            command=self.command,
            versions=package_versions(),
            scores=[],
            error=None,
            told=self.told,
        )


class Outcome(NamedTuple):
    """A run's record, and its actor if it trained one."""

    record: Record
    actor: NetworkAgent | None = None


def execute(run: Run, learn: Callable[[Budget], Agent] | None = None) -> Outcome:
    """Carry out `run`, with `learn` if it is a user's learner. A failure is told in the record."""
    with _ONE_RUN, serial_blas():
        started, record, seed = time.perf_counter(), run.blank_record(), run.training_seed
        record.processor = processor_name()
        budget = run.task.budget(run.track, seed) if run.track and seed is not None else None
        actor, agents = None, None
        try:
            agents = {run.track: learn(budget)} if learn and budget else _make_agents(run, budget)
            if budget is not None:
                record.training_seconds = round(budget.seconds(), 1)
            scored = replace(record, curve=None, regret_map=None)
            run.task.add_results(scored, agents, run.settings)
            if budget is not None:
                scored.score.steps_used, scored.score.training_regret = budget.used, budget.regret()
            if run.protocol.discount_gaps and seed is not None and scored.score.gap is not None:
                _add_discount(scored.score, run, [*agents.values()][-1])
            as_plain(scored)  # a result that cannot be saved fails its own row alone
            record, actor = scored, [*agents.values()][-1] if run.kind == "trained" else None
        except (AgentNotFoundError, MissingExtraError):
            raise
        except (Exception, SystemExit) as error:
            cause = "the solver failed" if isinstance(error, ConvergenceError) else None
            record.error = f"{cause or type(error).__name__}: {error}"[:500]
            if run.kind == "policy" and agents is None and isinstance(error, ValueError):
                record.error, record.refused = str(error)[:500], True
        record.seconds = round(time.perf_counter() - started, 1)
        return Outcome(record, actor)


def _add_discount(score: Score, run: Run, agent: Any) -> None:
    """A learner's discount is its agent's `gamma`, as in Stable-Baselines3, or else a setting."""
    settings = run.settings | run.keywords
    for given in getattr(agent, "gamma", None), settings.get("gamma"), settings.get("discount"):
        if isinstance(given, Real):
            if 0 < (discount := float(given)) < 1:
                score.discount, score.discount_gap = discount, run.task.discount_gap(discount)
            return


def _make_agents(run: Run, budget: Budget | None) -> Mapping[Any, Any]:
    """The agent by the steps that it has trained for, which is None unless trained here."""
    task, track = run.task, run.track
    if run.training_seed is None:
        source = run.settings["source"] if run.kind == "entry" else run.agent
        return {None: task.load(source, run.settings)}
    name = f"{slug(task.name)}{f'-{track}' if track else ''}-seed{run.index}"
    return train_checkpoints(
        run.agent,
        task.setting,
        [*task.curve_marks(run.protocol, track), track] if track else run.protocol.checkpoints,
        run.training_seed,
        tuned=run.settings,
        budget=budget,
        errors=task.training_errors,
        tensorboard=Path(run.tensorboard, name) if run.tensorboard else None,
    )
