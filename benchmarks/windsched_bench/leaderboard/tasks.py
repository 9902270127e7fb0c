"""Where a run trains and how it is scored: in a scenario, in a family, or on real errors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from windsched_bench.agents.loading import BEST_DISCRETE, NOMINAL, PRICE_BLIND, load_agent
from windsched_bench.algorithms import LEARNERS, Settings
from windsched_bench.families.scoring import MAX_STEPS, evaluate_family
from windsched_bench.leaderboard.diagnosis import policy_curve, policy_map, regret_map
from windsched_bench.leaderboard.protocol import Protocol, protocol_seed
from windsched_bench.leaderboard.records import Record, Score
from windsched_bench.training.budget import Budget
from windsched_bench.training.settings import hides_volatility
from windsched_gym import Family, Scenario
from windsched_gym.families import Setting
from windsched_gym.family import HELD_OUT
from windsched_gym.wind import ForecastErrors
from windsched_solvers import evaluate, evaluate_replay
from windsched_solvers.solving.discounting import discounted
from windsched_solvers.solving.discrete import best_discrete
from windsched_solvers.solving.reference import reference
from windsched_solvers.solving.refinement import NoOptimumError

Where = TypeVar("Where", Scenario, Family)
Agents = Mapping[Any, Any]  # by the steps that each has trained for, in rising order


@dataclass(frozen=True)
class Task(Generic[Where]):
    """A column of a leaderboard, or a system to tune on. `task_for` makes the right kind."""

    name: str
    setting: Where
    evaluation_seed: ClassVar[int] = protocol_seed("evaluation")

    @property
    def references(self) -> tuple[str, ...]:
        """The built-in rows that an entry brings with it."""
        return ("optimal", "mpc", PRICE_BLIND) if self.setting.middle.has_prices else ("optimal",)

    @property
    def systems(self) -> list[Scenario]:
        """Those that a gap is the mean over."""
        return [self.setting.middle]

    @property
    def training_errors(self) -> ForecastErrors | None:
        """Real errors to train on, in place of the law."""
        return None

    def training_seed(self, index: int) -> int:
        """The seed of a row's run."""
        return protocol_seed("training", index)

    def budget(self, track: int, seed: int) -> Budget | None:
        """What counts a run's steps, if they are counted."""
        return Budget(self.setting, track)

    def curve_marks(self, protocol: Protocol, track: int) -> list[int]:
        """The steps after which a built-in learner is scored for its learning curve."""
        return []

    def rough_gap(self, agent: Any) -> float | None:
        """A quick score for a learning curve, or None if the task has no curves."""
        return None

    def discount_gap(self, discount: float) -> float | None:
        """The gap of the policy that is optimal at `discount`, or None if that is out of reach."""
        try:
            return fmean(_discount_gap(system, discount) for system in self.systems)
        except NoOptimumError:
            return None

    def built_in_rows(self, protocol: Protocol) -> list[str]:
        """The policies and learners that `protocol` has here."""
        learners = {name: LEARNERS[name] for name in protocol.algorithms}
        floor: list[str] = [BEST_DISCRETE] * any(each.is_discrete for each in learners.values())
        is_hidden = hides_volatility(self.setting)
        needed: list[str] = [
            name for name, each in learners.items() if is_hidden or not each.has_memory
        ]
        blind: list[str] = [PRICE_BLIND] if self.setting.middle.has_prices else []
        return [*protocol.policies, *blind, *floor, *needed]

    def load(self, source: Any, settings: Settings) -> Any:
        """A built-in policy or an entered agent, as `add_results` takes it."""
        return source

    def add_results(self, record: Record, agents: Agents, settings: Settings) -> None:
        """Give the record its scores, and the data of its pictures."""
        raise NotImplementedError


