"""The search for one learner's settings at one length of run.

Trials come in rounds. A round's settings meet the tasks in stages, and the better half goes on
after each. At the end, the leading trials are run on new seeds, and those runs choose the winner.
Nothing depends on the order in which runs finish, so any number of workers gives the same trials.
To resume, the rounds are gone through again, and only the runs that are missing are asked for.
"""

import math
import re
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import optuna

from windsched_bench.algorithms import Settings, Space, is_short
from windsched_bench.leaderboard.statistics import geometric_mean
from windsched_bench.provenance import REDO, as_json
from windsched_bench.tuning.sampling import OPENING, ROUND, Proposal
from windsched_bench.tuning.spaces import Draw, Drawer, is_same, settings_key
from windsched_bench.tuning.table import FORMAT_VERSION, Trial, winner
from windsched_bench.tuning.tasks import Tasks, described

_CUT_SHORT = re.compile(r"the learner's process ended|\w+ passed the time limit|(Memory|OS)Error")
# The built-in spaces have gained these since format 1. With these values, they change no run.
_ADDED_PARAMETERS = {"episode_days": 7, "reward_scale": 1.0}
_ADDED_SETTINGS = {"max_episode_steps": 672, "reward_scale": 1.0}


@dataclass(frozen=True)
class Subject:
    """What is tuned, and where. `function` and `code` are those of a user's learner."""

    learner: str
    space: Space
    tasks: Tasks
    function: str | None = None
    code: str | None = None


class Plan(NamedTuple):
    """How many trials a search has, how many of them are confirmed, and on how many new seeds."""

    trials: int
    leaders: int
    seeds: int


def default_plan(steps: int) -> Plan:
    """The plan that the settings of the fourth protocols are found with."""
    return Plan(24, 4, 2) if is_short(steps) else Plan(16, 2, 2)


class Need(NamedTuple):
    """A run that is wanted. `repeat` is 0 in the search, and counts the new seeds from 1."""

    trial: Trial
    task: str
    repeat: int = 0

    @property
    def gaps(self) -> dict[str, float]:
        """Where its gap goes."""
        return self.trial.confirmations[self.repeat - 1] if self.repeat else self.trial.gaps


def was_cut_short(error: str | None) -> bool:
    """Whether a run's error may be the machine's doing, and so says nothing about the settings."""
    return bool(error and _CUT_SHORT.match(error))


