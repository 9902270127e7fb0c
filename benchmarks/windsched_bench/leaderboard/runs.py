"""One run of the benchmark: an agent made or trained for a scenario, and scored."""

import hashlib
import json
import re
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from windsched_bench.agents.loading import BEST_DISCRETE, AgentNotFoundError, load_agent
from windsched_bench.agents.network import NetworkAgent
from windsched_bench.leaderboard.diagnosis import policy_curve, regret_map
from windsched_bench.leaderboard.family_runs import family_score
from windsched_bench.leaderboard.protocol import Protocol, protocol_seed
from windsched_bench.provenance import as_json, package_versions
from windsched_bench.training.budget import Budget
from windsched_bench.training.trainer import train_checkpoints
from windsched_gym import Family
from windsched_gym.arrays import Floats
from windsched_gym.extras import MissingExtraError
from windsched_gym.families import Setting
from windsched_gym.wind import ForecastErrors
from windsched_solvers import ConvergenceError, evaluate, evaluate_replay
from windsched_solvers.models.state_space import FullState
from windsched_solvers.scoring.actors import Agent
from windsched_solvers.solving.discrete import best_discrete
from windsched_solvers.threads import serial_blas

FORMAT_VERSION = 3

Record = dict[str, Any]
RowKey = tuple[str, str, int | None]  # a scenario, an agent and a track
Groups = dict[RowKey, list[Record]]  # the runs of each row
Round = tuple[FullState, Floats]  # the state and the regret of each step

# The kinds of run whose training the benchmark does or counts.
COUNTED = ("trained", "learner")

# The BLAS thread limit is the whole process's, so runs on one Dask worker take turns.
_ONE_RUN = threading.Lock()


@dataclass(frozen=True)
class Run:
    """All that a worker needs to make one result.

    Attributes:
        kind: "policy" if built in, "trained" for a built-in learner, "learner" for a user's, and
            "entry" for an agent that was trained elsewhere.
        index: Which training seed, or which of an entry's agents.
        settings: The algorithm's settings, or where a user's code or agent is.
        command: The command that asked for it.
        errors: Real errors. Agents then train on the train part, and are scored on the test part.
        track: The steps to train for, if the run is scored at its end alone.
        is_tuning: Whether it is a trial's, which has seeds of its own and needs only a score.
    """

    protocol: Protocol
    scenario_name: str
    scenario: Setting
    agent: str
    kind: str
    index: int = 0
    settings: dict[str, Any] = field(default_factory=dict)
    command: str = ""
    tensorboard: str | None = None
    errors: ForecastErrors | None = None
    track: int | None = None
    is_tuning: bool = False

    @property
    def row(self) -> RowKey:
        """The row that the run belongs to."""
        return self.scenario_name, self.agent, self.track

    def describe(self) -> Record:
        """The part of the result that is known beforehand."""
        return {
            "format_version": FORMAT_VERSION,
            "protocol": asdict(self.protocol),
            "scenario": self.scenario_name,
            "scenario_fields": self.scenario.to_dict(),
            "agent": self.agent,
            "kind": self.kind,
            "track": self.track,
            "index": self.index,
            "training_seed": self.training_seed,
            "evaluation_seed": self.evaluation_seed,
            "settings": as_json(self.settings),
        }

    @property
    def training_seed(self) -> int | None:
        """The seed to train with, if the benchmark trains this agent."""
        purpose = "tuning" if self.is_tuning else "training"
        return protocol_seed(purpose, self.index) if self.kind in COUNTED else None

    @property
    def evaluation_seed(self) -> int:
        """The seed to score with."""
        return protocol_seed("tuning evaluation" if self.is_tuning else "evaluation")


class Outcome(NamedTuple):
    """A run's record, as plain JSON values, and its actor if it trained one."""

    record: Record
    actor: NetworkAgent | None = None


def row_of(record: Record) -> RowKey:
    """The row that a run's record belongs to."""
    return record["scenario"], record["agent"], record["track"]


def is_family(fields: Record) -> bool:
    """Whether a record's `scenario_fields` are those of a family."""
    return "ranges" in fields


def calls_of(records: Iterable[Record]) -> list[str]:
    """The solving and scoring calls that a learner made in any of these runs, or rows."""
    return sorted({name for record in records for name in record.get("calls", ())})


def blank_record(run: Run) -> Record:
    """The record of `run`, without its results."""
    return run.describe() | {"command": run.command, "versions": package_versions()}


