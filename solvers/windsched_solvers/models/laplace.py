"""Closed forms for a slot's random surplus: Laplace, perhaps cut at a bound, in AWPh."""

import math
from dataclasses import replace

import numpy as np
from scipy.integrate import simpson
from scipy.optimize import brentq

from windsched_gym import Scenario
from windsched_gym.compiled import compiled
from windsched_gym.physics import Store
from windsched_gym.processes.laplace import kept_mass

Law = tuple[float, float, float]
"""The scale τ/λ, the bound (infinite if none), and the Laplace mass within the bound."""


def surplus_law(scenario: Scenario) -> Law:
    """The law of one innovation times τ."""
    bound = math.inf if scenario.error_bound is None else scenario.error_bound
    return scenario.cost_unit, bound * scenario.slot_hours, kept_mass(scenario)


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
    capacity, most_taken, most_given, charge_efficiency, discharge_efficiency = store
    return (
        min(most_taken, (capacity - level) / charge_efficiency),
        min(most_given, discharge_efficiency * level),
    )


@compiled
def expected_cost(level: float, mean: float, store: Store, weight: float, law: Law) -> float:
    """The expected cost of a slot whose surplus is `mean + X`."""
    room, cover = headroom(level, store)
    discarded, reserve = excess(room - mean, law), excess(cover + mean, law)
    taken, given = excess(-mean, law) - discarded, excess(mean, law) - reserve
    return discarded + (1 - store[3]) * taken + (1 / store[4] - 1) * given + weight * reserve


def mean_size(scenario: Scenario) -> float:
    """E|X| in AWPh: the scale on which costs and potentials curve."""
    return 2 * excess(0.0, surplus_law(scenario))


def as_independent(scenario: Scenario) -> Scenario:
    """The scenario with independent errors of the same mean absolute size, and the same range."""
    correlation = abs(scenario.error_correlation)
    if not correlation:
        return scenario
    target = _mean_correlated_size(scenario)
    bound = scenario.error_bound and scenario.error_bound / (1 - correlation)

    def with_rate(rate: float) -> Scenario:
        return replace(scenario, error_correlation=0, error_rate=rate, error_bound=bound)

    rate = scenario.slot_hours / target
    if bound is not None:
        # A bound shrinks the mean, so the rate must fall. In the limit the law is uniform.
        def surplus(trial: float) -> float:
            return mean_size(with_rate(trial)) - target

        low, high = 1e-6 * rate, 1.001 * rate
        rate = brentq(surplus, low, high) if surplus(low) > 0 else low
    return with_rate(rate)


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
