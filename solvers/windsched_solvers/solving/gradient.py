"""The gradient of a network's cost on sample paths, from running the slots backwards.

With the errors fixed, the cost is piecewise linear in the offsets. A `grad` below is the
derivative of the whole cost by some level or offset.
"""

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined
from windsched_gym.dynamics import Plant
from windsched_gym.physics import run_slot
from windsched_solvers.policies.network import (
    HELD_ROW,
    LEVEL_ROW,
    NEARNESS_SPAN,
    ROOM_ROW,
    Network,
    add_scaled,
    group_of,
)
from windsched_solvers.policies.sample_paths import PRICE_ROW, SamplePaths, Trace, look_ahead


def cost_gradient(
    network: Network, plant: Plant, paths: SamplePaths, trace: Trace, rows: Floats, counted: int
) -> list[Floats]:
    """The gradient of the summed cost, through the decisions of the first `counted` slots.

    Args:
        network: The rule that ran.
        plant: The system.
        paths: What it ran through.
        trace: What `network.record` returned.
        rows: The values that it recorded for every slot.
        counted: Later decisions still react to earlier ones, but add nothing of their own.

    Returns:
        The derivatives by `first`, `second` and `last`.
    """
    lead, lanes = len(trace.offsets) - len(rows), rows.shape[2]
    gradient = Network(*map(np.zeros_like, network))
    grads = np.zeros(lanes), np.zeros_like(trace.offsets), np.empty_like(rows[0])
    if paths.prices.size:  # each offset's trade
        grads[1][lead:] = paths.prices[:, PRICE_ROW] * plant.hours
    surpluses, levels = np.empty((2, lead + 1, lanes))
    _run_back(plant, paths, trace, network, rows, counted, gradient, grads, surpluses, levels)
    return list(gradient[:3])


@compiled
def _run_back(
    plant: Plant,
    paths: SamplePaths,
    trace: Trace,
    network: Network,
    kept_rows: Floats,
    counted: int,
    gradient: Network,
    grads: tuple[Floats, Floats, Floats],
    surpluses: Floats,
    levels: Floats,
) -> None:
    (level_grad, offset_grad, row_grad), offsets, bounds = grads, trace.offsets, paths.bounds
    first, second, last, units = network
    lead, lanes, hours, reach = len(levels) - 1, levels.shape[1], plant.hours, units[2]
    width, ones = first.shape[0], first.shape[1] - 1
    for slot in range(len(kept_rows) - 1, -1, -1):
        look_ahead(plant, paths, trace, slot, surpluses, levels)
        for i in range(lanes):
            surplus = (offsets[slot, i] + paths.errors[slot, i]) * hours
            if np.isnan(surplus):
                continue
            kept, stored, level_cost, surplus_cost = _slopes(plant, levels[0, i], surplus)
            offset_grad[slot, i] += hours * (surplus_cost + stored * level_grad[i])
            level_grad[i] = level_cost + kept * level_grad[i]

        rows, output, counts = kept_rows[slot], surpluses[lead], slot < counted  # a spare row
        for i in range(lanes):
            is_free = bounds[slot, 0, i] < offsets[slot + lead, i] < bounds[slot, 1, i]
            output[i] = offset_grad[slot + lead, i] * units[1] if is_free else 0.0
        for k in range(len(last)):
            weight = last[k]
            for i in range(lanes):
                row_grad[k, i] = weight * output[i]
        if counts:
            add_scaled(gradient.last, 1.0, np.dot(rows, output))
        _back_layer(second, rows, row_grad, ones + 1 + width, counts, gradient.second)
        _back_layer(first, rows, row_grad, ones + 1, counts, gradient.first)

        ahead = output  # the derivative by the predicted level takes the row over
        for i in range(lanes):
            held, room = levels[lead, i] + reach, plant.store.capacity - levels[lead, i] + reach
            slope = row_grad[HELD_ROW, i] / (held * held) - row_grad[ROOM_ROW, i] / (room * room)
            ahead[i] = slope * NEARNESS_SPAN * reach
        for k in range(lead - 1, -1, -1):
            row, weight = group_of(k, lead)
            grad, level, expected = offset_grad[slot + k], levels[k], surpluses[k]
            add_scaled(grad, weight / units[0], row_grad[row])
            for i in range(lanes):
                kept, stored, _, _ = _slopes(plant, level[i], expected[i] * hours)
                grad[i] += ahead[i] * stored * hours
                ahead[i] *= kept
        if plant.store.capacity > 0:
            for i in range(lanes):
                level_grad[i] += ahead[i] + row_grad[LEVEL_ROW, i] * 2 * plant.per_level


@compiled
def _back_layer(
    weights: Floats,
    rows: Floats,
    grad: Floats,
    target: int,
    counts: bool,
    gradient: Floats,
) -> None:
    """Pass the derivative by the layer at row `target` on to earlier rows and its weights."""
    source, stop = target - weights.shape[1], target + weights.shape[0]
    units, sums = rows[target:stop].ravel(), grad[target:stop].ravel()
    for i in range(sums.size):
        sums[i] = sums[i] if units[i] > 0 else 0.0
    add_scaled(grad[source:target].ravel(), 1.0, np.dot(weights.T, grad[target:stop]).ravel())
    if counts:
        add_scaled(gradient.ravel(), 1.0, np.dot(grad[target:stop], rows[source:target].T).ravel())


@inlined
def _slopes(plant: Plant, level: float, surplus: float) -> tuple[float, float, float, float]:
    """The slopes of the next level by level and by surplus, and then those of the slot's cost."""
    store = plant.store
    after, discarded, reserve, _ = run_slot(level, surplus, store)
    is_limited = discarded + reserve > 0
    at_end = (store.capacity - after if surplus >= 0 else after) <= 1e-12 * store.capacity
    kept = 0.0 if is_limited & at_end else 1.0
    efficiency = store.charge_efficiency if surplus >= 0 else 1 / store.discharge_efficiency
    stored = 0.0 if is_limited else efficiency
    # Energy is conserved, so cost = surplus - (after - level) + (1 + γ) reserve.
    shortage = 1 + plant.reserve_weight if reserve > 0 else 0.0
    level_cost = (1 - kept) * (1 - shortage * store.discharge_efficiency)
    return kept, stored, level_cost, 1 - stored - shortage
