"""`mpc`: the certainty-equivalent controller, which plans as if its predictions were sure."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined
from windsched_gym.dynamics import Plant
from windsched_solvers.policies.planning import PlanningPolicy, checked_array
from windsched_solvers.policies.sample_paths import (
    SamplePaths,
    Trace,
    commit,
    look_ahead,
    start_trace,
)


class Steering(NamedTuple):
    """Cancel the predicted error, and steer the predicted level towards a target.

    Attributes:
        target: The level to steer to, in AWPh.
        rate: The share of the distance to it that one slot makes up, within the power limits.
        margin: A surplus that is planned on top, in AWP, against the cost of reserve.
    """

    target: float
    rate: float
    margin: float

    def with_surplus(self, surplus: float) -> Self:
        """The rule that plans a surplus of `surplus` AWP more in every state."""
        return self._replace(margin=self.margin + surplus)

    def run(self, plant: Plant, paths: SamplePaths, level: Floats, committed: Floats) -> Trace:
        """Run through `paths`, from each lane's level and its offsets of shape (lead, lanes)."""
        trace = start_trace(paths, level, committed)
        surpluses, levels = np.empty((2, len(committed) + 1, len(level)))
        _run(plant, paths, trace, self, surpluses, levels)
        return trace


@compiled
def _run(
    plant: Plant,
    paths: SamplePaths,
    trace: Trace,
    rule: Steering,
    surpluses: Floats,
    levels: Floats,
) -> None:
    for slot in range(len(paths.errors)):
        look_ahead(plant, paths, trace, slot, surpluses, levels)
        wanted, level = surpluses[-1], levels[-1]
        for i in range(wanted.size):
            move = rule.rate * (rule.target - level[i])
            wanted[i] = rule.margin + surplus_for(move, plant) - wanted[i]
        commit(plant, paths, trace, slot, wanted)


@inlined
def surplus_for(move: float, plant: Plant) -> float:
    """The surplus in AWP that moves the level by `move`, or as far as the power limits allow."""
    store = plant.store
    if move > 0:
        return min(move / store.charge_efficiency, store.most_taken) / plant.hours
    return max(move * store.discharge_efficiency, -store.most_given) / plant.hours


@dataclass(frozen=True, eq=False, repr=False)
class MpcPolicy(PlanningPolicy):
    """The policy `mpc`.

    Attributes:
        settings: The target, the rate and the margin of its `Steering`.
    """

    kind = "mpc"

    settings: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", checked_array("settings", self.settings, (3,)))

    @property
    def rule(self) -> Steering:
        return Steering(*self.settings.tolist())

    def arrays(self) -> dict[str, np.ndarray]:
        return {"settings": self.settings}
