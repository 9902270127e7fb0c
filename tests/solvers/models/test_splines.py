"""The splines and the expectations over them, against SciPy and brute force."""

import dataclasses

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import CubicSpline

from windsched_gym import Scenario
from windsched_gym.physics import run_slot
from windsched_solvers.mdp.policy_iteration import policy_iteration
from windsched_solvers.models.nodes import make_axes
from windsched_solvers.models.optimum import GridOptimum, make_model
from windsched_solvers.models.splines import Axis, spline_values, to_coefficients
from windsched_solvers.models.state_space import FullState, coordinates

UNEVEN = Scenario(0.08, 0.05, 0.2, 0.7, 0.95, 5)
FORMS = [
    ({}, False),
    ({"error_bound": 0.04, "error_correlation": 0.8}, False),
    ({"error_correlation": -0.6, "max_offset": 0.05}, True),
    ({"lead_slots": 3}, False),
    ({"lead_slots": 2, "error_correlation": 0.7}, True),
    ({"lead_slots": 3, "error_correlation": 0.7}, False),
    ({"volatility_response": 0.2, "volatility_persistence": 0.6}, False),
    ({"volatility_response": 0.2, "error_correlation": 0.5}, True),
]


@pytest.mark.parametrize("is_open", [False, True])
def test_an_axis_is_scipys_cubic_spline(is_open):
    rng = np.random.default_rng(0)
    nodes, values = np.sort(rng.uniform(-1, 1, 9)), rng.normal(size=9)
    axis, peer = (
        Axis(nodes, is_open),
        CubicSpline(nodes, values, bc_type="natural" if is_open else "not-a-knot"),
    )
    points = np.linspace(-1.5, 1.5, 101)
    inside = points.clip(nodes[0], nodes[-1])
    expected = peer(inside) + peer(inside, 1) * (points - inside) if is_open else peer(points)
    assert axis.matrix(points) @ axis.to_coefficients @ values == pytest.approx(expected)


def test_a_product_of_cubics_with_a_kink_is_exact():
    def function(x, _, y):
        return (abs(x - 3) + x**3) * (1 - y + y**2)

    axes = [Axis([0, 1, 2, 3, 3, 4, 5, 7]), Axis(), Axis([-2, -1, 1, 2, 4])]
    table = to_coefficients(axes, function(*np.meshgrid(*(a.nodes for a in axes), indexing="ij")))
    points = list(np.random.default_rng(0).uniform([0, 0, -2], [7, 1, 4], (50, 3)).T)
    assert spline_values(axes, table, points) == pytest.approx(function(*points))


def unpriced(level, *others):
    return FullState(level, *others, hour=0 * level, price=0 * level)


def smooth_potential(scenario, axes):
    """A made-up potential in which every axis matters."""
    grid = np.meshgrid(*(axis.nodes for axis in axes), indexing="ij")
    energy = grid[0] + sum(x / (2 + k) for k, x in enumerate(grid[2:]))
    values = np.hypot(energy - 0.03, 0.02) * np.sqrt(grid[1])
    return GridOptimum(
        scenario, axes, 0, 0, 0, to_coefficients(axes, values), values
    ), values.ravel()


@pytest.mark.parametrize(("fields", "bounded"), FORMS)
def test_a_steps_expectation_matches_a_brute_force_integral(fields, bounded):
    scenario = dataclasses.replace(UNEVEN, **fields)
    grid, _ = smooth_potential(scenario, make_axes(scenario, 1, bounded))
    rng, lead, rho = np.random.default_rng(1), scenario.lead_slots, scenario.error_correlation
    kappa, phi = scenario.volatility_response, scenario.volatility_persistence
    edges = (
        np.linspace(-20, 20, 8001)
        if not scenario.error_bound
        else np.linspace(-1, 1, 8001) * 0.04 * 38.22
    )
    masses, draws = np.diff(stats.laplace.cdf(edges)), (edges[1:] + edges[:-1]) / 2

    def potential(full_state):
        return spline_values(grid.axes, grid.potential, coordinates(scenario, full_state))

    for level in (0, 0.0123, 0.078):
        *offsets, last = rng.uniform(-0.04, 0.04, lead + 2)
        volatility = rng.uniform(0.9, 3) if kappa else 1.0
        errors = rho * last + volatility * draws / 38.22
        slots = np.array([run_slot(level, (offsets[0] + e) / 4, scenario.store) for e in errors])
        following = 1 - kappa - phi + volatility * (kappa * abs(draws) + phi)
        after = unpriced(slots[:, 0], np.tile(offsets[1:], (draws.size, 1)), errors, following)
        before = unpriced(*(np.array([x], float) for x in (level, offsets[:-1], last, volatility)))
        expected = np.average(slots @ [0, 1, 5, 1] + potential(after), weights=masses)
        found = grid.adjusted_costs(before, np.array(offsets[-1:])) + potential(before)
        assert found.item() == pytest.approx(expected, abs=3e-7)


@pytest.mark.parametrize(("fields", "bounded"), FORMS)
def test_the_models_matrices_agree_with_that_expectation(fields, bounded):
    scenario = dataclasses.replace(UNEVEN, **fields)
    model = make_model(scenario, make_axes(scenario, 0.6, bounded))
    grid, values = smooth_potential(scenario, model.axes)
    rng, rho, tau = np.random.default_rng(2), scenario.error_correlation, 0.25
    policy = model.allowed(rng.uniform(-0.01, 0.01, values.size))
    some = rng.choice(values.size, 40)
    level, volatility, mean, *queue, newest = (x[some] for x in model.states)
    # The offsets and the last error that have these coordinates.
    offsets = [newest if bounded else mean]
    for step in queue:
        offsets = (
            [(offsets[0] - step) / rho, *offsets]
            if bounded
            else [*offsets, step + rho * offsets[-1]]
        )
    error = (mean - offsets[0]) / (rho * tau) if bounded else 0 * mean
    chosen = policy[some] + (rho * offsets[-1] if queue else -(rho**2) * tau * error)
    full_state = unpriced(level, np.column_stack(offsets) / tau, error, volatility)
    expected = grid.adjusted_costs(full_state, chosen / tau) + values[some] - model.costs[some]
    assert model.expectation(policy)(values)[some] == pytest.approx(expected, abs=1e-10)
    assert model.objective(values)(some, policy[some, None])[:, 0] == pytest.approx(
        expected, abs=1e-10
    )


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_no_decision_on_a_fine_scan_beats_the_one_chosen(correlation):
    scenario = Scenario(0.1, 0.24, 0.02, 0.9, 0.5, 8, error_rate=15, error_correlation=correlation)
    model = make_model(scenario, make_axes(scenario, 1.6, False))
    found = policy_iteration(model, model.highest)
    states, objective = np.arange(found.bias.size), model.objective(found.bias)
    scan = objective(states, np.linspace(model.lowest, model.highest, 101, axis=1))
    chosen = model.chain(found.policy).expect(found.bias)
    assert (chosen <= scan.min(axis=1) + 1e-8).all()
    assert model.costs + chosen == pytest.approx(found.gain + found.bias, abs=1e-10)
