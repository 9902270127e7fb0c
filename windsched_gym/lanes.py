"""The dynamics, compiled for many runs at once. Each run is a lane of the processor's vectors.

A batch of states is an array with a column for each lane. Its rows are the level, the last error
and then the committed actions. Code is compiled for each lead time, which it learns from the
length of `zeros`, a tuple with a zero for each slot of lead.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import intrinsic, overload
from numpy.typing import ArrayLike, NDArray

from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined
from windsched_gym.dynamics import (
    Plant,
    State,
    StateValues,
    make_plant,
    observe,
    start_state,
    transition,
)
from windsched_gym.physics import Store
from windsched_gym.processes import prices as law
from windsched_gym.processes.laplace import LaplaceErrors
from windsched_gym.scenario import Scenario

LEVEL_ROW, ERROR_ROW, FIRST_ACTION_ROW = range(3)

_SHORT_LEAD = 8

Queue = tuple[float, ...]


def zero_queue(scenario: Scenario) -> Queue:
    """The `zeros` of a scenario."""
    return start_state(scenario, 0.0).committed


def start_lanes(scenario: Scenario, levels: Floats) -> Floats:
    """A batch of states at `levels`, with zero offsets committed and no last error."""
    states = np.zeros((FIRST_ACTION_ROW + scenario.lead_slots, levels.size))
    states[LEVEL_ROW] = levels
    return states


def plant_columns(systems: Any, count: int) -> Floats:
    """A plant for each lane, from a scenario in which some fields are arrays. Each is a column."""
    store, *others = make_plant(systems)
    return np.array([np.broadcast_to(row, count) for row in (*store, *others)])


def _plant_of(plants: Plant | Floats, lane: int) -> Plant:
    """A lane's plant, whether all have the same or each has its own. For compiled code alone."""
    raise NotImplementedError


@overload(_plant_of, jit_options={"forceinline": True, "_nrt": False})
def _compile_plant_of(plants: Any, lane: Any) -> Any:
    def own(plants: Any, lane: Any) -> Any:
        p, i = plants, lane
        store = Store(p[0, i], p[1, i], p[2, i], p[3, i], p[4, i])
        return Plant(store, p[5, i], p[6, i], p[7, i], p[8, i], p[9, i])

    def shared(plants: Any, lane: Any) -> Any:
        return plants

    return own if isinstance(plants, types.Array) else shared


@intrinsic
def _committed(_: Any, states: Any, lane: Any, zeros: Any) -> Any:
    """A lane's committed actions as a tuple like `zeros`, with one load for each.

    Numba can otherwise only fill a tuple by copying all of it for each entry.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def load(row: int) -> Any:
            place = context.get_constant(types.intp, row), arguments[1]
            return builder.load(cgutils.get_item_pointer(context, builder, states, array, place))

        array = context.make_array(states)(context, builder, arguments[0])
        actions = [load(FIRST_ACTION_ROW + k) for k in range(len(zeros))]
        return context.make_tuple(builder, zeros, actions)

    return zeros(states, types.intp, zeros), generate


@inlined
def load_state(states: Floats, lane: int, zeros: Queue) -> State:
    """One lane's state."""
    committed = zeros
    if len(zeros) > _SHORT_LEAD:
        committed = _committed(states, lane, zeros)
    else:  # callers' loops vectorise better around this form
        for k in range(len(zeros)):
            committed = tuple_setitem(committed, k, states[FIRST_ACTION_ROW + k, lane])
    return State(states[LEVEL_ROW, lane], committed, states[ERROR_ROW, lane])


@inlined
def save_state(states: Floats, lane: int, state: StateValues) -> None:
    """Set one lane's state."""
    states[LEVEL_ROW, lane], committed, states[ERROR_ROW, lane] = state
    for k, action in enumerate(committed):
        states[FIRST_ACTION_ROW + k, lane] = action


