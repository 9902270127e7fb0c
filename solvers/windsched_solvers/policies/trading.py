"""`mpc` where the price varies: it plans along the expected prices, as if they were sure.

The best plan for sure prices has a simple form. Charge while the level is below one bound,
discharge while it is above another, and rest in between. Both bounds follow from the time of day
and the price's score, so they are worked out once, and not planned anew in every slot.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined
from windsched_gym.dynamics import Plant
from windsched_gym.processes.prices import mean_prices, price_slots
from windsched_solvers.policies.mpc import Steering, surplus_for
from windsched_solvers.policies.planning import PlanningPolicy, checked_array
from windsched_solvers.policies.sample_paths import (
    PRICE_ROW,
    SCORE_ROW,
    SLOT_ROW,
    SamplePaths,
    Trace,
    commit,
    look_ahead,
    start_trace,
)

_LEVELS, _SCORES, _SCORE_REACH = 41, 33, 4.0  # the plan's even nodes, and its furthest score
_LEAST_HOURS, _MOST_SLOTS = 36, 2000  # of the plan's horizon, beside the time to fill the store


class Caution(NamedTuple):
    """What a plan leaves unused, for the forecast errors that it does not foresee.

    Attributes:
        floor: The lowest level that is planned, in AWPh.
        ceiling: The highest.
        charge: The most that the level is planned to rise in a slot, in AWPh.
        discharge: The most that it is planned to fall.
        hurdle: What each unit that is stored or drawn must earn, beyond the store's losses.
        urgency: The share of the distance to a bound that one slot makes up.
    """

    floor: float
    ceiling: float
    charge: float
    discharge: float
    hurdle: float
    urgency: float


class Trading(NamedTuple):
    """Trade towards the plan's `bounds`, and between them steer as at a constant price.

    Attributes:
        bounds: The two levels in AWPh, by the place in the price's cycle and by its score.
    """

    steering: Steering
    caution: Caution
    bounds: Floats

    def run(self, plant: Plant, paths: SamplePaths, level: Floats, committed: Floats) -> Trace:
        """Run through `paths`, from each lane's level and its offsets of shape (lead, lanes)."""
        trace = start_trace(paths, level, committed)
        _run(plant, paths, trace, self, *np.empty((2, len(committed) + 1, len(level))))
        return trace


def plan_bounds(scenario: Scenario, caution: Caution) -> Floats:
    """The `bounds` of the best plan, from dynamic programming along the expected prices."""
    scores = np.linspace(-_SCORE_REACH, _SCORE_REACH, _SCORES if scenario.price_spread else 2)
    prices = 1 + mean_prices(scenario)[:, None] + scenario.price_spread * scores
    # Below 0 energy is discarded at a profit, and above 1 + γ reserve is the cheaper source.
    prices = prices.clip(0, 1 + scenario.reserve_weight)
    filling = scenario.capacity / max(min(caution.charge, caution.discharge), 1e-300)
    horizon = min(_LEAST_HOURS / scenario.slot_hours + 2 * filling, _MOST_SLOTS)
    buying = prices / scenario.charge_efficiency + caution.hurdle
    selling = np.minimum(prices * scenario.discharge_efficiency - caution.hurdle, buying)
    slots = len(prices) + math.ceil(horizon)
    return _plan(buying, selling, scenario.price_persistence, caution, slots)


@compiled
def _plan(buying: Floats, selling: Floats, persistence: float, own: Caution, slots: int) -> Floats:
    """Go back through `slots` slots. The prices are those of a unit in the store."""
    cycle, scores = buying.shape
    spacing, last = (own.ceiling - own.floor) / (_LEVELS - 1), _LEVELS - 1
    rise, fall = own.charge / max(spacing, 1e-300), own.discharge / max(spacing, 1e-300)
    bounds, ahead = np.empty((cycle, scores, 2)), np.empty(_LEVELS)
    costs, earlier = np.empty((scores, _LEVELS)), np.empty((scores, _LEVELS))
    for j, b in np.ndindex(costs.shape):
        costs[j, b] = -b * spacing  # what is left at the end is worth the mean price
    for slot in range(slots - 1, -1, -1):
        for j in range(scores):
            buy, sell = buying[slot % cycle, j] * spacing, selling[slot % cycle, j] * spacing
            later, low, high = (scores - 1) / 2 * (1 - persistence) + persistence * j, 0, 0
            for b in range(_LEVELS):
                ahead[b] = _between(costs[:, b], later)
                if ahead[b] + buy * b < ahead[low] + buy * low:
                    low = b
                if ahead[b] + sell * b <= ahead[high] + sell * high:
                    high = b
            for b in range(_LEVELS):
                move = min(max(min(max(b, low), high) - b, -fall), rise)
                paid = move * (buy if move > 0 else sell)
                earlier[j, b] = paid + _between(ahead, min(max(b + move, 0), last))
            bounds[slot % cycle, j, 0] = own.floor + low * spacing
            bounds[slot % cycle, j, 1] = own.floor + high * spacing
        costs, earlier = earlier, costs
    return bounds


@inlined
def _between(values: Floats, place: float) -> float:
    """`values` at an index that need not be whole."""
    below = min(int(place), values.size - 2)
    return values[below] + (place - below) * (values[below + 1] - values[below])


@compiled
def _run(
    plant: Plant, paths: SamplePaths, trace: Trace, rule: Trading, surpluses: Floats, levels: Floats
) -> None:
    steering, caution, bounds = rule
    for slot in range(len(paths.errors)):
        look_ahead(plant, paths, trace, slot, surpluses, levels)
        wanted, prices = surpluses[-1], paths.prices[slot]
        for i in range(wanted.size):
            share = min(max((1 + prices[SCORE_ROW, i] / _SCORE_REACH) / 2, 0.0), 1.0)
            own, place = bounds[int(prices[SLOT_ROW, i])], share * (bounds.shape[1] - 1)
            level = levels[-1, i]
            move = steering.rate * (steering.target - level)
            move = max(move, caution.urgency * (_between(own[:, 0], place) - level))
            move = min(move, caution.urgency * (_between(own[:, 1], place) - level))
            move = min(max(move, -caution.discharge), caution.charge)
            wanted[i] = steering.margin + surplus_for(move, plant) - wanted[i]
            if not -1 <= prices[PRICE_ROW, i] <= plant.reserve_weight:  # pays even past the store
                wanted[i] = -math.copysign(plant.max_offset, prices[PRICE_ROW, i])
        commit(plant, paths, trace, slot, wanted)


@dataclass(frozen=True, eq=False, repr=False)
class TradingPolicy(PlanningPolicy):
    """The policy `mpc`, where the price varies.

    Attributes:
        settings: The fields of its `Steering`, and then those of its `Caution`.
        bounds: Those of its `Trading`.
    """

    kind = "trading"

    settings: Floats
    bounds: Floats

    def __post_init__(self) -> None:
        if not self.scenario.has_prices:
            raise ValueError("a trading policy needs a scenario whose price varies")
        shape = price_slots(self.scenario), _SCORES if self.scenario.price_spread else 2, 2
        object.__setattr__(self, "settings", checked_array("settings", self.settings, (9,)))
        object.__setattr__(self, "bounds", checked_array("bounds", self.bounds, shape))

    @property
    def rule(self) -> Trading:
        settings = self.settings.tolist()
        return Trading(Steering(*settings[:3]), Caution(*settings[3:]), self.bounds)

    def arrays(self) -> dict[str, np.ndarray]:
        return {"settings": self.settings, "bounds": self.bounds}