class Study:
    """Draws, prunes and confirms the trials of one search, starting from those that were `saved`.

    Attributes:
        trials: All so far, by number.
        keywords: Each trial's settings as the space returned them, with tuples as tuples.
    """

    def __init__(self, subject: Subject, steps: int, plan: Plan, saved: Sequence[Trial]) -> None:
        self.subject, self.steps = subject, steps
        self.trials: list[Trial] = []
        self.keywords: list[Settings] = []
        self._tasks, self._originals = described(subject.tasks), dict[str, Trial]()
        self._drawer = Drawer(subject.space, steps)
        for trial in saved:
            self._replay(trial)
        seeds = max([plan.seeds, *(len(trial.confirmations) for trial in saved)])
        self.plan = Plan(max(plan.trials, len(saved)), plan.leaders, seeds)

    @property
    def share_done(self) -> float:
        """Roughly, if a trial takes half the tasks."""
        ended = sum(trial.state != "running" for trial in self.trials) / 2
        confirmed = sum(trial.confirmed_seeds for trial in self.trials)
        leaders = min(self.plan.leaders, math.ceil(self.plan.trials / 4))
        whole = self.plan.trials / 2 + max(leaders * self.plan.seeds - leaders // 2, leaders)
        return min((ended + confirmed) / whole, 1.0)

    def is_from_here(self, trial: Trial) -> bool:
        """Whether a trial, of any length of run, is of this learner and these tasks."""
        return self._difference(trial) is None

    def openings(self) -> list[Settings]:
        """The settings of an opening that is never run, so that a mistake shows before any work."""
        spare = Study(self.subject, self.steps, self.plan, [])
        for _ in range(min(OPENING, self.plan.trials)):
            spare._add(0, None)
        return spare.keywords

    def stages(self, head_start: Mapping[str, Any] | None = None) -> Iterator[list[Need]]:
        """Yield the runs that each stage lacks. The caller puts their results in the trials.

        Args:
            head_start: The parameters that the first trial takes, where the space allows them.
        """
        starts = [0, *range(OPENING, self.plan.trials, ROUND)]
        for first, end in zip(starts, [*starts[1:], self.plan.trials], strict=True):
            while len(self.trials) < end:
                self._add(first, None if self.trials else head_start)
            yield from self._halve(self.trials[first:end])
            tried = [trial for trial in self.trials[:end] if not trial.is_rejected]
            if tried and all(trial.error for trial in tried) and end >= len(self.trials):
                break
        if len(self._originals) > 1:  # with one setting, nothing is chosen, so no gap is lucky
            yield from self._confirm()
        if winner(self.trials) is None:
            name = self.subject.learner
            if cause := next((trial.error for trial in self.trials if trial.error), None):
                raise ValueError(f"every trial of {name} failed, the first with {cause}")
            raise ValueError(f"the search space of {name} raised TrialPruned in every trial")

    def _halve(self, trials: Sequence[Trial]) -> Generator[list[Need], None, None]:
        """Take a round through the first task, then two, four and so on, halving in between."""
        names = list(self._tasks)
        entered = list(dict.fromkeys(self._original(t) for t in trials if not t.is_rejected))

        def sound(trials: Sequence[Trial]) -> list[Trial]:
            return [trial for trial in trials if not trial.error or len(trial.gaps) == len(names)]

        running, places, count = sound(entered), len(entered), 1
        while running:
            yield _lacking([Need(trial, name) for trial in running for name in names[:count]])
            if sound(running) != running:  # a trial that fails gives its place to the next
                running, places, count = sound(entered), len(entered), 1
            elif count < len(names):
                places = math.ceil(places / 2)
                running = sorted(running, key=lambda trial: trial.mean_gap(count) or 0)[:places]
                count = min(2 * count, len(names))
            else:
                break
        self._settle(entered)

    def _confirm(self) -> Generator[list[Need], None, None]:
        """Run the leaders on new seeds. Of several seeds, the last goes to their better half."""

        def needs(leaders: Sequence[Trial], seeds: int) -> list[Need]:
            for trial in leaders:
                trial.confirmations += [{} for _ in range(len(trial.confirmations), seeds)]
            repeats = range(1, seeds + 1)
            return _lacking([Need(t, k, n) for t in leaders for n in repeats for k in self._tasks])

        shared = max(self.plan.seeds - 1, 1)
        while True:
            complete = [each for each in self._originals.values() if each.state == "complete"]
            leaders = sorted(complete, key=lambda trial: trial.gap or 0)[: self.plan.leaders]
            yield needs(leaders, shared)
            if not any(trial.error for trial in leaders):
                leaders.sort(
                    key=lambda trial: geometric_mean(
                        [own[name] for own in trial.confirmations[:shared] for name in self._tasks]
                    )
                )
                yield needs(leaders[: math.ceil(len(leaders) / 2)], self.plan.seeds)
            self._settle(leaders)
            if not any(trial.error for trial in leaders):  # or else the next trial takes its place
                return

    def _settle(self, originals: Sequence[Trial]) -> None:
        """Give trials their final states, and the trials that repeat them their results."""
        for trial in originals:
            is_whole = len(trial.gaps) == len(self._tasks)
            trial.state = "failed" if trial.error else "complete" if is_whole else "pruned"
        for trial in self.trials:
            if trial.repeats is not None and (first := self.trials[trial.repeats]) in originals:
                trial.state, trial.gaps, trial.error = first.state, dict(first.gaps), first.error

    def _original(self, trial: Trial) -> Trial:
        return trial if trial.repeats is None else self.trials[trial.repeats]

    def _add(self, first: int, preferred: Mapping[str, Any] | None) -> None:
        """Draw the next trial of the round that starts with trial `first`."""
        proposal = Proposal(self.steps, self.trials[:first], self.trials[first:], preferred)
        draw = self._drawer.draw(proposal)
        trial = Trial(
            self.subject.learner,
            self.steps,
            len(self.trials),
            draw.parameters,
            as_json(draw.settings or {}),
            state="pruned" if draw.settings is None else "running",
            versions={"optuna": optuna.__version__},
            tasks=self._tasks,
        )
        self._keep(trial, draw)

    def _replay(self, saved: Trial) -> None:
        """Take in a saved trial, if this learner's space would make the same one."""
        name, is_first_format = self.subject.learner, saved.format_version == 1
        if saved.number != len(self.trials):
            raise ValueError(
                f"the saved trials of {name} at {self.steps} steps lack trial {len(self.trials)}; "
                f"put its line back or, to replace them all, {REDO}"
            )
        if (other := self._difference(saved)) is None:
            has_grown = is_first_format and saved.code is None
            parameters = (_ADDED_PARAMETERS if has_grown else {}) | saved.parameters
            draw = self._drawer.draw(Proposal(self.steps, [], [], parameters))
            added = _ADDED_SETTINGS if has_grown else {}
            is_kept = (
                saved.is_rejected == (draw.settings is None)
                and is_same(added | saved.settings, added | as_json(draw.settings or {}))
                and is_same(parameters, parameters | draw.parameters)
                and (is_first_format or is_same(saved.distributions, draw.distributions))
            )
            other = None if is_kept else "another search space"
        if other:
            raise ValueError(
                f"the saved trials of {name} are from {other}; choose another folder or, to "
                f"replace them, {REDO}"
            )
        trial = replace(saved, format_version=FORMAT_VERSION, parameters=draw.parameters)
        if is_first_format:
            trial.settings = as_json(draw.settings)
        if was_cut_short(trial.error):
            trial.error, trial.state = None, "running"
        self._keep(trial, draw)

    def _difference(self, trial: Trial) -> str | None:
        if trial.code != self.subject.code:
            return "other code"
        if trial.format_version > 1 and trial.function != self.subject.function:
            return f"another function, {trial.function}"
        if list(trial.tasks) != list(self._tasks) or not is_same(trial.tasks, self._tasks):
            return f"other tuning tasks, which were called {', '.join(trial.tasks)}"
        return None

    def _keep(self, trial: Trial, draw: Draw) -> None:
        trial.function, trial.code = self.subject.function, self.subject.code
        trial.distributions, trial.repeats = draw.distributions, None
        if draw.settings is not None:
            first = self._originals.setdefault(settings_key(trial.settings), trial)
            if first is not trial:
                trial.repeats, first.gaps = first.number, trial.gaps | first.gaps
        self.trials.append(trial)
        self.keywords.append(draw.settings or {})


def _lacking(needs: Sequence[Need]) -> list[Need]:
    return [need for need in needs if not need.trial.error and need.task not in need.gaps]
