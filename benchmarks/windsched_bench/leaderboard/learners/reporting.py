"""`report`: the function with which a learner adds a point to its learning curve."""

import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from typing import Any

from windsched_bench.leaderboard.records import Record
from windsched_bench.training.budget import Budget
from windsched_solvers.scoring.actors import Agent
from windsched_solvers.scoring.agents.randomness import AgentRandomness
from windsched_solvers.scoring.agents.snapshot import IS_PROBE, TOO_LARGE, Snapshot

FIRST_REPORTS, LATER_REPORTS = 10, 20
"""A run may have the first reports scored at any time. It earns the later ones as it takes steps,
so a learner that reports after every update still gets a curve that spans its whole run."""

_LONG = 10_000


class _AgentSnapshot(Snapshot):
    """Keeps which items a long container holds, such as a replay buffer, but not their insides."""

    def _keep(self, thing: Any) -> Iterable[Any]:
        parts = super()._keep(thing)
        return () if isinstance(thing, list | deque | dict) and len(thing) > _LONG else parts


class Reporter:
    """Collects one run's learning curve, and leaves no trace in the learner.

    Args:
        budget: The run's count of steps.
        score: Gives an agent's gap, or None if gaps are unknown. Without it, there is no curve.
        aside: Makes the block within which the time and the calls are not the learner's.
    """

    def __init__(
        self,
        budget: Budget,
        score: Callable[[Agent], float | None] | None,
        aside: Callable[[], AbstractContextManager[Any]],
    ) -> None:
        self._budget, self._score, self._aside = budget, score, aside
        self._gaps: dict[int, float] = {}
        self._faults: list[str] = []
        self._count, self._seconds = 0, 0.0

    def report(self, agent: Agent) -> None:
        """Score `agent` for the learning curve, at the present count of steps."""
        used, steps, score = self._budget.used, self._budget.steps, self._score
        is_allowed = self._count < FIRST_REPORTS + LATER_REPORTS * used / steps
        if score is None or not is_allowed or used == steps or IS_PROBE.get():
            return  # the final score is the point at the end of the budget
        self._count += 1
        began = time.process_time()
        with self._aside():
            try:
                gap = self._without_trace(score, agent)
            except Exception as error:  # raising it would tell the learner about its agent
                self._faults.append(f"{type(error).__name__}: {error}"[:300])
                if len(self._faults) == 1:
                    print(f"Warning: a report failed with {self._faults[0]}", file=sys.stderr)
            else:
                if gap is None:
                    self.close()
                else:
                    self._gaps[used] = gap
        if used:  # a run's training time starts at its first step
            self._seconds += time.process_time() - began

    def close(self) -> None:
        """Score no more reports."""
        self._score = None

    def add_to(self, record: Record) -> None:
        """Give a finished run its curve, and take the reports out of its training time."""
        if record.training_seconds is not None:
            record.training_seconds = round(max(record.training_seconds - self._seconds, 0.0), 1)
        if record.error:
            return
        record.learning_curve = tuple(self._gaps.items())
        if self._faults:
            note = f"Its learning curve lacks points, since a report failed with {self._faults[0]}"
            record.score.notes += (note,)

    def _without_trace(self, score: Callable[[Agent], float | None], agent: Agent) -> float | None:
        snapshot = _AgentSnapshot(agent, lambda thing: isinstance(thing, Budget | Reporter))
        if not snapshot.is_whole:
            raise ValueError(f"the agent is {TOO_LARGE}; report its policy alone")
        quiet = warnings.catch_warnings(action="ignore")
        with snapshot.probing(), AgentRandomness(0).in_use(), quiet:
            return score(agent)
