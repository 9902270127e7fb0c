"""A small network as a rule: it says what surplus to plan for the slot that is decided.

All its values for one slot are rows of one array: the inputs, a row of ones, and two layers of
rectified units. The output is a weighted sum of all the rows, so it has a linear term as well.

The inputs are the level, how far the predicted level is from empty and from full, the expected
surplus of the committed slots in up to `MOST_GROUPS` groups, and the paths' extras.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined
from windsched_gym.dynamics import Plant
from windsched_solvers.policies.planning import checked_array
from windsched_solvers.policies.sample_paths import (
    SamplePaths,
    Trace,
    commit,
    look_ahead,
    start_trace,
)

LEVEL_ROW, HELD_ROW, ROOM_ROW, FIRST_GROUP_ROW = range(4)
MOST_GROUPS = 4
NEARNESS_SPAN = 4.0  # the range of the inputs for nearly empty and nearly full


class Network(NamedTuple):
    """The weights of a network, and the units that it works in.

    Attributes:
        first: From the inputs and the one to the first layer.
        second: From the one and the first layer to the second.
        last: From every row to the output.
        units: The surplus that is an input of 1, and the one that is an output of 1, in AWP. Then
            the energy in AWPh within which the store is near empty or near full.
    """

    first: Floats
    second: Floats
    last: Floats
    units: Floats

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], lead: int, extras: int) -> Self:
        """The network that has these fields, if they suit the lead and the number of extras."""
        shapes = weight_shapes(lead, extras, len(arrays["first"]))
        network = cls(
            *(
                checked_array(k, arrays[k], s)
                for k, s in zip(cls._fields, [*shapes, (3,)], strict=True)
            )
        )
        if network.units.min() <= 0:
            raise ValueError("units must be above 0")
        return network

    def with_surplus(self, surplus: float) -> Self:
        """The rule that plans a surplus of `surplus` AWP more in every state."""
        last, ones_row = self.last.copy(), self.first.shape[1] - 1
        last[ones_row] += surplus / self.units[1]
        return self._replace(last=last)

    def run(self, plant: Plant, paths: SamplePaths, level: Floats, committed: Floats) -> Trace:
        """Run through `paths`, from each lane's level and its offsets of shape (lead, lanes)."""
        return self.record(
            plant, paths, level, committed, np.empty((1, len(self.last), len(level)))
        )

    def record(
        self, plant: Plant, paths: SamplePaths, level: Floats, committed: Floats, rows: Floats
    ) -> Trace:
        """`run`, which leaves the values of slot t in `rows[t % len(rows)]`."""
        if (
            weight_shapes(len(committed), paths.extras.shape[1], len(self.first))[0]
            != self.first.shape
        ):
            raise ValueError("the network was made for another lead time or for other inputs")
        trace = start_trace(paths, level, committed)
        surpluses, levels = np.empty((2, len(committed) + 1, len(level)))
        _run(plant, paths, trace, self, rows, surpluses, levels)
        return trace


def weight_shapes(lead: int, extras: int, width: int) -> list[tuple[int, ...]]:
    """The shapes of `first`, `second` and `last`, with `width` units in each layer."""
    inputs = FIRST_GROUP_ROW + min(lead, MOST_GROUPS) + extras
    return [(width, inputs + 1), (width, 1 + width), (inputs + 1 + 2 * width,)]


@inlined
def group_of(k: int, lead: int) -> tuple[int, float]:
    """The input that takes the k-th committed slot's surplus, and that slot's weight in it."""
    groups = min(lead, MOST_GROUPS)
    return FIRST_GROUP_ROW + k * groups // lead, groups / lead


@compiled
def _run(
    plant: Plant,
    paths: SamplePaths,
    trace: Trace,
    network: Network,
    kept: Floats,
    surpluses: Floats,
    levels: Floats,
) -> None:
    first, second, last, units = network
    (width, ones), lead, lanes = first.shape, len(levels) - 1, levels.shape[1]
    ones, extras = ones - 1, paths.extras.shape[1]
    capacity, reach = plant.store.capacity, units[2]
    for slot in range(len(paths.errors)):
        look_ahead(plant, paths, trace, slot, surpluses, levels)
        rows = kept[slot % len(kept)]
        rows[:ones].fill(0.0)
        for i in range(lanes):
            held, room = levels[lead, i], capacity - levels[lead, i]
            rows[LEVEL_ROW, i] = 2 * levels[0, i] * plant.per_level - 1
            rows[HELD_ROW, i] = NEARNESS_SPAN * (held / (held + reach) - 0.5)
            rows[ROOM_ROW, i] = NEARNESS_SPAN * (room / (room + reach) - 0.5)
            rows[ones, i] = 1.0
        for k in range(lead):
            row, weight = group_of(k, lead)
            add_scaled(rows[row], weight / units[0], surpluses[k])
        for k in range(extras):
            add_scaled(rows[ones - extras + k], 1.0, paths.extras[slot, k])
        _layer(first, rows[: ones + 1], rows[ones + 1 : ones + 1 + width])
        _layer(second, rows[ones : ones + 1 + width], rows[ones + 1 + width :])
        wanted = surpluses[lead]
        for i in range(lanes):
            wanted[i] = -wanted[i]
        for k in range(len(last)):
            add_scaled(wanted, last[k] * units[1], rows[k])
        commit(plant, paths, trace, slot, wanted)


@compiled
def _layer(weights: Floats, inputs: Floats, units: Floats) -> None:
    sums = np.dot(weights, inputs, units).ravel()
    for i in range(sums.size):
        sums[i] = sums[i] if sums[i] > 0 else 0.0


@inlined
def add_scaled(total: Floats, weight: float, values: Floats) -> None:
    """`total += weight * values`, with no array in between."""
    for i in range(total.size):
        total[i] += weight * values[i]