@compiled
def step_lanes(
    plants: Plant | Floats,
    zeros: Queue,
    states: Floats,
    actions: Floats,
    errors: Floats,
    prices: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The next states, and a row for each of the `info` keys."""
    after, info = np.empty_like(states), np.empty((7, errors.size))
    for i in range(errors.size):
        plant, price = _plant_of(plants, i), 0.0 if prices is None else prices[i]
        state, bill = transition(plant, load_state(states, i, zeros), actions[i], errors[i], price)
        save_state(after, i, state)
        info[0, i], info[1, i], info[2, i], info[3, i], trade = bill
        if prices is not None:  # each further row in this loop crowds the processor's cache
            info[6, i] = trade
    for i in range(errors.size):
        info[4, i], info[5, i] = after[LEVEL_ROW, i], errors[i]
    if prices is None:
        info[6] = 0.0
    return after, info


class LanePrices(law.Prices):
    """`Prices` with its step in compiled code, which takes half the time for many runs."""

    def step(self, rng: np.random.Generator, state: Floats) -> tuple[Floats, Floats]:
        if self._day is None or not state.flags.f_contiguous or len(state) == 1:
            return super().step(rng, state)
        prices, seen = state[:, law.PRICE].copy(), self.features[0]
        normals, hours = rng.standard_normal(len(state)), self._scenario.slot_hours
        _step_prices(state.T, normals, self._day, hours, seen.low, seen.high)
        return prices, state


@compiled
def _step_prices(
    rows: Floats, normals: Floats, day: Floats, hours: float, low: float, high: float
) -> None:
    stride, per_hour = hours % 24, 1 / hours
    for i in range(normals.size):
        hour = rows[law.HOUR, i] + stride
        rows[law.HOUR, i] = hour = hour - 24 if hour >= 24 else hour
        slot = min(int(hour * per_hour + 0.5), day.shape[1] - 1)
        for k in range(3):
            rows[law.SIN + k, i] = day[k, slot]
    for i in range(normals.size):
        score = rows[law.KEPT, i] * rows[law.SCORE, i] + rows[law.FRESH, i] * normals[i]
        price = rows[law.SWING, i] * rows[law.CYCLE, i] + rows[law.SPREAD, i] * score
        rows[law.SCORE, i], rows[law.PRICE, i] = score, min(max(price, low), high)


@compiled
def _observe_lanes(plants: Plant | Floats, zeros: Queue, states: Floats) -> NDArray[np.float32]:
    width, lanes = len(observe(_plant_of(plants, 0), State(0.0, zeros, 0.0))), states.shape[1]
    flat = np.empty(lanes * width, np.float32)
    for i in range(lanes):
        for k, entry in enumerate(observe(_plant_of(plants, i), load_state(states, i, zeros))):
            flat[i * width + k] = entry
    return flat.reshape(lanes, width)


def observe_lanes(
    plants: Plant | Floats,
    zeros: Queue,
    states: Floats,
    seen: Iterable[Floats] = (),
    template: NDArray[np.float32] | None = None,
) -> NDArray[np.float32]:
    """Each lane's observation: its state, what is `seen` of each process, and then `template`'s."""
    observations = _observe_lanes(plants, zeros, states)
    for part in seen:
        observations = _joined(observations, part) if part.size else observations
    if template is None:
        return observations
    # As one item of raw bytes, the start of a row is copied at once and not entry by entry.
    whole, row = template.copy(), f"V{observations.strides[0]}"
    whole[:, : observations.shape[1]].view(row)[:] = observations.view(row)
    return whole


@compiled
def _joined(observations: NDArray[np.float32], seen: Floats) -> NDArray[np.float32]:
    lanes, width = observations.shape
    whole = np.empty((lanes, width + seen.shape[1]), np.float32)
    for k in range(whole.shape[1]):
        for i in range(lanes):
            whole[i, k] = observations[i, k] if k < width else seen[i, k - width]
    return whole


def observe_at(
    scenario: Scenario,
    level: ArrayLike,
    offsets: ArrayLike = 0.0,
    error: ArrayLike = 0.0,
    volatility: ArrayLike = 1.0,
    hour: ArrayLike = 0.0,
    price: ArrayLike | None = None,
) -> NDArray[np.float32]:
    """The observations of states that are given in physical units, and are broadcast together.

    Args:
        scenario: The system.
        level: In AWPh.
        offsets: The committed offsets in AWP. The last axis runs over the slots of lead time.
        error: The last error, in AWP.
        volatility: s in the running slot.
        hour: The time of day. It counts only where the price varies.
        price: The price less 1. The default is its mean at that hour.

    Returns:
        An array whose last axis is the observation.
    """
    actions = np.asarray(offsets) / scenario.max_offset * np.ones(scenario.lead_slots)
    price = law.mean_price(scenario, np.asarray(hour)) if price is None else price
    rows = np.broadcast_arrays(volatility, hour, price, level, error, *np.moveaxis(actions, -1, 0))
    flat = np.array([row.ravel() for row in rows], np.float64)
    seen = [LaplaceErrors(scenario).observe_volatility(flat[0])]
    if scenario.has_prices:
        seen.append(np.array([flat[2], *law.clock(flat[1])[:2]]).T)
    observations = observe_lanes(make_plant(scenario), zero_queue(scenario), flat[3:], seen)
    return observations.reshape(*rows[0].shape, -1)
