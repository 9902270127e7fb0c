"""From the states of a system before and after each step to regrets, and from those to a score.

Nothing is asked of the environment but its state. A copy that does not go on from where it stood
has been reset, by whatever means, and starts its warm-up again.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from windsched_gym import EPISODE_SLOTS, Scenario, lanes
from windsched_gym.arrays import Floats
from windsched_gym.checks import check_count
from windsched_gym.dynamics import Plant, make_plant
from windsched_solvers.policies.runs import warm_up_slots
from windsched_solvers.scoring.batches import BatchMeans, Mean
from windsched_solvers.scoring.score import Evaluation, make_score
from windsched_solvers.scoring.states import Reading
from windsched_solvers.solving.reference import Reference, reference

# What is summed. EARLY steps are those of half a warm-up after the warm-up, and LATE the rest.
_SIGNALS = REGRET, COST, GAP, GAP_ERROR, EARLY, EARLY_STEPS, LATE, LATE_STEPS = range(8)
_ALARM = 1.5  # half-widths of a 95% interval, or over three standard errors
_FEW_WARM_UPS, _FEW_WITH_BURSTS = 20, 40_000  # with fewer steps, the interval covers less often


class _Group(NamedTuple):
    """The copies that have one scenario."""

    copies: NDArray[np.intp]
    optimum: Reference
    plant: Plant
    warm_up: int


class Meter:
    """Measures the regret of the steps of `copies` runs, and keeps a tally of them."""

    def __init__(self, copies: int, warm_up: int | None) -> None:
        self._warm_up = None if warm_up is None else check_count("warm_up", warm_up, 0)
        self._ages = np.zeros(copies, int)
        self._states: Floats | None = None
        self._scenarios: Sequence[Scenario] = ()
        self._groups: dict[Scenario, _Group] = {}
        self.clear()

    def clear(self) -> None:
        """Forget all steps so far. Every copy warms up again, since the agent may be another."""
        self._tally = BatchMeans(len(_SIGNALS), len(self._ages))
        self._ages[:] = 0
        self._scored: dict[Scenario, _Group] = {}  # the first two are enough
        self._steps = self._foreign_steps = 0

    def measure(self, before: Reading, after: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Each copy's regret in AWPh on its way to the states `after`, and whether it has one."""
        self._follow(before)
        ran = after[lanes.ERROR_ROW] != 0  # no law gives that error, and every reset does
        regrets, plain, scored = np.zeros(len(ran)), np.zeros(len(ran), bool), []
        for scenario, group in self._groups.items():
            copies = group.copies[ran[group.copies]]
            if not copies.size:
                continue
            states, next_states = before.states[:, copies], after[:, copies]
            offsets = scenario.max_offset * next_states[-1]
            regrets[copies] = group.optimum.regret(before.full_state(copies), offsets)
            plain[copies] = _is_one_slot(scenario, group.plant, states, next_states)
            copies = copies[plain[copies] & (self._ages[copies] >= group.warm_up)]
            if copies.size:
                scored.append((copies, _signals(group, regrets[copies], self._ages[copies])))
                if len(self._scored) < 2:
                    self._scored[scenario] = group
        if scored:
            self._tally.add(*(np.concatenate(part, axis=-1) for part in zip(*scored, strict=True)))
        self._steps += int(ran.sum())
        self._foreign_steps += int((ran & ~plain).sum())
        self._ages, self._states = (self._ages + 1) * plain, after
        return regrets, ran

    def optimal_costs(self, scenarios: Sequence[Scenario]) -> Floats:
        """The gain of each of `scenarios`, with no second solve for one that is being measured."""
        known = {each: self._group(each, np.empty(0, np.intp)) for each in set(scenarios)}
        return np.array([known[each].optimum.gain for each in scenarios])

    def score(self) -> Evaluation:
        """The score of the steps in the tally."""
        tally = self._tally
        if tally.ticks < 2:
            raise ValueError(self._why_empty())
        (scenario, group), *others = self._scored.items()
        signal = GAP if others else REGRET
        least = _FEW_WARM_UPS * (EPISODE_SLOTS if others else group.warm_up)
        least = max(least, _FEW_WITH_BURSTS if scenario.volatility_response else 0)
        mean, notes = tally.mean(signal), self._doubts(signal, least)
        # An agent that has not forgotten its start does better or worse soon after a warm-up.
        early, late = tally.mean(EARLY, EARLY_STEPS), tally.mean(LATE, LATE_STEPS)
        if tally.mean(EARLY_STEPS).value * tally.count > 4 * group.warm_up and _differ(early, late):
            unit = 1.0 if others else _unit(group.optimum)
            mean = _widened(mean, unit * abs(early.value - late.value))
            notes += (
                f"The agent had not settled {group.warm_up} slots after a reset, so the interval "
                "is widened. Use longer episodes, and a longer warm_up.",
            )
        if others:
            return self._pooled(mean, notes)
        return make_score(scenario, group.optimum, mean, tally.count, notes + group.optimum.notes)

    def _pooled(self, gap: Mean, notes: tuple[str, ...]) -> Evaluation:
        """The score of steps in several systems."""
        cost, regret, error = map(self._tally.mean, (COST, REGRET, GAP_ERROR))
        gain, steps = cost.value - regret.value, self._tally.count
        notes = ("The steps were in several systems, so the gap is the mean of their own.", *notes)
        score = Evaluation(cost.value, _ends(cost), None, None, gain, None, steps, notes)
        if not np.isnan(error.value):  # or else one of them has no gap
            gaps = _ends(_widened(gap, error.value * (1 + gap.value)))
            score = replace(score, gap=gap.value, gap_interval=gaps)
            score = replace(score, optimal_cost_error=gain * error.value)
        return replace(score, scenario_name="several systems")

    def _follow(self, now: Reading) -> None:
        """Start the warm-up of each copy whose state or scenario has changed since its step."""
        if self._states is not None:
            self._ages *= (now.states == self._states).all(axis=0)
        if now.scenarios == self._scenarios:
            return
        copies = defaultdict(list)
        for copy, scenario in enumerate(now.scenarios):
            copies[scenario].append(copy)
            if self._scenarios and scenario != self._scenarios[copy]:
                self._ages[copy] = 0
        self._groups = {each: self._group(each, np.array(own)) for each, own in copies.items()}
        self._scenarios = now.scenarios

    def _group(self, scenario: Scenario, copies: NDArray[np.intp]) -> _Group:
        if scenario in self._groups:
            return self._groups[scenario]._replace(copies=copies)
        usual = min(warm_up_slots(scenario), EPISODE_SLOTS // 2)
        warm_up = usual if self._warm_up is None else self._warm_up
        return _Group(copies, reference(scenario), make_plant(scenario), warm_up)

    def _doubts(self, signal: int, least: int) -> tuple[str, ...]:
        tally, notes = self._tally, []
        if self._foreign_steps:
            notes.append(f"{self._foreign_steps:,} steps are left out, because {_NOT_INNERMOST}.")
        if tally.count < least:
            notes.append(f"Only {tally.count:,} steps were scored, so the interval is a rough one.")
        elif _differ(tally.mean(signal, half=0), tally.mean(signal, half=1)):
            notes.append(
                "The later steps cost more or less than the earlier ones. If the agent was "
                "learning, call clear() and score it again."
            )
        return tuple(notes)

    def _why_empty(self) -> str:
        if self._foreign_steps:
            return f"no steps can be scored, because {_NOT_INNERMOST}"
        if not self._steps:
            return "no steps have passed through this wrapper since it was made or cleared"
        warm_up = max(group.warm_up for group in self._groups.values())
        return (
            f"the first {warm_up} steps after each reset are a warm-up, which leaves nothing of "
            f"these {self._steps:,} to score; run longer episodes, or give a shorter warm_up="
        )


_NOT_INNERMOST = "they were not single slots of the scenario's system; put this wrapper innermost"


def _is_one_slot(scenario: Scenario, plant: Plant, before: Floats, after: Floats) -> Any:
    """Whether the dynamics lead from `before` to `after`, as they do unless slots are skipped."""
    before, after = np.ascontiguousarray(before), np.ascontiguousarray(after)
    actions, errors = after[-1], after[lanes.ERROR_ROW]
    expected, _ = lanes.step_lanes(plant, lanes.zero_queue(scenario), before, actions, errors)
    return (abs(expected - after) <= 1e-9 * (1 + scenario.capacity)).all(axis=0)


def _signals(group: _Group, regrets: Floats, ages: np.ndarray) -> Floats:
    optimum, early = group.optimum, ages < 1.5 * group.warm_up
    gaps = regrets / _unit(optimum)
    error = np.full(len(gaps), optimum.error / optimum.gain if optimum.has_gap else np.nan)
    return np.array(
        [regrets, regrets + optimum.gain, gaps, error, gaps * early, early, gaps * ~early, ~early]
    )


def _unit(optimum: Reference) -> float:
    return optimum.gain if optimum.has_gap else 1.0


def _differ(first: Mean, second: Mean) -> bool:
    lower, higher = sorted([first, second])
    return higher.value - lower.value > _ALARM * math.hypot(lower.above, higher.below)


def _widened(mean: Mean, by: float) -> Mean:
    return Mean(mean.value, mean.below + by, mean.above + by)


def _ends(mean: Mean) -> tuple[float, float]:
    return mean.value - mean.below, mean.value + mean.above
