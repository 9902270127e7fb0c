"""What a policy is expected to cost in each slot after the store was empty."""

import numpy as np

from windsched_solvers import Policy
from windsched_solvers.mdp.potentials import Floats
from windsched_solvers.models.exact import ExactModel
from windsched_solvers.models.grids import surplus_knots
from windsched_solvers.models.quadrature import potential_at

HORIZON = 96


def from_empty(policy: Policy, horizon: int = HORIZON) -> tuple[Floats, float, float]:
    """Each slot's expected cost from an empty store, the gain and the bias, on the real dynamics.

    The exact model carries the expectation forward on two grids, which are then extrapolated.
    """
    scenario, found = policy.scenario, []
    for resolution in (4, 8):
        levels = np.linspace(0, scenario.capacity, 25 * resolution + 1)
        model = ExactModel(scenario, levels, surplus_knots(scenario, resolution))
        level, mean = model.states.T
        unit = scenario.max_offset * scenario.slot_hours
        seen = np.column_stack([model.forecasts, level, mean, 0 * mean]) / [
            levels[-1],
            levels[-1],
            unit,
            1,
        ]
        chain = model.chain(policy.predict(seen)[0][:, 0].astype(float) * unit)
        gain, potential = chain.solve(model.costs)
        tables = [gain, potential + chain.solve(-potential)[0], model.costs]
        for _ in range(horizon - 1):
            tables.append(chain.expect(tables[-1]))
        found.append([potential_at(model.system, t.reshape(model.shape), 0.0, 0.0) for t in tables])
    gain_at, bias, *costs = (4 * np.array(found[1]) - found[0]) / 3
    return np.array(costs), float(gain_at), float(bias)
