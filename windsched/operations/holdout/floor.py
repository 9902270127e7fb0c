"""The floor: the least cost with perfect foresight of the wind and of the energy prices.

There is then no imbalance, and the store only trades. That is a linear program, which dynamic
programming solves exactly in linear time. The least cost of reaching each level is convex and
piecewise linear, so it is kept as pieces in the order of their slopes. Each slot adds one piece for
charging and one for discharging, and the pieces that leave the store's range are cut off.
"""

from bisect import insort

from windsched_gym.arrays import Floats
from windsched_gym.physics import Store


def least_cost(prices: Floats, store: Store, wear: float) -> float:
    """The floor over slots with these energy prices, from a half-full store to any level."""
    capacity, taken, given, charge_efficiency, discharge_efficiency = store
    rise, fall = taken * charge_efficiency, given / discharge_efficiency
    lowest = highest = capacity / 2
    cost = 0.0  # of reaching the lowest level
    pieces: list[list[float]] = []  # each a slope and a length
    for price in prices.tolist():
        earned = (price - wear) * discharge_efficiency
        cost -= earned * fall
        for piece in ([earned, fall], [price / charge_efficiency, rise]):
            if piece[1]:
                insort(pieces, piece)
        cost += _cut(pieces, 0, fall - lowest)
        _cut(pieces, -1, highest + rise - capacity)
        lowest, highest = max(lowest - fall, 0.0), min(highest + rise, capacity)
    return cost + sum(slope * length for slope, length in pieces if slope < 0)


def _cut(pieces: list[list[float]], end: int, length: float) -> float:
    """Take `length` off one end of the pieces, and return its cost."""
    cost = 0.0
    while pieces and length > 0:
        slope, whole = pieces[end]
        cost += slope * min(whole, length)
        if whole > length:
            pieces[end][1] -= length
        else:
            del pieces[end]
        length -= whole
    return cost
