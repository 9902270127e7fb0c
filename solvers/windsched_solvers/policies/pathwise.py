"""`pathwise`: a small network that was trained by gradients through the physics."""

from dataclasses import dataclass

import numpy as np

from windsched_gym.arrays import Floats
from windsched_solvers.policies.network import Network
from windsched_solvers.policies.planning import PlanningPolicy
from windsched_solvers.policies.sample_paths import count_extras


@dataclass(frozen=True, eq=False, repr=False)
class PathwisePolicy(PlanningPolicy):
    """The policy `pathwise`. Its arrays are the fields of a `Network`."""

    kind = "pathwise"

    first: Floats
    second: Floats
    last: Floats
    units: Floats

    def __post_init__(self) -> None:
        lead, extras = self.scenario.lead_slots, count_extras(self.scenario)
        for name, array in Network.from_arrays(self.arrays(), lead, extras)._asdict().items():
            object.__setattr__(self, name, array)

    @property
    def rule(self) -> Network:
        return Network(self.first, self.second, self.last, self.units)

    def arrays(self) -> dict[str, np.ndarray]:
        return self.rule._asdict()
