"""Errors that are fixed in advance, with what is known before each, for rules to run through.

Every array has the slots on its first axis and independent runs, or lanes, on its last.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined
from windsched_gym.dynamics import Plant
from windsched_gym.physics import run_slot, slot_cost, trade_cost
from windsched_gym.processes.prices import clock, price_score, slot_of

PRICE_ROW, SCORE_ROW, SLOT_ROW = range(3)


class SamplePaths(NamedTuple):
    """What happens in each slot, and what is known at its start. Powers are in AWP.

    Attributes:
        errors: What is added to the slot's offset to give its surplus: (slots, lanes). Where it
            is NaN, nothing is known of the slot, and the store rests at no cost.
        expected: Predictions of that, for this slot and later ones: (slots, horizons, lanes).
        fade: Past the last horizon, each prediction is this many times the one before.
        extras: Further inputs for a network, each of a size near 1: (slots, inputs, lanes).
        bounds: The least and the most offset that may be committed: (slots, 2, lanes).
        prices: The price less 1 at which that offset is bought, the price's score, and the place
            in its cycle: (slots, 3, lanes). At a constant price it is empty.
    """

    errors: Floats
    expected: Floats
    fade: float
    extras: Floats
    bounds: Floats
    prices: Floats = np.empty((0, 3, 0))


class Trace(NamedTuple):
    """What a rule did on sample paths. Row t of each array belongs to slot t.

    Attributes:
        levels: At the start of each slot, and after the last, in AWPh.
        offsets: In AWP. It ends with those that are committed beyond the paths.
        costs: In AWPh.
    """

    levels: Floats
    offsets: Floats
    costs: Floats

    @property
    def end(self) -> tuple[Floats, Floats]:
        """The level and the committed offsets from which the next paths go on."""
        return self.levels[-1], self.offsets[len(self.costs) :]


def start_trace(paths: SamplePaths, level: Floats, committed: Floats) -> Trace:
    """A trace to be filled in, from each lane's level and its offsets of shape (lead, lanes)."""
    slots, lanes = paths.errors.shape
    levels, offsets = np.empty((slots + 1, lanes)), np.empty((slots + len(committed), lanes))
    levels[0], offsets[: len(committed)] = level, committed
    return Trace(levels, offsets, np.empty((slots, lanes)))


def law_paths(
    scenario: Scenario, errors: Floats, known: Sequence[Floats], bound: float
) -> SamplePaths:
    """Sample paths of `errors` under a scenario's own law.

    What is `known` at each slot's start is ε(t-1), s(t), the time of day and the price less 1.
    """
    last_errors, volatility, hours, prices = known
    extras = [last_errors / error_size(scenario)] if scenario.error_correlation else []
    extras += [np.log(volatility)] if scenario.volatility_response else []
    slots, lanes = errors.shape
    priced = []
    if scenario.has_prices:
        score, (sin, cos, _) = price_score(scenario, hours, prices), clock(hours)
        priced.append(np.stack([prices, score, slot_of(scenario, hours)], axis=1))
        size = math.hypot(scenario.price_swing, scenario.price_spread)
        extras += [prices / size, sin, cos, 2 * sin * cos, cos * cos - sin * sin]
    return SamplePaths(
        errors,
        np.ascontiguousarray(scenario.error_correlation * last_errors[:, None]),
        scenario.error_correlation,
        np.stack(extras, axis=1) if extras else np.empty((slots, 0, lanes)),
        np.tile([[-bound], [bound]], (slots, 1, lanes)),
        *priced,
    )


def count_extras(scenario: Scenario) -> int:
    """How many further inputs `law_paths` gives a network."""
    zeros = np.zeros((1, 1))
    return law_paths(scenario, zeros, (zeros, zeros + 1, zeros, zeros), 1.0).extras.shape[1]


def error_size(scenario: Scenario) -> float:
    """Roughly the mean size of an error, in AWP."""
    innovation = min(1 / scenario.error_rate, scenario.error_bound or np.inf)
    return innovation / (1 - scenario.error_correlation**2) ** 0.5


@compiled
def look_ahead(
    plant: Plant, paths: SamplePaths, trace: Trace, slot: int, surpluses: Floats, levels: Floats
) -> None:
    """Run the store through the committed slots, as if each error were as predicted.

    Row k of `levels` gets the level at the start of `slot + k`, and row k of `surpluses` gets that
    slot's expected surplus in AWP. The last row is the slot to be decided, with no offset yet.
    """
    lead, lanes = len(levels) - 1, levels.shape[1]
    expected, offsets, factor = paths.expected, trace.offsets, 1.0
    for i in range(lanes):
        levels[0, i] = trace.levels[slot, i]
    for k in range(lead + 1):
        row = min(k, expected.shape[1] - 1)
        if row < k:
            factor = factor * paths.fade if abs(factor) > 1e-30 else 0.0  # no slow subnormals
        for i in range(lanes):
            surpluses[k, i] = factor * expected[slot, row, i]
        if k < lead:
            for i in range(lanes):
                surpluses[k, i] += offsets[slot + k, i]
            before, surplus, after = levels[k], surpluses[k], levels[k + 1]
            for i in range(lanes):
                after[i] = run_slot(before[i], surplus[i] * plant.hours, plant.store)[0]


@inlined
def commit(plant: Plant, paths: SamplePaths, trace: Trace, slot: int, wanted: Floats) -> None:
    """Commit the `wanted` offsets as far as the bounds allow, and run and bill `slot`."""
    levels, offsets, costs = trace
    decided, bounds = slot + len(offsets) - len(costs), paths.bounds
    for i in range(wanted.size):
        offsets[decided, i] = min(max(wanted[i], bounds[slot, 0, i]), bounds[slot, 1, i])
    for i in range(wanted.size):
        surplus = (offsets[slot, i] + paths.errors[slot, i]) * plant.hours
        surplus = 0.0 if np.isnan(surplus) else surplus
        level, discarded, reserve, loss = run_slot(levels[slot, i], surplus, plant.store)
        levels[slot + 1, i] = level
        costs[slot, i] = slot_cost(discarded, reserve, loss, plant.reserve_weight)
    for i in range(paths.prices.shape[2]):
        price = paths.prices[slot, PRICE_ROW, i]
        costs[slot, i] += trade_cost(price, offsets[decided, i], plant.hours)
