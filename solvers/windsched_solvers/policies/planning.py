"""Policies that predict the errors, and decide by a rule that also runs on whole sample paths."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.dynamics import Plant, make_plant
from windsched_solvers.models.state_space import FullState
from windsched_solvers.policies.sample_paths import SamplePaths, Trace, law_paths
from windsched_solvers.policies.state_policy import StatePolicy


class Rule(Protocol):
    """A way to choose offsets from the state and what the sample paths tell."""

    def run(self, plant: Plant, paths: SamplePaths, level: Floats, committed: Floats) -> Trace:
        """Run through `paths`, from each lane's level and its offsets of shape (lead, lanes)."""


@dataclass(frozen=True, eq=False, repr=False)
class PlanningPolicy(StatePolicy):
    """A `Rule` on the predictions of the scenario's own error law."""

    @property
    @abstractmethod
    def rule(self) -> Rule:
        """The rule that decides."""

    def offsets(self, full_state: FullState) -> Floats:
        level, offsets, *known = full_state
        unknown = np.zeros((1, len(level)))
        paths = law_paths(self.scenario, unknown, [each[None] for each in known], np.inf)
        return self.rule.run(make_plant(self.scenario), paths, level, offsets.T).offsets[-1]


def checked_array(name: str, values: object, shape: tuple[int, ...]) -> Floats:
    """A copy of `values` from a file or a caller, which must be finite and of this shape."""
    array = np.array(values, dtype=np.float64, order="C")
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite numbers of shape {shape}, got shape {array.shape}")
    return array
