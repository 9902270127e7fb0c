"""Dynamic programming over the store's level, backwards along the energy prices that are known.

It is solved again whenever prices are published. Past the last known price, the last known day is
taken to repeat. Energies are in AWPh and powers in AWP.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled
from windsched_gym.dynamics import Plant
from windsched_gym.physics import run_slot

Choices = NDArray[np.uint8]
Positions = NDArray[np.intp]
_Singles = NDArray[np.float32]

NODES = 32
"""Evenly spaced levels. So many single-precision numbers fill whole vector registers."""

_TIE = 1e-5  # of the mean price, on each offset, so that rounding does not decide a tie


@dataclass(frozen=True, eq=False)
class Outlook:
    """The energy prices that are known when each slot of a sample path is planned.

    Attributes:
        prices: On an unbroken axis of slots. NaN is unknown.
        slots: Where each slot is on that axis, from the path's first to the last that is planned.
        ends: For each, the first slot whose price is not published by its gate closure.
    """

    prices: Floats
    slots: Positions
    ends: Positions


class Terms(NamedTuple):
    """The prices that a planner takes as fixed, per MWh.

    Attributes:
        energy: The mean energy price of the training part.
        surplus_discount: How much less than the energy price a surplus earns.
        reserve_premium: How much more reserve costs. A limit on reserve raises it.
        wear: On what the store delivers. A cycle life raises it.
    """

    energy: float
    surplus_discount: float
    reserve_premium: float
    wear: float


class Stage(NamedTuple):
    """What is expected of one slot. Each array has a row for each offset.

    Attributes:
        intake: By node, the energy that the store takes, less what it gives.
        costs: By node, the premiums on imbalance, and the wear.
        chances: Of each move of the level, from `NODES` nodes down to as many up, if the store
            never became empty or full.
        reach: The first of those moves that has any chance, and the one after the last.
    """

    intake: _Singles
    costs: _Singles
    chances: _Singles
    reach: Positions


def day_slots(slot_hours: float) -> int:
    """The number of slots in a day."""
    return max(round(24 / slot_hours), 1)


def make_stage(plant: Plant, offsets: Floats, errors: Floats, terms: Terms) -> Stage:
    """The stage for `errors`, whose two rows are their sizes and their chances."""
    intake, costs = np.zeros((2, offsets.size, NODES))
    chances = np.zeros((offsets.size, 2 * NODES + 1))
    _fill(intake, costs, chances, plant, offsets, errors, terms)
    costs += _TIE * abs(terms.energy) * plant.hours * np.abs(offsets)[:, None]
    is_reached = chances > 0
    reach = is_reached.argmax(axis=1), chances.shape[1] - is_reached[:, ::-1].argmax(axis=1)
    singles = intake.astype(np.float32), costs.astype(np.float32), chances.astype(np.float32)
    return Stage(*singles, np.column_stack(reach))


@compiled
def _fill(
    intake: Floats,
    costs: Floats,
    chances: Floats,
    plant: Plant,
    offsets: Floats,
    errors: Floats,
    terms: Terms,
) -> None:
    capacity = plant.store.capacity
    for k in range(offsets.size):
        for i in range(errors.shape[1]):
            surplus, chance = (offsets[k] + errors[0, i]) * plant.hours, errors[1, i]
            for node in range(NODES):
                level = capacity * node / (NODES - 1)
                _, discarded, reserve, _ = run_slot(level, surplus, plant.store)
                taken = surplus - discarded + reserve
                cost = terms.surplus_discount * discarded + terms.reserve_premium * reserve
                intake[k, node] += chance * taken
                costs[k, node] += chance * (cost + terms.wear * max(-taken, 0.0))
            start = 0.0 if surplus > 0 else capacity
            move = (run_slot(start, surplus, plant.store)[0] - start) / capacity
            place = NODES + move * (NODES - 1)
            chances[k, int(place)] += chance * (1 - place % 1)
            chances[k, int(place) + 1] += chance * (place % 1)


def best_offsets(stage: Stage, plant: Plant, outlook: Outlook, lead: int, usual: float) -> Choices:
    """For each slot of `outlook` and each node, the number of the best offset.

    A price that should be known but is missing is taken from the day before, or else as `usual`.
    """
    day, prices = day_slots(plant.hours), outlook.prices
    before = np.concatenate([np.full(day, usual), np.nan_to_num(prices, nan=usual)])[: prices.size]
    filled = np.where(np.isnan(prices), before, prices).astype(np.float32)
    choices = np.empty((outlook.slots.size, NODES), np.uint8)
    levels = np.linspace(0, plant.store.capacity, NODES, dtype=np.float32)
    _solve(stage, levels, filled, outlook.slots, outlook.ends, day, lead, choices)
    return choices


@compiled
def _solve(
    stage: Stage,
    levels: _Singles,
    prices: _Singles,
    slots: Positions,
    ends: Positions,
    day: int,
    lead: int,
    choices: Choices,
) -> None:
    intake, costs, chances, reach = stage
    nodes = levels.size  # loops of a constant length would be unrolled, and not vectorised
    # Beyond each end, `values` repeats that end's value, since a full store stays full.
    values = np.empty(3 * nodes, np.float32)
    totals, least = np.empty(nodes, np.float32), np.empty(nodes, np.float32)
    best, row = np.empty(nodes, np.int32), slots.size - 1
    while row >= 0:
        end = ends[row]
        slot, mean = end + lead + day, prices[end - day : end].mean()
        for node in range(nodes):
            least[node] = -mean * levels[node]
        while row >= 0 and ends[row] == end:
            slot -= 1
            price = prices[slot if slot < end else end - day + (slot - end) % day]
            empty, full = least[0], least[nodes - 1]
            for node in range(nodes):
                values[node] = 0.0
                values[nodes + node] = least[node] - empty
                values[2 * nodes + node] = full - empty
                least[node], best[node] = np.inf, 0
            for k in range(len(costs)):
                for node in range(nodes):
                    totals[node] = costs[k, node] + price * intake[k, node]
                for move in range(np.uint64(reach[k, 0]), np.uint64(reach[k, 1])):
                    chance = chances[k, move]
                    for node in range(nodes):
                        totals[node] += chance * values[move + np.uint64(node)]
                for node in range(nodes):
                    is_less = totals[node] < least[node]
                    best[node] = np.int32(k) if is_less else best[node]
                    least[node] = totals[node] if is_less else least[node]
            if slot <= slots[row]:
                for node in range(nodes):
                    choices[row, node] = best[node]
                row -= 1
