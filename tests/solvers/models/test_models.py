import dataclasses
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from scipy import integrate, optimize, signal, stats

from windsched_gym import SCENARIOS, Scenario
from windsched_gym.processes.laplace import draw_innovations
from windsched_solvers import (
    METHODS,
    POLICY_NAMES,
    evaluate,
    make_policy,
    simulate,
    solve,
    solve_mdp,
)
from windsched_solvers.mdp.policy_iteration import policy_iteration
from windsched_solvers.models import laplace
from windsched_solvers.models.paper_chain import PaperChain
from windsched_solvers.solving.reference import reference

OPTIMA = {"paper": 7.2098e-4, "small": 1.3487e-3, "lossy": 2.4623e-3, "correlated": 5.9837e-4}
UNEVEN = Scenario(0.08, 0.05, 0.2, 0.7, 0.95, 5)


def random_scenario(seed):
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    return Scenario(
        capacity=between(0.01, 0.3),
        charge_limit=between(0.03, 0.4),
        discharge_limit=between(0.03, 0.4),
        charge_efficiency=between(0.5, 1),
        discharge_efficiency=between(0.5, 1),
        reserve_weight=between(0.01, 100),
        slot_minutes=between(10, 60),
        error_rate=between(10, 60),
        error_bound=between(0.04, 0.2) if seed % 3 == 0 else None,
        max_offset=between(0.03, 0.4),
    )


@pytest.mark.parametrize(("name", "cost"), OPTIMA.items())
def test_the_optimum_has_its_reference_value(name, cost):
    solution = solve(name)
    assert solution.gain == pytest.approx(cost, rel=1.5e-4)
    assert 0 < solution.discretisation_error < 2.1e-4 * cost
    assert solution.residual < 1e-6 * cost


EDGES = [
    {"charge_efficiency": 1, "discharge_efficiency": 1, "capacity": 0.1},
    {"reserve_weight": 0.01},
    {"reserve_weight": 100},
    {"error_bound": 0.12},
    {"error_rate": 1},
    {"capacity": 2},
    {"capacity": 0.05, "error_correlation": -0.5},
    {"capacity": 0.05, "error_correlation": 0.95, "max_offset": 1},
    {"capacity": 0.05, "error_correlation": 0.5, "error_bound": 0.05},
]


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [*map(SCENARIOS.get, OPTIMA), *(Scenario(**f) for f in EDGES), *map(random_scenario, range(8))],
)
def test_the_optimal_policy_really_costs_the_optimal_gain(scenario):
    solution = reference(scenario)
    plain = simulate(solution.policy, scenario, 2e7)
    assert abs(plain.cost - solution.gain) < 4 * plain.cost_error
    assert abs(evaluate(solution.policy, scenario, max_steps=1).gap) < 2.5e-4


def test_stepping_the_environment_itself_gives_the_optimal_gain():
    solution = reference(UNEVEN)
    env = gym.make_vec("WindStorage-v0", 4096, scenario=UNEVEN, max_episode_steps=2000)
    seen, total = env.reset(seed=0)[0], 0
    for slot in range(1200):
        seen, *_, info = env.step(solution.policy.predict(seen)[0])
        total += info["cost"] * (slot >= 200) / 1000
    assert abs(total.mean() - solution.gain) < 4 * stats.sem(total) < 0.006 * solution.gain


@pytest.mark.parametrize("weight", [0.01, 2, 100])
@pytest.mark.parametrize(
    "fields",
    [
        {"capacity": 0},
        {"charge_limit": 0, "discharge_limit": 0},
        {"discharge_limit": 0, "capacity": 0.02},
    ],
)
def test_a_useless_store_leaves_the_newsvendor_problem(fields, weight):
    scenario = Scenario(reserve_weight=weight, **fields)
    scale, small = scenario.cost_unit, min(weight, 1)
    expected = small * scale * (1 + np.log((1 + weight) / (2 * small)))
    assert solve(scenario).gain == pytest.approx(expected, rel=2e-4)
    assert solve(scenario, "dynamic-offset").gain == pytest.approx(expected, rel=1e-3)


def test_a_huge_store_approaches_the_lower_bound_from_above():
    scale = 0.25 / 38.22

    def bound(mean):
        def part(sign, cap):
            return integrate.quad(lambda x: stats.laplace.sf(x, sign * mean, scale), 0, cap)[0]

        flow = min(0.81 * part(1, 0.04), part(-1, 0.04))
        return part(1, 0.5) - flow + 2 * (part(-1, 0.5) - flow)

    least = optimize.minimize_scalar(bound, bounds=(0, 0.003), options={"xatol": 1e-10}).fun
    assert least == pytest.approx(7.09831e-4, rel=2e-6)
    assert solve({"capacity": 10}).gain == pytest.approx(least, rel=2e-4)
    assert reference(Scenario()).gain > 1.01 * least


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"capacity": 0},
        {"capacity": 1e-9},
        {"charge_limit": 0, "discharge_limit": 0},
        {"charge_limit": 0, "capacity": 0.03},
        {"capacity": 0.0777, "reserve_weight": 100, "error_bound": 0.05},
    ],
)
def test_every_policy_works_at_the_edges_and_none_beats_the_optimum(fields):
    for name in sorted({*POLICY_NAMES} - {"mpc", "pathwise"}):  # test_planning.py has those
        score = evaluate(make_policy(name, fields), fields, max_steps=1)
        assert score.gap_interval[1] >= 0, name


