"""What a policy is expected to cost in each slot after the store was empty."""

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.lanes import observe_at
from windsched_solvers.mdp.signed import KrylovChain
from windsched_solvers.models.queue import QueueModel
from windsched_solvers.models.splines import Axis
from windsched_solvers.policies.base import BuiltInPolicy

HORIZON = 96
_LEVELS, _OFFSETS = 201, 65


def from_empty(policy: BuiltInPolicy, horizon: int = HORIZON) -> tuple[Floats, float, float]:
    """Each slot's expected cost from an empty store, the gain and the bias, on the real dynamics.

    The exact model carries the expectation forward, for independent errors and a lead of 1. Its
    grid is even and fine, because a policy with corners gives a potential with corners.
    """
    scenario, hours = policy.scenario, policy.scenario.slot_hours
    unit = scenario.max_offset * hours
    levels, means = np.linspace(0, scenario.capacity, _LEVELS), np.linspace(-unit, unit, _OFFSETS)
    model = QueueModel(scenario, [Axis(levels), Axis([1.0]), Axis(means), Axis()])
    level, _, mean, _ = model.states
    actions = policy.predict(observe_at(scenario, level, mean[:, None] / hours))[0][:, 0]
    expect, start = model.expectation(unit * actions.astype(float)), _OFFSETS // 2
    slack = np.full(level.size, 1e-8 * scenario.cost_unit)
    chain = KrylovChain(expect, model.costs, np.zeros(level.size), slack)
    gain, potential = chain.solve(model.costs)
    bias = potential - chain.solve(potential)[0]
    tables = [model.costs]
    for _ in range(horizon - 1):
        tables.append(expect(tables[-1]))
    return np.array(tables)[:, start], float(gain[start]), float(bias[start])
