"""From the states before and after a step to its regret, in compiled code."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windsched_gym import Scenario, lanes
from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined
from windsched_gym.dynamics import Plant, StateValues, make_plant, transition
from windsched_gym.processes.laplace import ErrorLaw, error_law, follow_volatility
from windsched_solvers.models.market import MarketOptimum
from windsched_solvers.models.optimum import Tables, adjusted_costs
from windsched_solvers.models.state_space import LONGEST_LEAD, FullState


class Reading(NamedTuple):
    """Each copy's scenario, its state, and its volatility.

    A state is a column as `windsched_gym.lanes` lays it out. Where the price varies, the time of
    day, the price less 1 and the price's score follow.
    """

    scenarios: Sequence[Scenario]
    states: Floats
    volatility: Floats

    def full_state(self, copies: np.ndarray) -> FullState:
        """That of some copies, which have one `max_offset`, in the exact model's terms."""
        scenario, states = self.scenarios[copies[0]], self.states.take(copies, axis=1)
        lead = min(scenario.lead_slots, LONGEST_LEAD)
        state = _full_state(scenario.max_offset, lead, states, self.volatility[copies])
        if not scenario.has_prices:
            return state
        hour, price, _ = states[lanes.FIRST_ACTION_ROW + scenario.lead_slots :]
        return state._replace(hour=hour, price=price)


@compiled
def describe_steps(
    tables: Tables,
    gain: float,
    plant: Plant,
    zeros: lanes.Queue,
    before: Floats,
    volatility: Floats,
    after: Floats,
    steps: np.ndarray,
) -> None:
    """Fill in a `tally.STEP` for each copy, at a constant price."""
    offsets = np.empty(volatility.size)
    for i in range(offsets.size):
        offsets[i] = plant.max_offset * lanes.load_state(after, i, zeros).committed[-1]
    costs = adjusted_costs(
        tables, _full_state(plant.max_offset, len(zeros), before, volatility), offsets
    )
    _fill_steps(costs, gain, tables.noise.errors, plant, zeros, before, volatility, after, steps)


def describe_priced_steps(
    grid: MarketOptimum,
    gain: float,
    before: Floats,
    volatility: Floats,
    after: Floats,
    steps: np.ndarray,
) -> None:
    """`describe_steps` where the price varies.

    The errors are then independent, so the time of day and the price's score are the features that
    take the place of the error and its volatility.
    """
    scenario, copies = grid.scenario, np.arange(volatility.size)
    state = Reading([scenario], before, volatility).full_state(copies)
    costs = grid.adjusted_costs(state, scenario.max_offset * after[lanes.FIRST_ACTION_ROW])
    law = error_law(scenario)._replace(rate=1 / scenario.cost_unit)
    system = make_plant(scenario), lanes.zero_queue(scenario)
    _fill_steps(costs, gain, law, *system, before, volatility, after, steps)
    for name, states in ("before", before), ("after", after):
        hour, _, score = states[lanes.FIRST_ACTION_ROW + scenario.lead_slots :]
        steps[name][:, 2], steps[name][:, 3] = hour / 12 - 1, score / (2 + abs(score))


@compiled
def _fill_steps(
    costs: Floats,
    gain: float,
    law: ErrorLaw,
    plant: Plant,
    zeros: lanes.Queue,
    before: Floats,
    volatility: Floats,
    after: Floats,
    steps: np.ndarray,
) -> None:
    hours, per_error = plant.hours, law.rate * plant.hours  # this law's rate is per AWPh
    for i, step in enumerate(steps):
        old, new = lanes.load_state(before, i, zeros), lanes.load_state(after, i, zeros)
        (level, committed, _), bill = transition(plant, old, new.committed[-1], new.error)
        follows = abs(level - new.level) <= 1e-9 * (1 + plant.store.capacity)
        step.has_regret = new.error != 0  # no law gives that error, and every reset does
        step.is_slot = step.has_regret and follows and committed == new.committed
        step.regret = costs[i] - gain if step.has_regret else 0.0
        later = follow_volatility(law, volatility[i], hours * old.error, hours * new.error)
        _put_features(step.before, plant, per_error, old, volatility[i])
        _put_features(step.after, plant, per_error, new, later)
        step.after[-1] = _squash(2 * law.rate * bill[0])


@compiled
def _full_state(unit: float, lead: int, states: Floats, volatility: Floats) -> FullState:
    offsets = np.empty((volatility.size, lead))
    for i, k in np.ndindex(offsets.shape):
        offsets[i, k] = unit * states[lanes.FIRST_ACTION_ROW + k, i]
    level, error, zeros = states[lanes.LEVEL_ROW], states[lanes.ERROR_ROW], np.zeros(len(offsets))
    return FullState(level, offsets, error, volatility, zeros, zeros)


@inlined
def _put_features(
    out: Floats, plant: Plant, per_error: float, state: StateValues, volatility: float
) -> None:
    level, committed, error = state
    out[0] = 2 * level * plant.per_level - 1
    out[1] = _squash(per_error * plant.max_offset * committed[0])
    out[2], out[3] = _squash(per_error * error), _squash(4 * math.log(volatility))


@inlined
def _squash(value: float) -> float:
    return value / (2 + abs(value))
