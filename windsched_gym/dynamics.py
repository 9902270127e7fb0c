"""The dynamics, stated once: a named state, `transition` and `observe`.

Both are pure functions of floats and tuples. They run as plain Python in the single environment,
and `windsched_gym.lanes` compiles them for everything that steps many runs at once.
"""

from typing import NamedTuple, cast

from windsched_gym.layout import ERROR_CLIP
from windsched_gym.physics import Store, run_slot, slot_cost, trade_cost
from windsched_gym.scenario import Scenario

# Made once, since plain Python would make each anew in every step.
_LOWEST, _LATER = -ERROR_CLIP, slice(1, None)

Bill = tuple[float, float, float, float, float]
"""A step's cost, and then its discarded energy, reserve, storage loss and trade, in AWPh."""


class Plant(NamedTuple):
    """The part of a scenario that the dynamics need, in a form that compiled code takes.

    Attributes:
        store: The store's limits and efficiencies.
        hours: τ, the length of a slot.
        reserve_weight: γ.
        max_offset: In AWP.
        per_level: One over the capacity.
        per_offset: One over `max_offset`.
    """

    store: Store
    hours: float
    reserve_weight: float
    max_offset: float
    per_level: float
    per_offset: float


class State(NamedTuple):
    """What the operator knows at the start of a slot.

    Attributes:
        level: B, the energy in the store, in AWPh.
        committed: The offsets d that are already committed, over `max_offset`. There is one for
            each slot of lead time, and the running slot's comes first.
        error: ε, the forecast error of the slot that has just ended, in AWP.
    """

    level: float
    committed: tuple[float, ...]
    error: float


StateValues = tuple[float, tuple[float, ...], float]
"""A `State`, or its values in a plain tuple: naming them takes Python a seventh of a whole step."""


def make_plant(scenario: Scenario) -> Plant:
    """The constants of `scenario`'s dynamics."""
    return Plant(
        scenario.store,
        scenario.slot_hours,
        scenario.reserve_weight,
        scenario.max_offset,
        1 / (scenario.capacity + 1e-300),
        1 / max(scenario.max_offset, 1e-300),
    )


def python_plant(plant: Plant) -> Plant:
    """`plant` in the form that plain Python reads quickest, which saves a tenth of a step."""
    return cast(Plant, _SlottedPlant(plant))


class _SlottedPlant:
    __slots__ = Plant._fields

    def __init__(self, plant: Plant) -> None:
        for name, value in plant._asdict().items():
            setattr(self, name, tuple(value) if name == "store" else value)


def start_state(scenario: Scenario, level: float) -> State:
    """The state at `level`, with zero offsets committed and no last error."""
    return State(level, (0.0,) * scenario.lead_slots, 0.0)


def transition(
    plant: Plant, state: StateValues, action: float, error: float, price: float = 0.0
) -> tuple[StateValues, Bill]:
    """Commit `action`, run the slot whose offset was committed earliest, and bill it.

    Args:
        plant: The system.
        state: The state at the start of the running slot.
        action: The offset to commit, over `max_offset`.
        error: The running slot's forecast error, in AWP.
        price: The price at which the offset is bought, less its mean of 1.

    Returns:
        The state at the start of the next slot, and the bill for the running slot and the offset.
    """
    level, committed, _ = state
    surplus = (committed[0] * plant.max_offset + error) * plant.hours
    level, discarded, reserve, loss = run_slot(level, surplus, plant.store)
    trade = trade_cost(price, action * plant.max_offset, plant.hours) if price else 0.0
    cost = slot_cost(discarded, reserve, loss, plant.reserve_weight) + trade
    queue = committed[_LATER] + (action,)
    return (level, queue, error), (cost, discarded, reserve, loss, trade)


def observe(plant: Plant, state: StateValues) -> tuple[float, ...]:
    """The entries of the observation that come from `state`. The `Layout` names them."""
    level, committed, error = state
    forecast = level
    for action in committed:
        forecast = run_slot(forecast, action * plant.max_offset * plant.hours, plant.store)[0]
    error *= plant.per_offset
    error = ERROR_CLIP if error > ERROR_CLIP else _LOWEST if error < _LOWEST else error
    first = (forecast * plant.per_level, level * plant.per_level, committed[0], error)
    return first + committed[_LATER]
