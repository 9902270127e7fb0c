"""What an agent does, and where in the state space it loses to the optimum."""

import numpy as np

from windsched_bench.leaderboard.records import LevelMap
from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.lanes import observe_at
from windsched_solvers.models.laplace import as_independent, mean_size
from windsched_solvers.models.state_space import FullState
from windsched_solvers.policies.state_policy import StatePolicy
from windsched_solvers.scoring.actors import Actor, Agent
from windsched_solvers.scoring.evaluation import LANES
from windsched_solvers.solving.reference import reference

_CURVE_POINTS = 51
_LEVEL_BINS, _SURPLUS_BINS, _PRICE_BINS = 20, 15, 24
_STRIDE = 3  # a run's next step is much like its last, and each costs a quadrature


def policy_curve(agent: Agent, scenario: Scenario) -> list[float]:
    """The first offset in AWP at even levels from empty to full, from an episode's start state."""
    levels = np.linspace(0, scenario.capacity, _CURVE_POINTS)
    return _rounded(_first_offsets(agent, scenario, observe_at(scenario, levels)))


def policy_map(agent: Agent, scenario: Scenario) -> LevelMap:
    """Where the price varies: the first offset in AWP, by the level and by the time of day.

    The price is the usual one for that time. Without a daily cycle, the price is the second axis.
    """
    found = _blank_map(scenario)
    levels = _middles(0, scenario.capacity, _LEVEL_BINS)
    second = _middles(*found.span, _PRICE_BINS)[:, None]
    given = {"hour": second} if found.axis == "hour" else {"price": second - 1}
    offsets = _first_offsets(agent, scenario, observe_at(scenario, levels, **given))
    found.cells = [_rounded(row) for row in offsets]
    return found


def regret_map(scenario: Scenario, states: FullState, regrets: Floats) -> LevelMap:
    """Each cell's part of the gap, by level and by the running slot's expected surplus.

    The steps are those of `evaluate`'s first round. Each counts with its regret less that of the
    optimal decision in the same state. The cells add up to about the gap, and the outer ones take
    in all that lies beyond. Where the price varies, the second axis is that of `policy_map`.
    """
    optimum, unit = reference(scenario), scenario.max_offset
    state = FullState(*(part[::_STRIDE] for part in states))
    if isinstance(optimum.policy, StatePolicy):  # it may need the volatility, seen or not
        best = optimum.policy.offsets(state).clip(-unit, unit)
    else:
        best = unit * optimum.policy.predict(observe_at(scenario, *state))[0][:, 0]
    lost = regrets[::_STRIDE] - optimum.regret(state, best)

    found = _blank_map(scenario)
    second = {
        "surplus": state.offsets[:, 0] + scenario.error_correlation * state.error,
        "hour": (state.hour + 1e-6) % 24,  # rounding must not move a slot into the hour before
        "price": 1 + state.price,
    }[found.axis]
    hours = min(_PRICE_BINS, scenario.day_slots or _PRICE_BINS)
    bins = {"surplus": _SURPLUS_BINS, "hour": hours, "price": _PRICE_BINS}[found.axis]
    cells, _, _ = np.histogram2d(
        second.clip(*found.span),
        state.level / (scenario.capacity or 1.0),
        bins=[bins, _LEVEL_BINS],
        range=[found.span, (0, 1)],
        weights=optimum.cost.gap(lost) / lost.size if optimum.cost.unit else 0 * lost,
    )
    found.cells = [_rounded(row) for row in cells]
    return found


def _blank_map(scenario: Scenario) -> LevelMap:
    """A map without cells, whose second axis is what matters most after the level."""
    if scenario.price_swing:
        return LevelMap(12.0, [], "hour")
    if scenario.price_spread:
        return LevelMap(3.0 * scenario.price_spread, [], "price")
    return LevelMap(3 * mean_size(as_independent(scenario)) / scenario.slot_hours, [])


def _first_offsets(agent: Agent, scenario: Scenario, observations: np.ndarray) -> Floats:
    rows = observations.reshape(-1, observations.shape[-1])
    # As many rows as in scoring, for an agent that keeps a memory of that size.
    batch = np.concatenate([rows, rows[:1].repeat(LANES - len(rows), axis=0)])
    actor = Actor(agent, scenario=scenario)
    with actor.seeded():
        actions = actor(batch)[: len(rows), 0]
    return actions.clip(-1, 1).reshape(observations.shape[:-1]) * scenario.max_offset


def _middles(low: float, high: float, cells: int) -> Floats:
    return np.linspace(low, high, 2 * cells + 1)[1::2]


def _rounded(values: np.ndarray) -> list[float]:
    return [float(f"{value:.3g}") for value in values]