def execute(run: Run, learn: Callable[[Budget], Agent] | None = None) -> Outcome:
    """Carry out `run`, with `learn` if it is a user's learner. A failure is told in the record."""
    with _ONE_RUN, serial_blas():
        started, actor, agents, budget = time.perf_counter(), None, None, None
        record = blank_record(run)
        if run.track is not None and run.training_seed is not None and not run.errors:
            budget = Budget(run.scenario, run.track, run.training_seed)
        try:
            agents = {run.track: learn(budget)} if learn and budget else _make_agents(run, budget)
            if budget is not None:
                record["training_seconds"] = round(budget.seconds(), 1)
            record |= _results(run, agents)
            if budget is not None and not run.is_tuning:
                spent = {"steps_used": budget.used, "training_regret": budget.regret()}
                record["scores"][-1] |= spent
            *_, agent = agents.values()
            if run.kind == "trained" and isinstance(agent, NetworkAgent):
                actor = agent
        except (AgentNotFoundError, MissingExtraError):
            raise
        except (Exception, SystemExit) as error:
            cause = "the solver failed" if isinstance(error, ConvergenceError) else None
            record |= {"scores": [], "error": f"{cause or type(error).__name__}: {error}"[:500]}
            if run.kind == "policy" and agents is None and isinstance(error, ValueError):
                record |= {"error": str(error)[:500], "refused": True}
        return Outcome(record | {"seconds": round(time.perf_counter() - started, 1)}, actor)


def _results(run: Run, agents: Mapping[Any, Agent]) -> Record:
    """The score at each checkpoint, and the data for the last one's pictures."""
    *_, agent = agents.values()
    marks = _curve_marks(run)
    rounds: list[Round] = []
    scores = [_score(run, steps, agents[steps], rounds) for steps in agents if steps not in marks]
    results: Record = {"scores": scores, "curve": None, "regret_map": None, "error": None}
    if marks and scores[-1]["gap"] is not None:
        results["learning_curve"] = [[steps, _rough_gap(run, agents[steps])] for steps in marks]
    if not isinstance(run.scenario, Family) and not run.is_tuning:
        results["curve"] = policy_curve(agent, run.scenario)
        if rounds:
            results["regret_map"] = regret_map(run.scenario, *rounds[-1])
    json.dumps(results, allow_nan=False)  # a result that cannot be saved fails its own row alone
    return results


def _curve_marks(run: Run) -> list[int]:
    """The steps after which a run is scored for its learning curve. A family's would be slow."""
    if run.kind != "trained" or not run.track or run.errors or isinstance(run.scenario, Family):
        return []
    return sorted({run.track * share // 100 for share in run.protocol.curve_percents} - {0})


def _rough_gap(run: Run, agent: Agent) -> float:
    assert not isinstance(run.scenario, Family)
    gap = evaluate(agent, run.scenario, run.evaluation_seed, max_steps=32_768, runs=128).gap
    return float(f"{gap:.3g}")


def _make_agents(run: Run, budget: Budget | None) -> Mapping[Any, Any]:
    """The agent by the steps that it has trained for, which is None unless trained here."""
    if run.training_seed is not None:
        track = f"-{run.track}" if run.track else ""
        name = f"{slug(run.scenario_name)}{track}-seed{run.index}"
        return train_checkpoints(
            run.agent,
            run.scenario,
            [*_curve_marks(run), run.track] if run.track else run.protocol.checkpoints,
            run.training_seed,
            tuned=run.settings,
            budget=budget,
            errors=run.errors.split("train") if run.errors else None,
            tensorboard=Path(run.tensorboard, name) if run.tensorboard else None,
        )
    if isinstance(run.scenario, Family):  # `evaluate_family` loads it, or makes one for each system
        return {None: run.settings["source"] if run.kind == "entry" else run.agent}
    if run.kind == "entry":
        source, normalisation = run.settings["source"], run.settings.get("normalisation")
        return {None: load_agent(source, run.scenario, normalisation)}
    if run.agent == BEST_DISCRETE:
        return {None: best_discrete(run.scenario, **run.settings)}
    return {None: load_agent(run.agent, run.scenario)}


def _score(run: Run, steps: int | None, agent: Agent, rounds: list[Round]) -> Record:
    """The agent's score. Its first round is added to `rounds`, if its regrets are known."""
    if isinstance(run.scenario, Family):
        # An entry is scored in the command's own process. Other runs have a core each already.
        options = {"workers": None if run.kind == "entry" else 1}
        options["normalisation"] = run.settings.get("normalisation")
        pooled = family_score(agent, run.scenario, run.protocol, run.evaluation_seed, **options)
        return pooled | {"training_steps": steps}
    if run.errors:
        cost = evaluate_replay(agent, run.scenario, run.errors.split("test"), run.evaluation_seed)
        return _figures(cost) | {"gap": None, "gap_interval": None, "training_steps": steps}
    protocol = run.protocol
    is_early = steps not in (None, protocol.checkpoints[-1])
    score = evaluate(
        agent,
        run.scenario,
        run.evaluation_seed,
        precision=protocol.precision,
        max_steps=protocol.early_max_steps if is_early else protocol.max_steps,
        on_first_round=lambda states, regrets: rounds.append((states, regrets)),
    )
    return _figures(score) | {"training_steps": steps}


def _figures(score: Any) -> Record:
    """A score without its scenario, which the record has once."""
    return {key: value for key, value in asdict(score).items() if not key.startswith("scenario")}


def slug(name: str) -> str:
    """A part of a file name that is safe anywhere, and differs for different names."""
    safe = re.sub(r"[^a-z0-9-]+", "_", name.lower())[:40]
    return name if safe == name else f"{safe}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"
