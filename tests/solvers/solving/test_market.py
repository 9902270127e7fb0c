"""The optimum where the price varies, against references that share none of its code."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import windsched
from windsched import NoOptimumError, evaluate, load_scenario, make_policy, simulate, solve
from windsched_gym.dynamics import make_plant, transition
from windsched_gym.lanes import observe_at
from windsched_solvers.models.normal import normal_matrix
from windsched_solvers.models.splines import Axis, spline_values
from windsched_solvers.models.state_space import FullState
from windsched_solvers.solving.pathwise import train_pathwise
from windsched_solvers.solving.reference import reference

pytestmark = pytest.mark.slow

HOURLY = load_scenario("market", slot_minutes=60, capacity=0.5, price_persistence=0.8)


def daily_cycle(hours):
    return np.cos(2 * np.pi * (hours - 22) / 24) + np.cos(4 * np.pi * (hours - 7.5) / 24)


@pytest.mark.parametrize(
    ("name", "cost", "unit"), [("daily", -3.4098e-3, 7.1129e-4), ("market", -1.4707e-3, 7.2098e-4)]
)
def test_the_named_optima_agree_with_a_separate_solver(name, cost, unit):
    optimum = reference(windsched.SCENARIOS[name]).cost
    assert optimum.unit == pytest.approx(unit, rel=3e-4)
    assert abs(optimum.value - cost) < optimum.error < 1e-3 * unit


@pytest.mark.parametrize("field", ["price_swing", "price_spread"])
def test_a_price_that_hardly_varies_costs_what_a_constant_one_does(field):
    assert solve({field: 1e-4}).gain == pytest.approx(7.2098e-4, rel=3e-4)


def test_with_almost_no_errors_the_optimum_tends_to_a_linear_program():
    scenario = load_scenario("daily", slot_minutes=60, capacity=0.3, charge_limit=0.1)
    prices, one = 1 + 0.3 * daily_cycle(np.arange(24)), np.eye(24)
    best = linprog(
        np.r_[prices, -prices, 0 * prices] / 24,  # by hour: what is taken, given and held
        A_eq=np.hstack([0.9 * one, -one / 0.9, one - np.roll(one, 1, axis=1)]),
        b_eq=0 * prices,
        bounds=[(0, 0.1)] * 24 + [(0, 0.16)] * 24 + [(0, 0.3)] * 24,
    ).fun
    rough, close = (solve(replace(scenario, error_rate=rate)) for rate in (100, 1e6))
    assert abs(close.gain - best) < min(close.discretisation_error, 0.01 * -best)
    assert abs(close.gain - best) < (rough.gain - best) / 20


def test_plain_monte_carlo_of_the_optimal_policy_gives_its_gain():
    optimum = solve(HOURLY)
    run = simulate(optimum.policy, HOURLY, 2_000_000)
    assert run.cost < 0
    assert abs(run.cost - optimum.gain) < 3 * run.cost_error < 0.01 * -optimum.gain


@pytest.mark.parametrize("seed", range(10))
def test_no_rival_beats_the_optimum_in_a_random_system(seed):
    rng = np.random.default_rng(seed)
    scenario = windsched.Scenario(
        capacity=rng.uniform(0.05, 0.8),
        charge_limit=rng.uniform(0.05, 0.2),
        discharge_limit=rng.uniform(0.05, 0.2),
        charge_efficiency=rng.uniform(0.75, 0.98),
        discharge_efficiency=rng.uniform(0.75, 0.98),
        reserve_weight=rng.uniform(0.5, 8),
        slot_minutes=rng.choice([60, 120]),
        error_rate=rng.uniform(25, 50),
        price_swing=rng.uniform(0, 0.5) * (seed % 5 > 0),
        price_spread=rng.uniform(0.05, 0.5) * (seed % 2 == 0 or seed % 5 == 0),
        price_persistence=rng.uniform(0, 0.9),
    )
    policies = make_policy("optimal", scenario), make_policy("mpc", scenario)
    policies += train_pathwise(scenario, 0.08), make_policy("price-blind", scenario)
    optimal, *rivals, blind = (evaluate(each, max_steps=1, runs=128) for each in policies)
    assert optimal.gap_interval[0] < 1e-3
    assert optimal.gap_interval[1] > -1e-3
    for rival in rivals:
        assert optimal.gap_interval[0] < rival.gap_interval[1]
        assert 0 < rival.gap < blind.gap + 0.05


@pytest.mark.parametrize("spread", [1e-4, 0.3, 1])
def test_a_splines_normal_mean_agrees_with_quadrature(spread):
    axis, means = Axis(np.sinh(np.linspace(-2, 2, 11)), True), np.array([-5, -0.3, 0, 3.6])
    scores = np.linspace(-9, 9, 20_001)
    weights = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
    expected = [weights @ axis.matrix(mean + spread * scores) for mean in means]
    found = normal_matrix(axis.pieces, len(axis), means, spread)
    assert found == pytest.approx(np.array(expected), abs=1e-7)


@pytest.mark.parametrize(
    ("level", "running", "hour", "price"), [(0.02, -1, 23, 1.5), (0.4, 0.5, 3, -1.2)]
)
def test_a_steps_adjusted_cost_is_the_mean_of_its_outcomes(level, running, hour, price):
    grid, plant, count = reference(HOURLY).estimate.grid, make_plant(HOURLY), 100_000
    rng, score = np.random.default_rng(0), (price - 0.3 * daily_cycle(hour)) / 0.4

    def potential(hour, scores, levels, actions):
        points = np.broadcast_arrays(scores, levels, 0.16 * np.array(actions, ndmin=1))
        return spline_values(grid.axes, grid.potential[hour % 24].astype(float), points)

    steps = [
        transition(plant, (level, (running,), 0.0), 0.3, error, price)
        for error in rng.laplace(0, 1 / 38.22, count).tolist()
    ]
    levels, costs = np.array([(state[0], bill[0]) for state, bill in steps]).T
    later = potential(hour + 1, 0.8 * score + 0.6 * rng.normal(size=count), levels, 0.3)
    totals = costs + later - potential(hour, score, level, running)
    state = FullState(*(np.array([x], float) for x in (level, [0.16 * running], 0, 1, hour, price)))
    [found] = grid.adjusted_costs(state, np.array([0.16 * 0.3]))
    assert found == pytest.approx(totals.mean(), abs=4 * totals.std() / count**0.5)


@pytest.mark.parametrize("name", ["optimal", "mpc", "price-blind", "paper"])
def test_a_policy_with_prices_saves_and_loads(name, tmp_path):
    rng, policy = np.random.default_rng(0), make_policy(name, HOURLY)
    seen = observe_at(
        HOURLY, rng.uniform(0, 0.5, 50), hour=np.arange(50), price=rng.normal(size=50)
    )
    policy.save(tmp_path / "policy.npz")
    loaded = windsched.load_policy(tmp_path / "policy.npz")
    assert (loaded.name, loaded.scenario) == (name, HOURLY)
    assert (loaded.predict(seen)[0] == policy.predict(seen)[0]).all()


@pytest.mark.parametrize("name", ["price-blind", "paper", "dynamic-offset", "proportional"])
def test_a_policy_that_ignores_the_price_acts_as_at_a_constant_one(name):
    constant = make_policy(name.replace("price-blind", "optimal"), HOURLY.at_constant_price)
    seen = observe_at(HOURLY, np.linspace(0, 0.5, 9), hour=np.arange(9), price=np.arange(9) - 4)
    assert (make_policy(name, HOURLY).predict(seen)[0] == constant.predict(seen[:, :4])[0]).all()


def test_even_levels_give_nearly_the_same_gain():
    usual, even = solve(HOURLY), solve(HOURLY, step=0.02)
    assert even.gain != usual.gain
    assert even.gain == pytest.approx(usual.gain, rel=2e-3)


@pytest.mark.parametrize(
    "fields",
    [
        {"lead_slots": 2},
        {"error_correlation": 0.5},
        {"volatility_response": 0.1},
        {"capacity": 1e3},
    ],
)
def test_other_systems_with_prices_are_out_of_reach(fields):
    with pytest.raises(NoOptimumError, match="a price that varies is solved for"):
        solve(load_scenario("market", **fields))


def test_with_a_lead_and_correlation_the_rivals_still_trade():
    scenario = replace(HOURLY, lead_slots=2, error_correlation=0.6)
    policies = make_policy("mpc", scenario), train_pathwise(scenario, 0.1)
    blind = evaluate(make_policy("price-blind", scenario), max_steps=1)
    for score in (evaluate(policy, max_steps=1) for policy in policies):
        assert score.gap is None
        assert score.cost_interval[1] < 0 < blind.cost_interval[0]
