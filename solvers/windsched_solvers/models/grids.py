"""The scales of a scenario, and the linear grids of `dynamic-offset` that follow from them."""

import math
from itertools import pairwise

import numpy as np

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.checks import check_number
from windsched_solvers.models.laplace import mean_size

# In mean errors, at resolution 1: the finest spacing, and the distance over which it widens.
_LEVEL_SPACING, _LEVEL_GRADING = 0.8, 8.0
_SURPLUS_SPACING, _SURPLUS_GRADING = 0.55, 3.0
_USEFUL_REACH = 16.0  # an error beyond it has a chance of 1e-7
_MOST_CAPACITY = 200_000  # beyond it, rounding in the potential swamps the gain


def count_cells(capacity: float, step: float) -> int:
    """The number of steps in the capacity, which must be whole."""
    step = check_number("step", step, "above 0 (AWPh)", lambda x: x > 0)
    ratio = min(capacity / step, 1e18)
    if abs(ratio - round(ratio)) > 1e-9 * ratio:
        raise ValueError(
            f"step must divide the capacity: {step:g} goes {ratio:.6g} times into {capacity:g} "
            f"AWPh; the next smaller step that does is {capacity / math.ceil(ratio):.12g}"
        )
    return round(ratio)


def is_idle(scenario: Scenario) -> bool:
    """Whether the store can never move, so that its level does not matter."""
    return scenario.capacity == 0 or scenario.charge_limit == scenario.discharge_limit == 0


def typical_moves(scenario: Scenario) -> list[float]:
    """How far a typical slot raises the level, and lowers it, in AWPh. Zeros are left out."""
    store, size = scenario.store, mean_size(scenario)
    up = store.charge_efficiency * min(size, store.most_taken)
    down = min(size, store.most_given) / store.discharge_efficiency
    return [move for move in (up, down) if move > 0]


def largest_capacity(scenario: Scenario) -> float:
    """That of the largest store that is solved at a constant price. It is as good as endless."""
    return _MOST_CAPACITY * mean_size(scenario)


def check_capacity(scenario: Scenario) -> None:
    """Refuse a store that is too large for any grid."""
    most = largest_capacity(scenario)
    if scenario.capacity > most and not is_idle(scenario):
        raise ValueError(
            f"capacity must be at most {_MOST_CAPACITY:,} mean errors ({most:.3g} AWPh here) to be "
            f"solved, got {scenario.capacity:g}; a store that large is already as good as an "
            "endless one"
        )


def level_grid(scenario: Scenario, resolution: int) -> Floats:
    """Levels from empty to full, spaced more widely away from either end.

    The two levels at which a power limit takes over from the energy limit are nodes, because the
    potential has kinks there.
    """
    store, capacity = scenario.store, scenario.capacity
    if is_idle(scenario):
        return np.array([0.0, capacity or 1.0])
    check_capacity(scenario)
    move = max(min(typical_moves(scenario)), 1e-9 * capacity)
    length = _LEVEL_GRADING * move
    middle = math.log1p(capacity / 2 / length)

    def stretch(level: float) -> float:
        """A coordinate in which the nodes are evenly spaced, with 0 at half full."""
        from_end = math.log1p(min(level, capacity - level) / length)
        return math.copysign(middle - from_end, level - capacity / 2)

    spacing = min(_LEVEL_SPACING / _LEVEL_GRADING, middle / 3)
    marks = [-middle]
    low_kink = store.most_given / store.discharge_efficiency
    high_kink = capacity - store.charge_efficiency * store.most_taken
    for kink in sorted([low_kink, high_kink]):
        if 0 < kink < capacity and marks[-1] + spacing / 8 < stretch(kink) < middle - spacing / 8:
            marks.append(stretch(kink))
    pieces = [
        np.linspace(low, high, resolution * math.ceil((high - low) / spacing), endpoint=False)
        for low, high in pairwise([*marks, middle])
    ]
    stretched = np.concatenate(pieces)[1:]
    from_end = length * np.expm1(middle - np.abs(stretched))
    return np.concatenate([[0], np.where(stretched < 0, from_end, capacity - from_end), [capacity]])


def decision_limit(scenario: Scenario) -> float:
    """The largest expected surplus, in AWPh, that `dynamic-offset` may ask for.

    It is what `max_offset` allows, but no more than any optimal policy has a use for.
    """
    reach = _USEFUL_REACH + 2 * math.log(max(scenario.reserve_weight / 100, 1))
    return min(scenario.max_offset * scenario.slot_hours, reach * mean_size(scenario))


def surplus_grid(scenario: Scenario, resolution: int) -> Floats:
    """Expected surpluses out to `decision_limit` either way, closest together around zero."""
    length = _SURPLUS_GRADING * mean_size(scenario)
    end = math.asinh(decision_limit(scenario) / length) * (1 + 1e-12)  # rounding must reach it
    cells = resolution * max(math.ceil(end * _SURPLUS_GRADING / _SURPLUS_SPACING), 2)
    return length * np.sinh(np.arange(-cells, cells + 1) * end / cells)
