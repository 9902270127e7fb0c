"""From the states of a system before and after each step to regrets, and from those to a score.

Nothing is asked of the environment but its state. A copy that does not go on from where it stood
has been reset, by whatever means, and starts its warm-up again.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from windsched_gym import EPISODE_SLOTS, Scenario, lanes
from windsched_gym.arrays import Floats
from windsched_gym.checks import check_count
from windsched_gym.dynamics import make_plant
from windsched_solvers.gap import OptimalCost
from windsched_solvers.models.market import MarketOptimum
from windsched_solvers.policies.runs import warm_up_slots
from windsched_solvers.scoring.batches import Mean, sample_mean
from windsched_solvers.scoring.score import Evaluation, make_score
from windsched_solvers.scoring.soundness import long_run_mean
from windsched_solvers.scoring.steps import Reading, describe_priced_steps, describe_steps
from windsched_solvers.scoring.tally import COUNTS, RUN, STEP, Tally, add_steps, empty_tally
from windsched_solvers.solving.reference import Reference, reference
from windsched_solvers.threads import chunks, thread_map

_FEW_WARM_UPS, _FEW_WITH_BURSTS = 20, 40_000  # with fewer steps, the interval covers less often
_FEW_SYSTEMS = 5  # fewer cannot stand for others that were not scored
_COPIES_A_THREAD = 8192
_NOT_INNERMOST = "they were not single slots of the scenario's system; put this wrapper innermost"


class _System(NamedTuple):
    """What is kept of a system that was met. Its optimum's tables are too large to keep."""

    tally: Tally
    optimum: OptimalCost


class _Bound:
    """A compiled function with its first arguments. The others must keep their types and layouts.

    Numba would find out the types anew in each call, which takes longer than all of a step.
    """

    def __init__(self, function: Any, *first: Any) -> None:
        self._function, self._first = function, first
        self._entry: Any = None

    def __call__(self, *rest: Any) -> Any:
        if self._entry is None:
            self._entry = self._function.compile(tuple(map(numba.typeof, self._first + rest)))
        return self._entry(*self._first, *rest)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Bound, (self._function, *self._first)


class _Group(NamedTuple):
    """The copies that have one scenario now."""

    copies: NDArray[np.intp]
    optimum: Reference
    describe: Callable[..., None]
    add: _Bound


