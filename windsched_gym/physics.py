"""The physics and the cost of one slot (Eqs. 5 and 8-11 of Huo et al.).

These run as plain Python and compile under Numba.
"""

from typing import Any, NamedTuple


class Store(NamedTuple):
    """Bmax, and the most that is taken and given in one slot, all in AWPh; then η1 and η2."""

    capacity: float
    most_taken: float
    most_given: float
    charge_efficiency: float
    discharge_efficiency: float


def slot_cost(discarded: Any, reserve: Any, loss: Any, reserve_weight: float) -> Any:
    """The cost of energies in AWPh. It is linear, so it takes arrays, sums and means as well."""
    return discarded + loss + reserve_weight * reserve


def trade_cost(price: Any, offset: Any, hours: float) -> Any:
    """What an `offset` in AWP adds to the cost, when it is bought at `price` above the mean of 1.

    `slot_cost` already bills all scheduled energy at the mean price.
    """
    return price * offset * hours


def run_slot(level: float, surplus: float, store: Store) -> tuple[float, float, float, float]:
    """Let the store absorb as much of a slot's `surplus` (negative for a shortfall) as it can.

    Returns the new level, the energy discarded, the reserve called and the energy lost in the
    store. Everything is in AWPh.
    """
    # Unpacked, so that a plain tuple serves too.
    capacity, most_taken, most_given, charge_efficiency, discharge_efficiency = store
    # Conditional expressions rather than min(): several times faster in plain Python.
    if surplus >= 0.0:
        room = (capacity - level) / charge_efficiency
        taken = surplus if surplus < most_taken else most_taken
        taken = taken if taken < room else room
        stored = charge_efficiency * taken
        level += stored
        return level if level < capacity else capacity, surplus - taken, 0.0, taken - stored
    shortfall, held = -surplus, discharge_efficiency * level
    given = shortfall if shortfall < most_given else most_given
    given = given if given < held else held
    drawn = given / discharge_efficiency
    level -= drawn
    return level if level > 0.0 else 0.0, 0.0, shortfall - given, drawn - given
