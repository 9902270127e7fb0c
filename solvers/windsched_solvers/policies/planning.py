"""Policies that predict the errors, and decide by a rule that also runs on whole courses."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.dynamics import Plant, make_plant
from windsched_solvers.models.state_space import Situation
from windsched_solvers.policies.courses import Course, Trace, law_course
from windsched_solvers.policies.situation import SituationPolicy


class Rule(Protocol):
    """A way to choose offsets from the state and what a course tells."""

    def run(self, plant: Plant, course: Course, level: Floats, committed: Floats) -> Trace:
        """Run through `course`, from each lane's level and its offsets of shape (lead, lanes)."""


@dataclass(frozen=True, eq=False, repr=False)
class PlanningPolicy(SituationPolicy):
    """A `Rule` on the predictions of the scenario's own error law."""

    @property
    @abstractmethod
    def rule(self) -> Rule:
        """The rule that decides."""

    def offsets(self, situation: Situation) -> Floats:
        level, offsets, error, volatility = situation
        unknown = np.zeros((1, len(level)))
        course = law_course(self.scenario, unknown, error[None], volatility[None], np.inf)
        return self.rule.run(make_plant(self.scenario), course, level, offsets.T).offsets[-1]


def checked_array(name: str, values: object, shape: tuple[int, ...]) -> Floats:
    """A copy of `values` from a file or a caller, which must be finite and of this shape."""
    array = np.array(values, dtype=np.float64, order="C")
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite numbers of shape {shape}, got shape {array.shape}")
    return array