@pytest.mark.slow
def test_a_zero_optimum_gives_a_cost_and_no_gap():
    perfect = Scenario(charge_efficiency=1, discharge_efficiency=1, error_bound=0.05)
    score = evaluate(make_policy("zero", perfect), perfect, max_steps=1)
    assert (score.gap, score.gap_interval) == (None, None)
    assert score.optimal_cost < 1e-12 < 1e-5 < score.cost


@pytest.mark.parametrize(("correlation", "bound"), [(0.79, None), (-0.3, None), (0.6, 0.03)])
def test_the_independent_twin_has_the_same_mean_error(correlation, bound):
    scenario = Scenario(error_correlation=correlation, error_bound=bound)
    rng = np.random.default_rng(0)
    errors = signal.lfilter([1], [1, -correlation], draw_innovations(rng, scenario, 2_000_000))
    twin = draw_innovations(rng, laplace.as_independent(scenario), 2_000_000)
    assert abs(twin).mean() == pytest.approx(abs(errors).mean(), rel=0.005)


@pytest.mark.parametrize(
    ("capacity", "step", "gain"),
    [(0.25, 0.005, 1.161838824e-3), (0.25, 0.001, 1.152428445e-3), (0.5, 0.001, 1.133639807e-3)],
)
def test_the_papers_chain_matches_its_reference_gains(capacity, step, gain):
    assert solve({"capacity": capacity}, "paper", step).gain == pytest.approx(gain, rel=1e-9)


def test_the_papers_policy_has_its_reference_shape():
    solution = solve("paper", "paper")
    offsets = solution.policy.actions * 0.16
    assert solution.iterations == 7
    assert (offsets[0], offsets[-1]) == pytest.approx((0.08, -0.06))
    assert np.flatnonzero(offsets == 0).tolist() == list(range(14, 38))


@pytest.mark.parametrize("bound", [None, 0.05])
def test_the_papers_chain_matches_dense_arrays_from_a_numerical_convolution(bound):
    scenario, step, fine = dataclasses.replace(UNEVEN, error_bound=bound), 0.01, 2e-5
    grid = np.arange(-10_000, 10_000) * fine + fine / 2
    one = stats.laplace.pdf(grid, scale=scenario.cost_unit) * (abs(grid) < 0.25 * (bound or 9))
    density = signal.fftconvolve(one, one) / one.sum() ** 2
    noise = np.arange(-19_999, 20_000) * fine
    transitions, costs = np.zeros((9, 9, 9)), np.zeros((9, 9))
    for i, a in np.ndindex(9, 9):
        low, high, x = max(i - 5, 0), min(i + 1, 8), (i + a - 4) * step + noise
        for nudge in (-1e-9, 1e-9):  # mass on a cell's edge is shared
            np.add.at(
                transitions[i, a],
                np.round(x / step + nudge).clip(low, high).astype(int),
                density / 2,
            )
        move = x.clip(low * step, high * step) - i * step
        waste = np.where(move > 0, 0.3 * move, (1 - 1 / 0.95) * move)
        costs[i, a] = density @ (waste + (x - high * step).clip(0) + 5 * (low * step - x).clip(0))
    dense, found = solve_mdp(transitions.clip(0), costs), solve(scenario, "paper", step)
    assert found.gain == pytest.approx(dense.gain[0], rel=1e-5)
    assert found.policy.actions * 4 + 4 == pytest.approx(dense.policy)


def test_algorithm_1_solves_the_papers_chain_too():
    chain = PaperChain(Scenario())
    found = policy_iteration(chain, chain.zero_policy(), potentials="iterative")
    assert (found.gain[0], found.iterations) == (pytest.approx(1.161838824e-3, rel=1e-9), 7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("step", "cause"),
    [(0.02, "step must divide.*0.0192"), (0, "step.*above 0"), (np.nan, "step"), (1, "divide")],
)
def test_a_bad_step_is_refused(method, step, cause):
    with pytest.raises(ValueError, match=cause):
        solve("paper", method, step)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("step", [1e-5, 1e-7, 1e-12, 1e-300])
def test_a_grid_too_large_is_refused_before_allocation(method, step):
    solve("small", method, 0.01)
    tracemalloc.start()
    with pytest.raises(ValueError, match=r"too large.*larger step"):
        solve("paper", method, step)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


@pytest.mark.parametrize("method", METHODS)
def test_a_capacity_past_the_limit_is_refused(method):
    with pytest.raises(ValueError, match=r"capacity must be at most|too large"):
        solve({"capacity": 1e300}, method)


@pytest.mark.parametrize("step", [0.05, 0.005, 0.001])
def test_an_even_grid_is_within_its_own_error_estimate(step):
    solution = solve("small", step=step)
    assert abs(solution.gain - OPTIMA["small"]) < solution.discretisation_error + 5e-8
