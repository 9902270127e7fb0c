"""Where the tests' optimal costs of `delayed` and `hidden` come from.

`python tests/support/reference_values.py` prints each on three ever finer grids, in some minutes.
The method is relative value iteration on SciPy's splines, with a brute-force sum over the error.
It shares only the scenario and `run_slot` with the package.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from value_iteration import laplace_points, slots
from windsched_gym import load_scenario


def weights(nodes, points, ends="natural"):
    """From a spline's values at `nodes` to those at `points`. It goes on in straight lines."""
    spline = CubicSpline(nodes, np.eye(len(nodes)), bc_type=ends)
    inside = np.clip(points, nodes[0], nodes[-1])
    return spline(inside) + spline(inside, 1) * (points - inside)[..., None]


def around_zero(reach, even, count):
    return even * np.sinh(np.linspace(-1, 1, count) * np.arcsinh(reach / even))


def levels_of(scenario, count):
    return scenario.capacity * (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def slot(scenario, levels, level, surpluses):
    """For each surplus, the weights of the next level, and the cost."""
    after, *bill = slots(level, surpluses, scenario.store)
    cost = bill[0] + scenario.reserve_weight * bill[1] + bill[2]
    return weights(levels, after, "not-a-knot"), cost


def least(values):
    """The least of each row: the lowest point of a parabola through three of its entries."""
    middle = values.argmin(axis=1).clip(1, values.shape[1] - 2)
    below, at, above = np.take_along_axis(values, middle[:, None] + [-1, 0, 1], axis=1).T
    slope, bend = (above - below) / 2, np.maximum(above + below - 2 * at, 1e-300)
    step = -slope / np.maximum(bend, abs(slope))
    return at + step * (slope + step * bend / 2)


def iterate(costs, moves, to_choices, size):
    """The gain. A state is a row of `moves` and the offsets that wait; the last is chosen."""
    values, gains = np.zeros(size), []
    while len(gains) < 40 or np.ptp(gains[-40:]) > 1e-6 * gains[-1]:
        assert len(gains) < 3000, "the grid is too coarse for the iteration to settle"
        later = (moves @ values.reshape(moves.shape[1], -1)).reshape(-1, len(to_choices))
        best = np.concatenate([least(part @ to_choices) for part in np.array_split(later, 64)])
        values = (costs[:, None] + best.reshape(costs.size, -1)).ravel()
        gains.append(values[size // 2])
        values -= gains[-1]
    return gains[-1]


def delayed_gain(scenario, detail):
    """With correlated errors and a lead over 1, leaving out `max_offset`.

    The state is the level B, the running slot's expected surplus m, and the later offsets as
    u(k) = (d(k) - ρ d(k-1)) τ. With a slot's surplus x, the next m is u(1) + ρ x.
    """
    unit, levels = scenario.cost_unit, levels_of(scenario, 3 * detail + 1)
    means = around_zero(16 * unit, 2 * unit, 4 * detail - 1)
    queue = around_zero(9 * unit, 3 * unit, 2 * detail + 1)
    errors, masses = laplace_points(unit)
    costs = np.empty((levels.size, means.size))
    moves = np.empty((*costs.shape, queue.size, *costs.shape))
    for j, mean in enumerate(means):
        by_mean = weights(means, queue[:, None] + scenario.error_correlation * (mean + errors))
        for i, level in enumerate(levels):
            by_level, cost = slot(scenario, levels, level, mean + errors)
            costs[i, j], moves[i, j] = masses @ cost, (by_level.T * masses) @ by_mean
    to_choices = weights(queue, around_zero(9 * unit, 3 * unit, 3 * queue.size)).T
    size = costs.size * queue.size ** (scenario.lead_slots - 1)
    return iterate(costs.ravel(), moves.reshape(-1, costs.size), to_choices, size)


def volatile_gain(scenario, detail):
    """With volatile, uncorrelated errors at a lead of 1.

    The state is the level, the volatility s and the committed offset. Hiding s changes nothing,
    because it follows from past errors.
    """
    unit, levels = scenario.cost_unit, levels_of(scenario, 6 * detail + 1)
    response, persistence = scenario.volatility_response, scenario.volatility_persistence
    rest, most = 1 - response - persistence, scenario.max_offset * scenario.slot_hours
    scales = np.geomspace(rest / (1 - persistence), 200, 4 * detail)
    offsets = around_zero(most, unit / 2, 4 * detail + 1)
    draws, masses = laplace_points(1.0)
    costs = np.empty((levels.size, scales.size, offsets.size))
    moves = np.empty((*costs.shape, levels.size, scales.size))
    for k, scale in enumerate(scales):
        by_scale = weights(scales, rest + scale * (response * abs(draws) + persistence))
        for i, j in np.ndindex(levels.size, offsets.size):
            by_level, cost = slot(scenario, levels, levels[i], offsets[j] + scale * unit * draws)
            costs[i, k, j], moves[i, k, j] = masses @ cost, (by_level.T * masses) @ by_scale
    to_choices = weights(offsets, around_zero(most, unit / 2, 3 * offsets.size), "not-a-knot").T
    return iterate(costs.ravel(), moves.reshape(costs.size, -1), to_choices, costs.size)


if __name__ == "__main__":
    for name, scenario, gain in [
        ("hidden", load_scenario("hidden"), volatile_gain),
        ("lead 2", load_scenario("correlated", lead_slots=2), delayed_gain),
        ("delayed", load_scenario("delayed"), delayed_gain),
    ]:
        for detail in (4, 5, 6):
            print(f"{name}, detail {detail}: {gain(scenario, detail):.5e}", flush=True)
