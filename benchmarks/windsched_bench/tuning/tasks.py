"""The systems and families that settings are tuned on, and how a trial's run is scored there."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from windsched_bench.algorithms import Settings
from windsched_bench.families.players import player_for
from windsched_bench.families.result import pool_scores
from windsched_bench.leaderboard.protocol import Protocol, protocol_seed
from windsched_bench.leaderboard.records import Record, Score
from windsched_bench.leaderboard.tasks import Agents, Task
from windsched_gym import FAMILIES, SCENARIOS, Family, Scenario
from windsched_gym.families import Setting, load_setting
from windsched_solvers import evaluate

Tasks = Mapping[str, Setting]  # by name, in the order in which a trial meets them

MAX_TASKS = 100
FAMILY_SYSTEMS = 8

_LEAD = Scenario(
    capacity=0.2, reserve_weight=3, error_rate=55, error_correlation=0.65, lead_slots=3
)
_VOLATILITY = Scenario(
    capacity=0.2,
    reserve_weight=6,
    error_rate=45,
    volatility_response=0.13,
    volatility_persistence=0.82,
)

TASKS: Tasks = {
    "lead": _LEAD,
    "mixed_1": Family(
        "paper",
        {
            "capacity": (0.05, 0.4, "log"),
            "charge_limit": (0.1, 0.3, "log"),
            "discharge_limit": (0.1, 0.3, "log"),
            "charge_efficiency": (0.75, 0.95),
            "discharge_efficiency": (0.75, 0.95),
            "reserve_weight": (1.5, 15, "log"),
            "error_rate": (40, 70, "log"),
            "error_correlation": (0.1, 0.7),
        },
    ),
    "prices": Scenario(
        capacity=0.4,
        reserve_weight=3,
        error_rate=45,
        price_swing=0.25,
        price_spread=0.25,
        price_persistence=0.93,
    ),
    "volatility": _VOLATILITY,
}
"""The default tasks. None is published."""

_DRAWS = np.random.default_rng(protocol_seed("tuning"))

FIRST_TASKS: Tasks = {
    "lead": _LEAD,
    "mixed_1": FAMILIES["mixed"].sample(_DRAWS),
    "volatility": _VOLATILITY,
    "mixed_2": FAMILIES["mixed"].sample(_DRAWS),
}
"""The tasks of trials of format 1."""


@dataclass(frozen=True)
class TuningTask(Task[Any]):
    """A task with seeds that no leaderboard uses. It needs only a final gap.

    Attributes:
        repeat: 0 in the search, and from 1 in the runs that confirm a trial. Each has its seeds.
    """

    repeat: int = 0

    @property
    def evaluation_seed(self) -> int:  # type: ignore[override]
        return protocol_seed("tuning evaluation", self.repeat)

    def training_seed(self, index: int) -> int:
        """Every trial has this seed in its task of that index. Seed 0 draws a family's systems."""
        return protocol_seed("tuning", 1 + index + MAX_TASKS * self.repeat)

    def add_results(self, record: Record, agents: Agents, settings: Settings) -> None:
        agent, protocol = agents[record.track], record.protocol
        found: Any
        if isinstance(self.setting, Family):
            player, systems = player_for(agent, self.setting), scored_systems(self.setting)
            seeds = np.random.SeedSequence(self.evaluation_seed).generate_state(len(systems))
            effort = {"max_steps": protocol.max_steps // len(systems), "runs": 64}
            scores = [
                player.score(system, seed, precision=protocol.precision, **effort)
                for system, seed in zip(systems, seeds.tolist(), strict=True)
            ]
            found = pool_scores(self.setting, scores)
        else:
            found = evaluate(
                agent,
                self.setting,
                self.evaluation_seed,
                precision=protocol.precision,
                max_steps=protocol.max_steps,
            )
        figures = {
            key: getattr(found, key) for key in ("cost", "cost_interval", "gap", "gap_interval")
        }
        record.scores = [Score(**figures, notes=(), training_steps=record.track)]


def scored_systems(family: Family) -> list[Scenario]:
    """The systems that a family is scored on in tuning. They are drawn, so none is held out."""
    rng = np.random.default_rng(protocol_seed("tuning"))
    return [family.sample(rng) for _ in range(FAMILY_SYSTEMS)]


def tuning_protocol(steps: int) -> Protocol:
    """How a trial's run of that many steps is scored."""
    return Protocol(
        "tuning-2", (), 1, (), (steps,), precision=0.002, max_steps=250_000, tracks=True
    )


def chosen_tasks(given: Sequence[Any] | Mapping[str, Any]) -> Tasks:
    """A user's scenarios and families by name. A file's name is its stem."""
    if isinstance(given, str | os.PathLike | Scenario | Family):
        given = [given]
    if not 1 <= len(given) <= MAX_TASKS:
        raise ValueError(f"give from 1 to {MAX_TASKS} scenarios to tune on, got {len(given)}")
    if isinstance(given, Mapping):
        named = list(given.items())
    else:
        named = [(_name_of(each, number), each) for number, each in enumerate(given, 1)]
    published, tasks = {**SCENARIOS, **FAMILIES}, dict[str, Setting]()
    for name, source in named:
        if name in tasks:
            raise ValueError(f"two scenarios to tune on are both called {name!r}; rename one")
        tasks[str(name)] = load_setting(source)
    if same := [name for name, each in published.items() if each in tasks.values()]:
        warnings.warn(
            f"the leaderboard has {' and '.join(same)}, so settings that are tuned there do not "
            "compare on equal terms with its rows",
            stacklevel=3,
        )
    return tasks


def _name_of(source: Any, number: int) -> str:
    return Path(source).stem if isinstance(source, str | os.PathLike) else f"task_{number}"


def described(tasks: Tasks) -> dict[str, Any]:
    """The tasks as JSON, without the fields that have their defaults, which a release may add."""
    defaults = Scenario().to_dict()

    def changed(fields: dict[str, Any]) -> dict[str, Any]:
        if "base" in fields:
            return fields | {"base": changed(fields["base"])}
        return {key: value for key, value in fields.items() if value != defaults[key]}

    return {name: changed(setting.to_dict()) for name, setting in tasks.items()}
