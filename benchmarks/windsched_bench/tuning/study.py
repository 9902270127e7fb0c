"""The search for one learner's settings at one length of run.

Optuna's TPE sampler proposes trials in rounds. A round's trials meet the systems in stages, and
successive halving drops about half of them after each. Nothing depends on the order in which runs
finish, so any number of workers gives the same trials. To resume, the saved trials are replayed.
"""

import json
import math
import warnings
from collections.abc import Iterator
from typing import Any

import optuna
import tomli_w
from optuna.trial import TrialState

from windsched_bench.algorithms import Space
from windsched_bench.leaderboard.protocol import protocol_seed
from windsched_bench.provenance import REDO
from windsched_bench.tuning.table import Trial, best_trial
from windsched_bench.tuning.tasks import STAGES, SYSTEMS
from windsched_solvers.scoring.agents.calling import agent_code

ROUND = 4

Needs = list[tuple[Trial, str]]  # the runs that are wanted next: a trial, and a system's name


class Study:
    """Proposes and prunes the trials of one learner. Those in `table` are used and added to."""

    def __init__(
        self, learner: str, code: str | None, steps: int, space: Space, table: list[Trial]
    ) -> None:
        self.learner, self.steps = learner, steps
        self._code, self._space, self._table = code, space, table
        if all(trial.error for trial in self.trials):  # the cause may have been mended since
            table[:] = [trial for trial in table if trial not in self.trials]
        pruner = optuna.pruners.SuccessiveHalvingPruner(min_resource=1, reduction_factor=2)
        verbosity = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        self._study = optuna.create_study(pruner=pruner)
        optuna.logging.set_verbosity(verbosity)

    @property
    def trials(self) -> list[Trial]:
        """Those of the table that are this study's."""
        return [trial for trial in self._table if trial.key[:2] == (self.steps, self.learner)]

    def stages(self, count: int) -> Iterator[Needs]:
        """Yield the runs that each stage lacks. The caller puts their results in the trials."""
        count = max(count, len(self.trials))
        for first in range(0, count, ROUND):
            running = [self._ask(number) for number in range(first, min(first + ROUND, count))]
            for systems in STAGES:
                yield [
                    (trial, name)
                    for _, trial in running
                    for name in list(SYSTEMS)[:systems]
                    if name not in trial.gaps and not trial.error
                ]
                running = self._survivors(running, systems)
            if all(trial.error for trial in self.trials):
                cause = self.trials[0].error
                raise ValueError(f"every trial of {self.learner} failed, the first with {cause}")

    def _ask(self, number: int) -> tuple[optuna.Trial, Trial]:
        saved = next((trial for trial in self.trials if trial.number == number), None)
        if saved:
            self._study.enqueue_trial(saved.parameters)
        elif number == 0 and (parameters := self._head_start()):
            self._study.enqueue_trial(parameters)
        self._study.sampler = optuna.samplers.TPESampler(
            n_startup_trials=ROUND, seed=protocol_seed("tuning trials", number)
        )
        asked = self._study.ask()
        with agent_code():
            settings = self._space(asked, self.steps)
        try:
            settings, parameters = json.loads(json.dumps([settings, asked.params], allow_nan=False))
            tomli_w.dumps(settings)
        except (AttributeError, TypeError, ValueError):
            raise ValueError(
                "a search space must return a dict of numbers, texts, true or false, and lists "
                f"or dicts of those; it returned {settings!r:.200}"
            ) from None
        trial = saved or Trial(self.learner, self.steps, number, parameters, settings, self._code)
        if (trial.settings, trial.code) != (settings, self._code):
            raise ValueError(
                f"the saved trials of {self.learner} are from other code or another search space; "
                f"choose another folder or, to replace them, {REDO}"
            )
        if not saved:
            self._table.append(trial)
        return asked, trial

    def _head_start(self) -> dict[str, Any] | None:
        """The best parameters for the next shorter runs, if the space has them at this length."""
        own = [each for each in self._table if each.learner == self.learner]
        shorter = max((each.steps for each in own if each.steps < self.steps), default=None)
        if (best := best_trial(each for each in own if each.steps == shorter)) is None:
            return None
        try:
            with warnings.catch_warnings(action="error"):  # Optuna only warns of a wrong range
                self._space(optuna.trial.FixedTrial(best.parameters), self.steps)
        except (UserWarning, ValueError):
            return None
        return best.parameters

    def _survivors(
        self, running: list[tuple[optuna.Trial, Trial]], systems: int
    ) -> list[tuple[optuna.Trial, Trial]]:
        """End the trials that go no further. The best is judged first, so none beats a survivor."""

        def value(trial: Trial) -> float:
            has_failed = any(name not in trial.gaps for name in list(SYSTEMS)[:systems])
            return math.inf if has_failed else math.log(trial.mean_gap(systems))

        survivors = []
        for asked, trial in sorted(running, key=lambda pair: value(pair[1])):
            asked.report(so_far := value(trial), systems)
            if so_far < math.inf and systems == len(SYSTEMS):
                trial.state = "complete"
                self._study.tell(asked, so_far)
            # A saved trial keeps its later runs, though a larger round might have pruned it.
            elif (asked.should_prune() and len(trial.gaps) <= systems) or so_far == math.inf:
                trial.state = "failed" if so_far == math.inf else "pruned"
                self._study.tell(asked, state=TrialState.PRUNED)
            else:
                survivors.append((asked, trial))
        return survivors
