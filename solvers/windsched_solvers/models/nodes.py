"""Where the exact model puts its nodes: close where the potential curves, and sparse elsewhere.

Lengths are in multiples of a slot's mean error. The number of nodes on each axis grows in
proportion to `detail`, and at 1 the gain is usually within a few tenths of a percent.
"""

import math
from itertools import pairwise

import numpy as np

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.processes.laplace import error_law
from windsched_solvers.models.grids import check_capacity, is_idle, typical_moves
from windsched_solvers.models.laplace import excess, mean_size, surplus_law
from windsched_solvers.models.splines import Axis

_LEVEL_CELLS = 10.0  # in a store of the paper's size, at a detail of 1
_LEVEL_GRADING = 30.0  # from either end; further in, the potential is nearly straight
# For each sinh-spaced axis: its reach, the length over which it is even, and its spacing.
_MEAN, _QUEUE = (8.0, 1.0, 0.6), (7.5, 3.0, 0.5)
_ERROR_REACH = 6.0  # spreads of the correlated error, which a bound leaves uncancelled
_VOLATILITY_SPACING, _VOLATILITY_REACH = 0.5, 50.0  # in log s, and in spreads of s
_KINK_SHARE = 0.3  # of the storage losses: a power limit that costs more gets a corner


def make_axes(scenario: Scenario, detail: float, bounded: bool) -> list[Axis]:
    """The axes of `state_space`. `bounded` gives δ more than one node."""
    correlation, lead = abs(scenario.error_correlation), scenario.lead_slots
    size, most = mean_size(scenario), scenario.max_offset * scenario.slot_hours
    volatility = _volatilities(scenario, detail)
    low_scale, high_scale = max(volatility[0], 0.1), math.sqrt(min(volatility[-1], 30))
    skew = min(abs(math.log(scenario.reserve_weight or 1e-9)), 12)  # an extreme γ leans far one way

    def surpluses(reach: float, even: float, spacing: float) -> Axis:
        reach = (reach + skew) * size * high_scale
        is_open = correlation > 0 or reach < most
        return Axis(
            _around_zero(reach if is_open else most, even * size * low_scale, spacing / detail),
            is_open,
        )

    error_reach = bounded * _ERROR_REACH * correlation / math.sqrt(1 - correlation**2)
    reach, even, spacing = _MEAN
    if correlation and lead > 1:  # the queue feeds m large steps, and a strong ρ spreads it out
        reach, even = 13.0, 1 + 2 * correlation**4
    mean = surpluses(max(reach, error_reach), even, spacing)
    # Without correlation the queue shifts onto m, so it needs the very same nodes.
    queue = [surpluses(*(_QUEUE if correlation else _MEAN)) for _ in range(lead - 1)]
    cells = max(math.ceil(detail * min(4 + 0.4 * most / size, 8)), 3)
    newest = Axis(most * np.sin(np.linspace(-1, 1, cells + 1) * np.pi / 2)) if bounded else Axis()
    # Calm slots move the level little, so volatility needs finer levels.
    levels = _levels(scenario, detail * (1.6 if volatility.size > 1 else 1))
    return [Axis(levels), Axis(volatility, is_open=True), mean, *queue, newest]


def _levels(scenario: Scenario, detail: float) -> Floats:
    """Chebyshev's points, and in a large store ever sparser ones towards half full.

    The potential has a kink where a power limit takes over from the energy limit. Where that limit
    costs much beside the store's losses, the level is a node, and comes twice.
    """
    store, capacity = scenario.store, scenario.capacity
    if is_idle(scenario):
        return np.linspace(0, capacity or 1.0, 4)
    check_capacity(scenario)
    length = _LEVEL_GRADING * max(min(typical_moves(scenario)), 1e-9 * capacity)
    half = math.log1p(capacity / 2 / length)

    def angle(level: float) -> float:
        """A coordinate from 0 to π, in which the nodes are evenly spaced."""
        from_end = math.acos(1 - math.log1p(min(level, capacity - level) / length) / half)
        return from_end if level < capacity / 2 else math.pi - from_end

    spacing = math.pi / (detail * _LEVEL_CELLS * max(math.sqrt(2 * half), 0.8))
    law, weight = surplus_law(scenario), 1 + scenario.reserve_weight
    losses = (1 - store.charge_efficiency * store.discharge_efficiency) * mean_size(scenario) / 2
    limits = (
        (store.most_given, store.most_given / store.discharge_efficiency),
        (store.most_taken, capacity - store.charge_efficiency * store.most_taken),
    )
    kinks = [level for limit, level in limits if weight * excess(limit, law) > _KINK_SHARE * losses]
    marks = [0.0]
    for mark in sorted(angle(kink) for kink in kinks if 0 < kink < capacity):
        if marks[-1] + spacing / 4 < mark < math.pi - spacing / 4:
            marks.append(mark)
    angles = np.concatenate(
        [
            np.linspace(low, high, 1 + max(round((high - low) / spacing), 3))
            for low, high in pairwise([*marks, math.pi])
        ]
    )
    from_end = length * np.expm1(half * (1 - np.abs(np.cos(angles))))
    return np.where(angles < math.pi / 2, from_end, capacity - from_end)


def _around_zero(reach: float, length: float, spacing: float) -> Floats:
    """Nodes out to `reach` either way: even within `length` of zero, and geometric beyond."""
    end = math.asinh(reach / length)
    cells = max(round(max(end, 1.5) / spacing), 2)
    return reach * np.sinh(np.arange(-cells, cells + 1) * end / cells) / math.sinh(end)


def _volatilities(scenario: Scenario, detail: float) -> Floats:
    """Geometric nodes over all but the rarest s. Beyond them the potential is close to linear."""
    law = error_law(scenario)
    if law.response < 1e-6:  # s then stays within a thousandth of 1
        return np.ones(1)
    low, kept = scenario.least_volatility, law.response + law.persistence
    # The tail of s lengthens fast as this nears 1, where the variance of s becomes infinite.
    square_growth = kept**2 + law.response**2
    stretch = 10 ** min(max(8 * (square_growth - 0.85), 0), 2.3)
    high = 1 + _VOLATILITY_REACH * stretch * law.response / math.sqrt(1 - kept**2)
    return np.geomspace(
        low, high, 1 + max(round(detail * math.log(high / low) / _VOLATILITY_SPACING), 3)
    )