class Meter:
    """Measures the regret of the steps of `copies` runs, and keeps a tally for each system."""

    def __init__(self, copies: int, warm_up: int | None) -> None:
        self._warm_up = None if warm_up is None else check_count("warm_up", warm_up, 0)
        self._copies, self._steps = copies, np.zeros(copies, STEP)
        self.clear()

    def clear(self) -> None:
        """Forget all steps so far. Every copy warms up again, since the agent may be another."""
        self._counts, self._runs = np.zeros(1, COUNTS), np.zeros(self._copies, RUN)
        self._scenarios: Sequence[Scenario] = ()
        self._groups: dict[Scenario, _Group] = {}
        self._systems: dict[Scenario, _System] = {}

    def measure(self, before: Reading, after: Floats, ended: Any = None) -> np.ndarray:
        """Each copy's `STEP` to the states `after`. The next call overwrites them.

        The copies that have `ended` were reset within the step, so their regret is not known.
        """
        (scenarios, states, volatility), steps = before, self._steps
        if scenarios != self._scenarios:
            self._regroup(scenarios)
        if len(self._groups) == 1 and self._copies <= _COPIES_A_THREAD:
            [group] = self._groups.values()
            group.describe(states, volatility, after, steps)
        else:
            self._describe_in_parts(states, volatility, after)
        if ended is not None:
            steps["regret"][ended], steps["has_regret"][ended] = 0.0, False
            steps["is_slot"][ended] = True
        for group in self._groups.values():
            group.add(group.copies, steps)
        return steps

    def optimal_costs(self, scenarios: Sequence[Scenario]) -> list[OptimalCost]:
        """That of each of `scenarios`, with no second solve for one that has been met."""
        known = {each: system.optimum for each, system in self._systems.items()}
        known |= {each: reference(each).cost for each in set(scenarios) - known.keys()}
        return [known[each] for each in scenarios]

    def score(self) -> Evaluation:
        """The score of the steps so far."""
        met = {key: each for key, each in self._systems.items() if each.tally.sums["oldest"]}
        if sum(each.tally.steps for each in met.values()) < 2:
            raise ValueError(self._why_empty())
        if len(met) > 1:
            return self._pooled(met)
        [scenario] = met
        optimum = (
            self._groups[scenario].optimum if scenario in self._groups else reference(scenario)
        )
        mean, notes = self._long_run(met, np.ones(1))
        return make_score(scenario, optimum, mean, met[scenario].tally.steps, notes + optimum.notes)

    def _pooled(self, met: dict[Scenario, _System]) -> Evaluation:
        """The score of steps in several systems."""
        scored, are_typical = _fair_choice(met)
        tallies, optima = zip(*scored.values(), strict=True)
        gains, units, errors = np.array([(each.value, each.unit, each.error) for each in optima]).T
        regrets = np.array([each.regrets[1].sum() / each.steps for each in tallies])
        missing = len(met) - len(scored)

        def over_all(units: Floats) -> tuple[Mean, tuple[str, ...]]:
            mean, notes = self._long_run(scored, units)
            if missing and not are_typical:
                return mean.unbounded(), notes
            unknown = sample_mean(regrets / units).above if missing else 0.0
            return mean.widened(unknown * math.sqrt(missing / len(met))), notes

        (regret, notes), gain = over_all(np.ones(len(units))), float(gains.mean())
        cost, steps = regret._replace(value=gain + regret.value), sum(t.steps for t in tallies)
        score = Evaluation(cost.value, cost.ends, None, None, gain, None, steps)
        if all(each.has_gap for each in optima):
            (gap, notes), error = over_all(units), float(np.mean(errors / units))
            gaps = gap.widened(error * (1 + gap.value)).ends
            score = replace(score, gap=gap.value, gap_interval=gaps)
            score = replace(
                score, optimal_cost_error=float(errors.mean()), gap_unit=float(units.mean())
            )
        if missing:
            result = "is widened" if are_typical else "has no upper end, as they may differ"
            notes += (
                f"{missing:,} of the {len(met):,} systems could not be scored, because their "
                f"episodes were too short for the warm-up. The interval {result}.",
            )
        notes = ("The steps were in several systems, so the gap is the mean of their own.", *notes)
        return replace(score, notes=notes, scenario_name="several systems")

    def _long_run(
        self, systems: dict[Scenario, _System], units: Floats
    ) -> tuple[Mean, tuple[str, ...]]:
        tallies, [counts] = [each.tally for each in systems.values()], self._counts
        met, middle = list(systems), len(systems) // 2
        is_shuffled = middle > 0 and _are_alike(systems, met[:middle], met[middle:])
        lengths_vary = counts["shortest"] < counts["longest"]
        mean, notes = long_run_mean(tallies, units, lengths_vary, is_shuffled)
        if foreign := counts["foreign_steps"]:
            notes += (f"{foreign:,} steps are left out, because {_NOT_INNERMOST}.",)
        least = _FEW_WARM_UPS * max(each.warm_up for each in tallies)
        if any(each.volatility_response for each in systems):
            least = max(least, _FEW_WITH_BURSTS)
        if (steps := sum(each.steps for each in tallies)) < least:
            mean = mean._replace(above=mean.above * math.sqrt(least / steps))  # for unseen bursts
            notes += (f"Only {steps:,} steps were scored, so the interval is a rough one.",)
        return mean, notes

    def _describe_in_parts(self, states: Floats, volatility: Floats, after: Floats) -> None:
        def describe(part: tuple[_Group, slice]) -> None:
            group, copies = part[0], part[0].copies[part[1]]
            own = states.take(copies, axis=1), volatility[copies], after.take(copies, axis=1)
            group.describe(*own, steps := np.empty(copies.size, STEP))
            self._steps[copies] = steps

        groups = self._groups.values()
        parts = [
            (each, own) for each in groups for own in chunks(each.copies.size, _COPIES_A_THREAD)
        ]
        thread_map(describe, parts, None if self._copies > _COPIES_A_THREAD else 1)

    def _regroup(self, scenarios: Sequence[Scenario]) -> None:
        """Sort the copies by scenario. One whose scenario has changed cannot go on with its run."""
        copies = defaultdict(list)
        for copy, scenario in enumerate(scenarios):
            copies[scenario].append(copy)
            if self._scenarios and scenario != self._scenarios[copy]:
                self._runs["last"][copy] = np.nan
        self._groups = {each: self._group(each, np.array(own)) for each, own in copies.items()}
        self._scenarios = scenarios

    def _group(self, scenario: Scenario, copies: NDArray[np.intp]) -> _Group:
        if scenario in self._groups:
            return self._groups[scenario]._replace(copies=copies)
        optimum = reference(scenario)
        if scenario not in self._systems:
            usual = min(warm_up_slots(scenario), EPISODE_SLOTS // 2)
            if usual > (day := scenario.cycle_slots):  # so that whole days are left of an episode
                usual -= usual % day
            tally = empty_tally(usual if self._warm_up is None else self._warm_up, day, copies.size)
            self._systems[scenario] = _System(tally, optimum.cost)
        describe: Callable[..., None]
        if isinstance(grid := optimum.estimate.grid, MarketOptimum):
            describe = partial(describe_priced_steps, grid, optimum.gain)
        else:
            system = make_plant(scenario), lanes.zero_queue(scenario)
            describe = _Bound(describe_steps, grid.tables, optimum.gain, *system)
        add = _Bound(add_steps, self._systems[scenario].tally, self._counts, self._runs)
        return _Group(copies, optimum, describe, add)

    def _why_empty(self) -> str:
        if self._counts["foreign_steps"]:
            return f"no steps can be scored, because {_NOT_INNERMOST}"
        if not (steps := self._counts["steps"].item()):
            return "no steps have passed through this wrapper since it was made or cleared"
        warm_up = max(each.tally.warm_up for each in self._systems.values())
        days = any(each.tally.day > 1 for each in self._systems.values())
        return (
            f"the first {warm_up} steps after each reset are a warm-up, which leaves "
            f"{'no whole day' if days else 'nothing'} of "
            f"these {steps:,} to score; run longer episodes, or give a shorter warm_up="
        )


def _fair_choice(met: dict[Scenario, _System]) -> tuple[dict[Scenario, _System], bool]:
    """The systems to score, and whether they can stand for those that are left out.

    Small stores have short warm-ups, so episodes that end early would leave out the large ones
    alone. If any system is left out, the others must therefore outlast the longest warm-up.
    """
    scored = {key: each for key, each in met.items() if each.tally.steps}
    longest = max(each.tally.warm_up for each in met.values())
    kept = {key: each for key, each in scored.items() if each.tally.sums["oldest"] > longest}
    if len(scored) == len(met) or len(kept) < _FEW_SYSTEMS:
        return scored, False
    return kept, _are_alike(met, list(kept), [each for each in met if each not in kept])


def _are_alike(systems: dict[Scenario, _System], *parts: list[Scenario]) -> bool:
    """Whether two lists of the systems could be random draws, by their stores and their gains."""
    from scipy.stats import mannwhitneyu  # slow to import

    traits = (
        [(warm_up_slots(each), systems[each].optimum.value) for each in part] for part in parts
    )
    return not (mannwhitneyu(*traits).pvalue < 0.01).any()
