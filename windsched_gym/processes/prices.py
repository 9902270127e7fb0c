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

HOUR, SCORE, PRICE, SIN, COS, CYCLE, SWING, SPREAD, KEPT, FRESH = range(10)
"""The columns of a run's state: h, z / σ, p - 1, those of `clock`, A, σ, ψ and sqrt(1 - ψ²)."""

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


def price_generator(errors: np.random.Generator) -> np.random.Generator:
    """A generator for prices that follows from the errors' generator, and takes nothing from it."""
    entropy = copy.deepcopy(errors).integers(2**32, size=4).tolist()
    seed = np.random.SeedSequence(entropy, spawn_key=tuple(b"prices"))
    return np.random.Generator(np.random.SFC64(seed))  # NumPy's quickest


class Prices(ErrorProcess):
    """Runs as a process of errors does. A step gives the price that was seen before it."""

    def __init__(self, scenario: Scenario) -> None:
        self.features, self._scenario = scenario.price_features, scenario
        self._stride = scenario.slot_hours % 24
        # Sines would take most of a vector step, so a day's are worked out once. Rounding can
        # leave a time just short of midnight, which the last column is for.
        slots = scenario.day_slots or 0
        hours = np.arange(slots + 1) * scenario.slot_hours if 0 < slots <= DAY_MINUTES else None
        self._day = None if hours is None else np.array(clock(hours))

    def start(self, rng: np.random.Generator, runs: int) -> Floats:
        scenario = self._scenario
        slots = scenario.day_slots or math.ceil(DAY_MINUTES / scenario.slot_minutes)
        state = np.empty((runs, FRESH + 1), order="F")
        state[:, HOUR] = rng.integers(slots, size=runs) * scenario.slot_hours
        state[:, SCORE] = rng.standard_normal(runs)
        return self.under_law(state, scenario)

    def under_law(self, state: Floats, systems: Any) -> Floats:
        """`state`, with the price fields of a scenario, or of many whose fields are arrays."""
        state[:, SWING], state[:, SPREAD] = systems.price_swing, systems.price_spread
        state[:, KEPT] = systems.price_persistence
        state[:, FRESH] = np.sqrt(1 - state[:, KEPT] ** 2)
        return self._completed(state)

    def step(self, rng: np.random.Generator, state: Floats) -> tuple[Floats, Floats]:
        prices, hours, scores = state[:, PRICE].copy(), state[:, HOUR], state[:, SCORE]
        scores *= state[:, KEPT]
        scores += state[:, FRESH] * rng.standard_normal(len(state))
        hours += self._stride
        hours[hours >= 24] -= 24
        return prices, self._completed(state)

    def run(self, rng: np.random.Generator, state: Floats, slots: int) -> tuple[Floats, Floats]:
        hour, score, kept = state[0, [HOUR, SCORE, KEPT]].tolist()
        rows, states = [], state.repeat(slots, axis=0)
        for fresh in (state[0, FRESH] * rng.standard_normal(slots)).tolist():
            hour, score = (hour + self._stride) % 24, kept * score + fresh
            rows.append((hour, score))
        states[:, [HOUR, SCORE]] = rows
        return np.r_[state[:, PRICE], self._completed(states)[:-1, PRICE]], states

    def observe(self, state: Floats) -> Floats:
        return state[:, PRICE : COS + 1]

    def _completed(self, state: Floats) -> Floats:
        """`state`, with the columns that follow from its hours and its scores filled in."""
        columns = state.T[SIN : CYCLE + 1]
        if self._day is None:
            columns[:] = clock(state[:, HOUR])
        else:
            slots = (state[:, HOUR] * (1 / self._scenario.slot_hours) + 0.5).astype(np.intp)
            self._day.take(slots, axis=1, out=columns, mode="clip")
        prices = state[:, SWING] * state[:, CYCLE]
        prices += state[:, SPREAD] * state[:, SCORE]
        prices.clip(self.features[0].low, self.features[0].high, out=state[:, PRICE])
        return state
