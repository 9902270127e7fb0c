"""A budget of environment steps, and the regret of the steps that were taken from it."""

import os
import threading
import time
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from windsched_gym.arrays import Floats
from windsched_gym.families import Setting
from windsched_solvers.models.state_space import FullState
from windsched_solvers.scoring.agents.snapshot import IS_PROBE
from windsched_solvers.solving.reference import reference
from windsched_solvers.solving.refinement import NoOptimumError

_MOST_SAMPLES = 32_768
_NONE = np.empty(0, np.intp)
_OTHER_PROCESS = (
    "steps are counted in one process, so make_env and its environments cannot go to another, as "
    "in SubprocVecEnv or AsyncVectorEnv; use make_env(num_envs=n), which is quicker too"
)


class OverspentError(RuntimeError):
    """A learner asked for more environment steps than it was given."""


class Budget:
    """The steps that all of a learner's environments share.

    The regret of a step costs more to compute than the step itself. So the budget is cut into
    equal stretches, and one step drawn from each stretch stands for all of it. `seed` draws those
    steps. Without it there is no regret, as a family needs: each episode would take a solve.

    Attributes:
        used: The steps taken so far.
        refusal: Why a step was refused, if one was. It stays, whatever the learner does about it.
    """

    def __init__(self, scenario: Setting, steps: int, seed: int | None = None) -> None:
        self.scenario, self.steps, self.used = scenario, steps, 0
        self.refusal: OverspentError | None = None
        self._stretch = -(-steps // _MOST_SAMPLES)
        starts = np.arange(0, steps, self._stretch)
        drawn, self._has_regret = _NONE, seed is not None
        if seed is not None:
            rng = np.random.default_rng([seed, 2])
            drawn = starts + rng.integers(self._stretch, size=starts.size)
        self._marks, self._next_mark = np.r_[drawn[drawn < steps], steps], 0
        self._states: list[FullState] = []
        self._offsets: list[Floats] = []
        self._lock, self._process = threading.Lock(), os.getpid()
        self._began = time.process_time()

    def take(self, count: int) -> NDArray[np.intp]:
        """Count that many more steps. Returns which of them must be passed to `record`."""
        if IS_PROBE.get():
            return _NONE
        if os.getpid() != self._process:
            raise RuntimeError(_OTHER_PROCESS)
        with self._lock:
            start, first = self.used, self._next_mark
            if start + count > self.steps:
                self.refusal = OverspentError(
                    f"the learner asked for {start + count:,} steps of its {self.steps:,}; a "
                    "vector step counts once for each environment, so stop before the last "
                    "rollout that does not fit"
                )
                raise self.refusal
            if not start:
                self._began = time.process_time()
            self.used += count
            if self.used <= self._marks[first]:
                return _NONE
            self._next_mark = int(self._marks.searchsorted(self.used))
            return self._marks[first : self._next_mark] - start

    def record(self, state: FullState, offsets: Floats) -> None:
        """Keep the steps that `take` named: where each began, and what it committed in AWP."""
        with self._lock:
            self._states.append(state)
            self._offsets.append(offsets)

    def seconds(self) -> float:
        """The processor time since the first step, which leaves out imports and other programs."""
        return time.process_time() - self._began

    def regret(self) -> float | None:
        """The regret of all steps so far, in AWPh, or None if the optimum is not known."""
        if not self._has_regret:
            return None
        try:
            optimum = reference(self.scenario.middle)
        except NoOptimumError:
            return None
        if not self._offsets:
            return 0.0
        state = FullState(*map(np.concatenate, zip(*self._states, strict=True)))
        return self._stretch * float(optimum.regret(state, np.concatenate(self._offsets)).sum())

    def __deepcopy__(self, memo: Any) -> "Budget":
        return self  # a copy of an environment draws on the same steps

    def __reduce__(self) -> NoReturn:
        raise TypeError(_OTHER_PROCESS)
