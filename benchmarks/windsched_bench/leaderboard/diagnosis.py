"""What an agent does, and where in the state space it loses to the optimum."""

import numpy as np

from windsched_bench.leaderboard.records import RegretMap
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
_LEVEL_BINS, _SURPLUS_BINS = 20, 15
_STRIDE = 3  # a run's next step is much like its last, and each costs a quadrature


def policy_curve(agent: Agent, scenario: Scenario) -> list[float]:
    """The first offset in AWP at even levels from empty to full, from an episode's start state."""
    levels = np.zeros(LANES)  # as many as in scoring, for an agent that keeps a memory of that size
    levels[:_CURVE_POINTS] = np.linspace(0, scenario.capacity, _CURVE_POINTS)
    actor = Actor(agent, scenario=scenario)
    with actor.seeded():
        actions = actor(observe_at(scenario, levels))[:_CURVE_POINTS, 0]
    return _rounded(actions.clip(-1, 1) * scenario.max_offset)


def regret_map(scenario: Scenario, states: FullState, regrets: Floats) -> RegretMap:
    """Each cell's part of the gap, by level and by the running slot's expected surplus.

    The steps are those of `evaluate`'s first round. Each counts with its regret less that of the
    optimal decision in the same state. The cells add up to about the gap. Surpluses run from
    `-reach` to `reach` AWP, and the outer cells take in all that lies beyond.
    """
    optimum, unit = reference(scenario), scenario.max_offset
    state = FullState(*(part[::_STRIDE] for part in states))
    if isinstance(optimum.policy, StatePolicy):  # it may need the volatility, seen or not
        best = optimum.policy.offsets(state).clip(-unit, unit)
    else:
        best = unit * optimum.policy.predict(observe_at(scenario, *state))[0][:, 0]
    lost = regrets[::_STRIDE] - optimum.regret(state, best)

    reach = 3 * mean_size(as_independent(scenario)) / scenario.slot_hours
    surplus = state.offsets[:, 0] + scenario.error_correlation * state.error
    cells, _, _ = np.histogram2d(
        surplus.clip(-reach, reach),
        state.level / (scenario.capacity or 1.0),
        bins=[_SURPLUS_BINS, _LEVEL_BINS],
        range=[(-reach, reach), (0, 1)],
        weights=optimum.cost.gap(lost) / lost.size if optimum.cost.unit else 0 * lost,
    )
    return RegretMap(reach, [_rounded(row) for row in cells])


def _rounded(values: np.ndarray) -> list[float]:
    return [float(f"{value:.3g}") for value in values]
