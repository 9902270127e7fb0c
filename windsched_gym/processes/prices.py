"""The price of scheduled energy: a daily cycle, and a random deviation from it.

    p(t)   = 1 + A (cos(2π (h - 22) / 24) + cos(4π (h - 7.5) / 24)) + z(t)      h is the time of day
    z(t+1) = ψ z(t) + σ sqrt(1 - ψ²) n(t)                                       n is standard normal

In the code a "price" is p - 1, as in the observation.
"""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windsched_gym.arrays import Floats
from windsched_gym.processes.base import ErrorProcess
from windsched_gym.scenario import DAY_MINUTES, Scenario

HOUR, SCORE, SIN, COS, CYCLE, SWING, SPREAD, PERSISTENCE = range(8)
"""The columns of a run's state: h, z over σ, the three values of `clock`, and A, σ and ψ."""
LAW = slice(SWING, None)

_PER_HOUR = 2 * math.pi / 24
_DAILY_PEAK, _HALF_DAILY_PEAK = 22 * _PER_HOUR, 2 * 7.5 * _PER_HOUR


def clock(hours: Any) -> tuple[Any, Any, Any]:
    """The sine and the cosine of the time of day, and the daily cycle for a swing of 1."""
    angles = _PER_HOUR * hours
    sin, cos = np.sin(angles), np.cos(angles)
    # Both cosines are expanded in these two, which spares half of the slow calls.
    daily = math.cos(_DAILY_PEAK) * cos + math.sin(_DAILY_PEAK) * sin
    twice = math.cos(_HALF_DAILY_PEAK) * (cos * cos - sin * sin)
    return sin, cos, daily + twice + 2 * math.sin(_HALF_DAILY_PEAK) * sin * cos


def mean_price(scenario: Scenario, hours: Any) -> Any:
    """The mean price at these times of day, less 1."""
    return scenario.price_swing * clock(hours)[2]


def price_score(scenario: Scenario, hours: Floats, prices: Floats) -> Floats:
    """How many spreads each price lies above its mean at that hour. With no spread that is 0."""
    return (prices - mean_price(scenario, hours)) / (scenario.price_spread or math.inf)


def price_slots(scenario: Scenario) -> int:
    """The slots after which the price's law repeats."""
    return scenario.cycle_slots if scenario.price_swing else 1


def slot_of(scenario: Scenario, hours: Floats) -> NDArray[np.intp]:
    """The place of each time of day among the `price_slots`."""
    return np.rint(hours / scenario.slot_hours).astype(np.intp) % price_slots(scenario)


def mean_prices(scenario: Scenario) -> Floats:
    """The mean price less 1, in each of the `price_slots`."""
    return mean_price(scenario, np.arange(price_slots(scenario)) * scenario.slot_hours)


def hour_of(sin: Floats, cos: Floats) -> Floats:
    """The time of day that an observation shows."""
    return np.arctan2(sin, cos) / _PER_HOUR % 24


def price_law(systems: Any) -> list[Any]:
    """The `LAW` columns for a scenario, or for many whose fields are arrays."""
    return [systems.price_swing, systems.price_spread, systems.price_persistence]


def price_of(state: Floats) -> Floats:
    """Each run's price, less 1."""
    return state[:, SWING] * state[:, CYCLE] + state[:, SPREAD] * state[:, SCORE]


def price_generator(errors: np.random.Generator) -> np.random.Generator:
    """A generator for prices that follows from the errors' generator, and takes nothing from it."""
    entropy = copy.deepcopy(errors).integers(2**32, size=4).tolist()
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=tuple(b"prices")))


class Prices(ErrorProcess):
    """Runs as a process of errors does. A step gives the price that was seen before it."""

    def __init__(self, scenario: Scenario) -> None:
        self.features, self._scenario = scenario.price_features, scenario
        self._stride = scenario.slot_hours % 24

    def start(self, rng: np.random.Generator, runs: int) -> Floats:
        scenario = self._scenario
        slots = scenario.day_slots or math.ceil(DAY_MINUTES / scenario.slot_minutes)
        hours: Any = rng.integers(slots, size=runs) * scenario.slot_hours
        return _states(hours, rng.standard_normal(runs), np.array([price_law(scenario)]))

    def step(self, rng: np.random.Generator, state: Floats) -> tuple[Floats, Floats]:
        prices, hours, kept = price_of(state), state[:, HOUR], state[:, PERSISTENCE]
        fresh = np.sqrt(1 - kept * kept) * rng.standard_normal(len(state))
        state[:, SCORE] = kept * state[:, SCORE] + fresh
        hours += self._stride
        hours[hours >= 24] -= 24
        state[:, SIN], state[:, COS], state[:, CYCLE] = clock(hours)
        return prices, state

    def run(self, rng: np.random.Generator, state: Floats, slots: int) -> tuple[Floats, Floats]:
        hour, score, kept = state[0, [HOUR, SCORE, PERSISTENCE]].tolist()
        rows = []
        for fresh in (math.sqrt(1 - kept * kept) * rng.standard_normal(slots)).tolist():
            hour, score = (hour + self._stride) % 24, kept * score + fresh
            rows.append((hour, score))
        hours, scores = np.array(rows).T
        states = _states(hours, scores, state[:, LAW])
        return price_of(np.concatenate([state, states[:-1]])), states

    def observe(self, state: Floats) -> Floats:
        _, low, high, *_ = self.features[0]
        return np.array([price_of(state).clip(low, high), state[:, SIN], state[:, COS]]).T


def _states(hours: Floats, scores: Floats, law: Floats) -> Floats:
    return np.array([hours, scores, *clock(hours), *law.repeat(len(hours), axis=0).T]).T