class ScenarioTask(Task[Scenario]):
    """One system with its own law of errors, scored against its optimum."""

    def budget(self, track: int, seed: int) -> Budget | None:
        return Budget(self.setting, track, seed)

    def curve_marks(self, protocol: Protocol, track: int) -> list[int]:
        return sorted({track * share // 100 for share in protocol.curve_percents} - {0})

    def load(self, source: Any, settings: Settings) -> Any:
        if "num_offsets" in settings:  # only `best-discrete` has them
            return best_discrete(self.setting, **settings)
        return load_agent(source, self.setting, settings.get("normalisation"))

    def add_results(self, record: Record, agents: Agents, settings: Settings) -> None:
        marks, rounds = [steps for steps in agents if record.track and steps != record.track], []
        for steps in (steps for steps in agents if steps not in marks):
            score = self.score(record.protocol, agents[steps], steps, lambda *r: rounds.append(r))
            record.scores.append(score)
        if record.score.gap is not None:
            gaps = {steps: self.rough_gap(agents[steps]) for steps in marks}
            record.learning_curve = tuple((n, gap) for n, gap in gaps.items() if gap is not None)
        if self.setting.has_prices:
            record.policy_map = policy_map([*agents.values()][-1], self.setting)
        else:
            record.curve = policy_curve([*agents.values()][-1], self.setting)
        record.regret_map = regret_map(self.setting, *rounds[-1]) if rounds else None

    def score(
        self,
        protocol: Protocol,
        agent: Any,
        steps: int | None,
        on_round: Callable[..., None] | None,
    ) -> Score:
        """The score after that many steps. `on_round` is as `on_first_round` of `evaluate`."""
        is_early = steps not in (None, protocol.checkpoints[-1])
        found = evaluate(
            agent,
            self.setting,
            self.evaluation_seed,
            precision=protocol.precision,
            max_steps=protocol.early_max_steps if is_early else protocol.max_steps,
            on_first_round=on_round,
        )
        return _as_score(found, training_steps=steps)

    def rough_gap(self, agent: Any) -> float | None:
        gap = evaluate(agent, self.setting, self.evaluation_seed, max_steps=32_768, runs=128).gap
        return None if gap is None else float(f"{gap:.3g}")


@dataclass(frozen=True)
class ReplayTask(ScenarioTask):
    """Real errors. Agents train on the train part, and get a cost on the test part."""

    errors: ForecastErrors

    @property
    def training_errors(self) -> ForecastErrors:
        return self.errors.split("train")

    def budget(self, track: int, seed: int) -> None:
        return None

    def curve_marks(self, protocol: Protocol, track: int) -> list[int]:
        return []

    def score(self, protocol: Protocol, agent: Any, steps: int | None, on_round: Any) -> Score:
        cost = evaluate_replay(agent, self.setting, self.errors.split("test"), self.evaluation_seed)
        return _as_score(cost, gap=None, gap_interval=None, training_steps=steps)


class FamilyTask(Task[Family]):
    """A family, scored on its held-out systems. Curves and regret would take too many solves."""

    @property
    def references(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*super().references, "mpc", NOMINAL]))

    @property
    def systems(self) -> list[Scenario]:
        return self.setting.held_out(HELD_OUT)

    def built_in_rows(self, protocol: Protocol) -> list[str]:
        learners = (name for name in super().built_in_rows(protocol) if name in LEARNERS)
        return [*self.references, *(name for name in learners if LEARNERS[name].in_families)]

    def add_results(self, record: Record, agents: Agents, settings: Settings) -> None:
        for steps, agent in agents.items():
            found = evaluate_family(
                agent,
                self.setting,
                self.evaluation_seed,
                precision=record.protocol.precision,
                max_steps=min(record.protocol.max_steps, MAX_STEPS),
                normalisation=settings.get("normalisation"),
                # An entry is scored in the command's own process. Other runs have a core each.
                workers=None if record.kind == "entry" else 1,
                progress=lambda _: None,
            )
            means = {}
            for key in "optimal_cost", "optimal_cost_error", "gap_unit":
                values = [getattr(each, key) for each in found.scores]
                means[key] = None if None in values else float(np.mean(values))
            slots = sum(each.steps for each in found.scores)
            record.scores.append(_as_score(found, **means, steps=slots, training_steps=steps))


def task_for(name: str, setting: Setting, errors: ForecastErrors | None = None) -> Task[Any]:
    """The task of a leaderboard's column."""
    if not isinstance(setting, Family):
        return ScenarioTask(name, setting) if errors is None else ReplayTask(name, setting, errors)
    if errors is not None:
        raise ValueError("real errors go with one scenario, not with a family")
    return FamilyTask(name, setting)


def _discount_gap(system: Scenario, discount: float) -> float:
    system = replace(system, volatility_observed=True)  # hiding it changes no optimum
    optimum = reference(system)
    return optimum.cost.gap(discounted(system, discount).gain - optimum.gain)


def _as_score(found: Any, **others: Any) -> Score:
    """Those of a scorer's figures that a record keeps, with `others`."""
    kept = {key: getattr(found, key) for key in Score.__struct_fields__ if hasattr(found, key)}
    return Score(**kept | others)
