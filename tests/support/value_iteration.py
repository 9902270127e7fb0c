"""The optimal gain by plain relative value iteration, sharing only `run_slot` with the package.

Errors take a few hundred values, offsets a few dozen, and the next level is split linearly between
two nodes. That is a proper MDP, for independent errors and any lead.
"""

import numba
import numpy as np
from scipy import stats

from windsched_gym.physics import run_slot

_run_slot = numba.njit(run_slot)


@numba.njit
def slots(level, surpluses, store):
    """The four results of `run_slot`, with a column for each surplus."""
    out = np.empty((4, surpluses.size))
    for k, surplus in enumerate(surpluses):
        out[0, k], out[1, k], out[2, k], out[3, k] = _run_slot(level, surplus, store)
    return out


def optimal_gain(scenario, cells, offsets):
    """Extrapolated from `cells` and twice as many. `offsets` are those allowed, in AWP."""
    coarse, fine = (_gain(scenario, n, np.asarray(offsets)) for n in (cells, 2 * cells))
    return fine + (fine - coarse) / 3


def laplace_points(scale):
    """The mean and the probability of each of 400 intervals of a Laplace law."""
    edges = scale * np.sinh(np.linspace(-3.8, 3.8, 401))
    masses = np.diff(stats.laplace.cdf(edges, scale=scale))
    errors = -np.diff((abs(edges) + scale) * np.exp(-abs(edges) / scale) / 2) / masses
    return errors, masses / masses.sum()


def _gain(scenario, cells, offsets):
    scale, levels = scenario.cost_unit, np.linspace(0, scenario.capacity, cells + 1)
    errors, masses = laplace_points(scale)
    costs, moves = (
        np.zeros((cells + 1, offsets.size)),
        np.zeros((cells + 1, offsets.size, cells + 1)),
    )
    for i, j in np.ndindex(costs.shape):
        after, *bill = slots(levels[i], offsets[j] * scenario.slot_hours + errors, scenario.store)
        costs[i, j] = masses @ (bill[0] + scenario.reserve_weight * bill[1] + bill[2])
        below, share = np.divmod(after / levels[1] * (1 - 1e-12), 1)
        np.add.at(moves[i, j], below.astype(int), masses * (1 - share))
        np.add.at(moves[i, j], below.astype(int) + 1, masses * share)
    values = np.zeros((cells + 1, *[offsets.size] * scenario.lead_slots))
    costs = costs.reshape(costs.shape + (1,) * (scenario.lead_slots - 1))
    while True:
        change = costs + np.tensordot(moves, values, 1).min(axis=-1) - values
        if np.ptp(change) < 1e-6 * scale:
            return change.mean()
        values += change - change.min()
