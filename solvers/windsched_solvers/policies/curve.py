"""A policy on the forecast level alone, as a rule that runs on sample paths."""

from typing import NamedTuple, Self

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled
from windsched_gym.dynamics import Plant
from windsched_solvers.policies.sample_paths import (
    SamplePaths,
    Trace,
    commit,
    look_ahead,
    start_trace,
)
from windsched_solvers.policies.table import Policy


class Curve(NamedTuple):
    """Cancel the predicted error, and add an offset that depends on the predicted level.

    Attributes:
        levels: Rising, in AWPh.
        offsets: At each of them, in AWP.
        largest: The most that is added either way.
    """

    levels: Floats
    offsets: Floats
    largest: float

    @classmethod
    def of(cls, policy: Policy) -> Self:
        """The curve of a table that has no `surpluses`."""
        capacity, largest = policy.scenario.capacity or 1.0, policy.scenario.max_offset
        return cls(policy.levels * capacity, policy.actions * largest, largest)

    def with_surplus(self, surplus: float) -> Self:
        """The rule that plans a surplus of `surplus` AWP more in every state."""
        offsets = self.offsets + surplus
        return self._replace(offsets=offsets, largest=float(np.abs(offsets).max()))

    def run(self, plant: Plant, paths: SamplePaths, level: Floats, committed: Floats) -> Trace:
        """Run through `paths`, from each lane's level and its offsets of shape (lead, lanes)."""
        trace = start_trace(paths, level, committed)
        _run(plant, paths, trace, self, *np.empty((2, len(committed) + 1, len(level))))
        return trace


@compiled
def _run(
    plant: Plant, paths: SamplePaths, trace: Trace, curve: Curve, surpluses: Floats, levels: Floats
) -> None:
    nodes, offsets, largest = curve
    cell = 0  # the level moves little in a slot, so each search starts where the last one ended
    for slot in range(len(paths.errors)):
        look_ahead(plant, paths, trace, slot, surpluses, levels)
        wanted = surpluses[-1]
        for i in range(wanted.size):
            level = min(max(levels[-1, i], nodes[0]), nodes[-1])
            while level < nodes[cell]:
                cell -= 1
            while level > nodes[cell + 1]:
                cell += 1
            share = (level - nodes[cell]) / (nodes[cell + 1] - nodes[cell])
            offset = offsets[cell] + share * (offsets[cell + 1] - offsets[cell])
            wanted[i] = min(max(offset, -largest), largest) - wanted[i]
        commit(plant, paths, trace, slot, wanted)
