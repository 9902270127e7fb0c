"""Closed forms for a slot's random surplus: Laplace, perhaps cut at a bound, in AWPh."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.integrate import simpson
from scipy.optimize import brentq

from windsched_gym import Scenario
from windsched_gym.compiled import compiled
from windsched_gym.physics import Store, slot_cost
from windsched_gym.processes.laplace import LaplaceErrors, kept_mass


class Law(NamedTuple):
    """The scale τ/λ, the bound (infinite if none), and the Laplace mass within the bound."""

    scale: float
    bound: float
    mass: float


def surplus_law(scenario: Scenario) -> Law:
    """The law of one innovation times τ."""
    bound = math.inf if scenario.error_bound is None else scenario.error_bound
    return Law(scenario.cost_unit, bound * scenario.slot_hours, kept_mass(scenario))


@compiled
def tail(threshold: float, law: Law) -> float:
    """P(X > threshold)."""
    scale, bound, mass = law
    distance = abs(threshold)
    beyond = 0.0
    if distance < bound:
        beyond = -math.exp(-distance / scale) * math.expm1((distance - bound) / scale) / (2 * mass)
    return beyond if threshold >= 0 else 1 - beyond


@compiled
def excess(threshold: float, law: Law) -> float:
    """E max(X - threshold, 0)."""
    scale, bound, mass = law
    distance = abs(threshold)
    span = max(bound - distance, 0.0) / scale
    if span > 50:
        share = 1.0
    elif span > 1e-3:
        share = -math.expm1(-span) - span * math.exp(-span)
    else:
        share = span * span * (1 / 2 - span / 3 + span * span / 8)
    return scale * math.exp(-distance / scale) * share / (2 * mass) + max(-threshold, 0.0)


@compiled
def headroom(level: float, store: Store) -> tuple[float, float]:
    """The largest surplus and the largest shortfall that the store can cover in one slot."""
    return (
        min(store.most_taken, (store.capacity - level) / store.charge_efficiency),
        min(store.most_given, store.discharge_efficiency * level),
    )


@compiled
def expected_cost(level: float, mean: float, store: Store, weight: float, law: Law) -> float:
    """The expected cost of a slot whose surplus is `mean + X`."""
    room, cover = headroom(level, store)
    discarded, reserve = excess(room - mean, law), excess(cover + mean, law)
    taken, given = excess(-mean, law) - discarded, excess(mean, law) - reserve
    loss = (1 - store.charge_efficiency) * taken + (1 / store.discharge_efficiency - 1) * given
    return slot_cost(discarded, reserve, loss, weight)


def mean_size(scenario: Scenario) -> float:
    """E|X| in AWPh: the scale on which costs and potentials curve."""
    return 2 * excess(0.0, surplus_law(scenario))


def as_independent(scenario: Scenario) -> Scenario:
    """The scenario with independent errors of the same mean absolute size, and the same range."""
    correlation, steady = abs(scenario.error_correlation), replace(scenario, volatility_response=0)
    if not correlation:
        return steady
    is_volatile = scenario.volatility_response > 0
    target = (_mean_volatile_size if is_volatile else _mean_correlated_size)(scenario)
    bound = scenario.error_bound and scenario.error_bound / (1 - correlation)

    def with_rate(rate: float) -> Scenario:
        return replace(steady, error_correlation=0, error_rate=rate, error_bound=bound)

    rate = scenario.slot_hours / target
    if bound is not None:
        # A bound shrinks the mean, so the rate must fall. In the limit the law is uniform.
        def surplus(trial: float) -> float:
            return mean_size(with_rate(trial)) - target

        low, high = 1e-6 * rate, 1.001 * rate
        rate = brentq(surplus, low, high) if surplus(low) > 0 else low
    return with_rate(rate)


def _mean_volatile_size(scenario: Scenario) -> float:
    """The mean of |ε| τ over seeded runs. With volatility and correlation it has no closed form."""
    process, rng = LaplaceErrors(scenario), np.random.default_rng(0)
    state, sizes = process.start(rng, 2048), []
    for _ in range(2 * min(memory_slots(scenario) + 100, 5000)):
        errors, state = process.step(rng, state)
        sizes.append(np.abs(errors).mean())
    return float(np.mean(sizes[len(sizes) // 2 :])) * scenario.slot_hours


def memory_slots(scenario: Scenario) -> int:
    """Slots in which the errors and their volatility forget how they started."""
    kept = (
        scenario.volatility_response
        and scenario.volatility_response + scenario.volatility_persistence
    )
    return math.ceil(10 / (1 - max(abs(scenario.error_correlation), kept)))


def _mean_correlated_size(scenario: Scenario) -> float:
    """E|Σ ρ^k X_k| = (2/π) ∫ (1 - φ(t)) / t² dt, with φ the sum's characteristic function."""
    scale, bound, mass = surplus_law(scenario)
    correlation = abs(scenario.error_correlation)
    spread = mean_size(scenario) / math.sqrt(1 - correlation**2)
    logs = np.linspace(-9, 9, 3601)
    frequency = np.exp(logs) / spread
    characteristic = np.ones_like(frequency)
    for lag in range(min(math.ceil(-10 / math.log(correlation)) + 1, 20_000)):
        t = frequency * correlation**lag
        term = 1.0
        if mass < 1:
            wave = 2 * np.sin(t * bound / 2) ** 2 + scale * t * np.sin(t * bound)
            term = 1 + wave * (1 - mass) / mass
        characteristic *= term / (1 + (scale * t) ** 2)
    integrand = (1 - characteristic) / frequency
    # Past either end the integrand falls off exponentially, and sums to its value at that end.
    return float(2 / np.pi * (simpson(integrand, x=logs) + integrand[0] + integrand[-1]))
