"""Where the model with prices puts its nodes.

A store that trades uses its whole range of levels and offsets, so the nodes have an even part.
They are closer near each point at which the slot's cost bends, over a length of one mean error.
Their number on each axis grows in proportion to `detail`.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_solvers.models.grids import is_idle
from windsched_solvers.models.laplace import mean_size
from windsched_solvers.models.splines import Axis

_SCORE_CELLS, _SCORE_REACH = 18, 5.5  # a score lies beyond that once in 26 million slots
_SCORE_EVEN = 2.5  # the scores' nodes are nearly even within this, and sparser beyond
_MEAN_CELLS = 8  # evenly spread over the offsets that the store can follow
_CELLS_PER_MOVE = 2.0  # evenly spread over the levels, for each slot that filling the store takes
_LEAST_LEVEL_CELLS, _MOST_LEVEL_CELLS = 6, 48
_CELLS_PER_BEND = 1.3  # further ones, for each factor of e in the distance from a bend
_SHARPEST = 1 / 50  # of a full slot's energy: a sharper bend is resolved no further
_SMOOTH = 1 / 7  # likewise: smaller errors smooth the potential less, so the even part grows


def make_market_axes(scenario: Scenario, detail: float) -> list[Axis]:
    """The axes of the price's score, the level and m."""
    store, capacity = scenario.store, scenario.capacity
    most = scenario.max_offset * scenario.slot_hours
    (taken, given), move = _limits(scenario), full_move(scenario)
    length = max(mean_size(scenario), _SHARPEST * move)

    dense = max(_SMOOTH * move / length, 1.0) ** 0.5

    bends = [bend for bend in {-given, 0.0, taken} if abs(bend) < most + length]
    means = _graded([-most, most], bends, length, dense * _MEAN_CELLS * min(move / most, 1), detail)
    levels = np.linspace(0, capacity or 1.0, 4)
    if not is_idle(scenario):
        # The potential has a kink where a power limit takes over from the energy limit.
        kinks = given / store.discharge_efficiency, capacity - store.charge_efficiency * taken
        marks = [0.0]
        for kink in sorted(kinks):
            marks += [kink] * (marks[-1] + length / 2 < kink < capacity - length / 2)
        even = dense * max(_CELLS_PER_MOVE * capacity / move, _LEAST_LEVEL_CELLS)
        even = min(even, _MOST_LEVEL_CELLS)
        levels = _graded([*marks, capacity], [0, capacity], length, even, detail)
    even_scores = np.linspace(-1, 1, 1 + round(_SCORE_CELLS * detail))
    scores = _SCORE_EVEN * np.sinh(even_scores * np.arcsinh(_SCORE_REACH / _SCORE_EVEN))
    return [Axis(scores, True) if scenario.price_spread else Axis(), Axis(levels), Axis(means)]


def full_move(scenario: Scenario) -> float:
    """The energy that the store can trade in a slot, or a mean error if that is more."""
    most = scenario.max_offset * scenario.slot_hours
    return max(min(max(_limits(scenario)), most), mean_size(scenario))


def _limits(scenario: Scenario) -> tuple[float, float]:
    """The most that the store can take in a slot, and give."""
    store = scenario.store
    taken = min(store.most_taken, store.capacity / store.charge_efficiency)
    return taken, min(store.most_given, store.capacity * store.discharge_efficiency)


def _graded(
    marks: Sequence[float], bends: Sequence[float], length: float, even: float, detail: float
) -> Floats:
    """Nodes from the first of `marks` to the last. Each mark between them comes twice."""

    def count(points: Floats) -> Floats:
        """How many cells lie below each point, up to a constant."""
        near = sum(np.arcsinh((points - bend) / length) for bend in bends)
        return detail * (even * points / (marks[-1] - marks[0]) + _CELLS_PER_BEND * near)

    parts = []
    for low, high in pairwise(marks):
        ends = count(np.array([low, high]))
        wanted = np.linspace(ends[0], ends[1], 1 + max(round(ends[1] - ends[0]), 3))
        below, above = np.full(wanted.size, low), np.full(wanted.size, high)
        for _ in range(60):  # bisection, down to the last digit
            middle = (below + above) / 2
            is_low = count(middle) < wanted
            below, above = np.where(is_low, middle, below), np.where(is_low, above, middle)
        parts.append([low, *above[1:-1], high])
    return np.concatenate(parts)
