"""The optimum with lead time, volatility and a binding bound, and where there is none."""

import gymnasium as gym
import numpy as np
import pytest

from reference_values import delayed_gain
from value_iteration import optimal_gain
from windsched_gym import ErrorProcess, Feature, Scenario, load_scenario
from windsched_solvers import (
    NoOptimumError,
    Policy,
    RegretWrapper,
    evaluate,
    load_policy,
    make_policy,
    simulate,
    solve,
)
from windsched_solvers.solving.discrete import best_discrete

pytestmark = pytest.mark.slow

BOUND = Scenario(error_correlation=0.9)
QUICK = Scenario(capacity=0.05, lead_slots=2)
UNEVEN = Scenario(0.08, 0.05, 0.2, 0.7, 0.95, 5)
LEAD_2 = load_scenario("correlated", lead_slots=2)
# What `python tests/support/reference_values.py` gives on its finest grids. The grids before those
# give 7.0846e-4, 9.0369e-4 and 1.7499e-3.
LEAD_2_COST, DELAYED_COST, HIDDEN_COST = 7.0833e-4, 9.0376e-4, 1.7492e-3


def test_the_second_solver_gives_its_value_on_a_coarser_grid_too():
    assert delayed_gain(LEAD_2, 4) == pytest.approx(LEAD_2_COST, rel=3e-4)


@pytest.mark.parametrize(
    ("scenario", "cost"),
    [
        (LEAD_2, LEAD_2_COST),
        ("delayed", DELAYED_COST),
        ("hidden", HIDDEN_COST),
        (BOUND, 1.433e-3),  # our own solver's, which `pathwise` confirms from above in a test below
    ],
    ids=["lead 2", "delayed", "hidden", "bound"],
)
def test_the_optimum_has_its_reference_value_and_its_policy_attains_it(scenario, cost):
    solution = solve(scenario)
    assert solution.gain == pytest.approx(cost, rel=1e-3)
    assert 0 < solution.discretisation_error < 1e-3 * cost
    score = evaluate(solution.policy, scenario, max_steps=250_000)
    assert abs(score.gap) < 1e-3
    assert score.gap_interval[1] > 0
    is_gusty = load_scenario(scenario).volatility_response > 0  # rare large costs are noisy
    plain = simulate(solution.policy, scenario, 8e6 if is_gusty else 1e6)
    assert abs(plain.cost - solution.gain) < 4 * plain.cost_error < 0.07 * cost


def test_planning_for_a_binding_bound_beats_clipping_the_unbounded_optimum():
    free = solve(load_scenario(BOUND, max_offset=1.6))
    table = free.policy
    clipped = Policy("clipped", BOUND, table.levels, 10 * table.actions, 10 * table.surpluses)
    assert free.gain == pytest.approx(1.137e-3, rel=1e-3)
    assert evaluate(clipped, BOUND, max_steps=500_000).gap == pytest.approx(0.022, abs=0.004)
    assert solve(BOUND).clipped_share > 0.05


@pytest.mark.parametrize(
    ("scenario", "count"),
    [(Scenario(capacity=0.05), 161), (load_scenario(UNEVEN, lead_slots=2), 81)],
)
def test_the_optimum_agrees_with_plain_value_iteration(scenario, count):
    offsets = 0.03 * np.sinh(np.linspace(-1, 1, count) * np.arcsinh(0.16 / 0.03))
    assert solve(scenario).gain == pytest.approx(optimal_gain(scenario, 20, offsets), rel=5e-4)


@pytest.mark.parametrize("correlation", [0.6, -0.6])
def test_without_a_store_a_lead_leaves_the_newsvendor_problem_of_the_summed_errors(correlation):
    # The error that cannot be foreseen is the sum of three Laplace terms of unequal scales.
    scales = 0.25 / 38.22 * abs(correlation) ** np.arange(3)
    shares = [np.prod([b * b / (b * b - c * c) for c in scales if c != b]) for b in scales]
    offsets = np.linspace(0, 0.02, 2001)
    reserve = sum(w * b / 2 * np.exp(-offsets / b) for w, b in zip(shares, scales, strict=True))
    scenario = Scenario(capacity=0, lead_slots=2, error_correlation=correlation, max_offset=1)
    assert solve(scenario).gain == pytest.approx((offsets + 3 * reserve).min(), rel=1e-3)


@pytest.mark.parametrize(
    "scenario",
    [BOUND, load_scenario(UNEVEN, volatility_response=0.25, volatility_persistence=0.5)],
    ids=["bound", "uneven and volatile"],
)
def test_pathwise_shares_no_grid_and_comes_just_above_the_optimum(scenario):
    score = evaluate(make_policy("pathwise", scenario), scenario, max_steps=500_000)
    assert score.gap_interval[1] > 0
    assert score.gap < 0.003


def test_the_hidden_policy_rebuilds_the_volatility_and_needs_its_memory(tmp_path):
    make_policy("optimal", "hidden").save(tmp_path / "hidden.npz")
    policy, state = load_policy(tmp_path / "hidden.npz"), None
    env = gym.make_vec("WindStorage-v0", 8, scenario="volatile", max_episode_steps=40)
    seen, starts, ended = env.reset(seed=0)[0], np.ones(8, bool), np.zeros(8, bool)
    for _ in range(100):
        actions, state = policy.predict(seen[:, :4], state, starts)
        assert np.log(state[1]) == pytest.approx(seen[:, 4], abs=1e-5)
        starts, (seen, _, _, ended, _) = ended, env.step(actions)
    with pytest.warns(UserWarning, match="memory"):
        assert evaluate(lambda seen: policy.predict(seen)[0], "hidden", max_steps=1).gap > 0.05


def test_regret_and_discrete_offsets_work_with_a_lead():
    env = RegretWrapper(gym.make("WindStorage-v0", scenario=QUICK))
    policy, (seen, info), regrets = make_policy("optimal", QUICK), env.reset(seed=0), []
    assert info["regret"] == 0
    for _ in range(300):
        seen, *_, info = env.step(policy.predict(seen)[0])
        regrets.append(info["regret"])
    assert abs(np.mean(regrets)) < 0.003 * env.optimal_cost < env.step([1])[4]["regret"]
    assert 0 < evaluate(best_discrete(QUICK), QUICK, max_steps=1).gap < 0.01


@pytest.mark.parametrize(
    "fields", [{"lead_slots": 5}, {"lead_slots": 2, "volatility_response": 0.1}]
)
def test_out_of_reach_there_is_a_cost_and_no_gap(fields):
    scenario = Scenario(capacity=0, **fields)
    with pytest.raises(NoOptimumError, match=r"lead_slots.*pathwise"):
        solve(scenario)
    score = evaluate(make_policy("zero", scenario), scenario, max_steps=1_000_000)
    assert (score.gap, score.gap_interval, score.optimal_cost) == (None, None, None)
    assert "no gap" in score.notes[0]
    # With no store and no offset, half the error's mean size is discarded and half is reserve.
    assert (
        abs(score.cost - 1.5 * scenario.cost_unit) < np.ptp(score.cost_interval) < 0.01 * score.cost
    )


class Alternating(ErrorProcess):
    """Errors of +0.1 and -0.1 in turn, whose next sign is shown."""

    features = (Feature("sign", -1, 1),)

    def start(self, rng, runs):
        return np.ones(runs)

    def step(self, rng, state):
        return 0.1 * state, -state

    def observe(self, state):
        return state[:, None]


def test_a_users_error_process_gets_a_cost_and_no_gap():
    options = {"scenario": {"capacity": 0}, "error_process": Alternating()}
    score = evaluate(make_policy("zero", options["scenario"]), **options)
    assert (score.cost, score.gap, score.optimal_cost) == (pytest.approx(0.0375), None, None)
    assert evaluate(lambda seen: 0.625 * seen[:, -1], **options).cost < 1e-8


def test_regret_is_refused_for_any_errors_but_the_scenarios_own():
    class Calm(gym.make("WindStorage-v0").unwrapped.__class__):
        def _next_errors(self):
            return [0.0]

    for env in (Calm(), gym.make("WindStorage-v0", error_process=Alternating())):
        with pytest.raises(TypeError, match="no regret"):
            RegretWrapper(env)


def test_a_slow_solve_is_cached_until_the_source_changes(tmp_path, monkeypatch):
    monkeypatch.setenv("WINDSCHED_CACHE", str(tmp_path))

    def solved(scenario=QUICK):
        shares = []
        return solve(scenario, progress=shares.append).gain, shares

    gain, shares = solved()
    assert shares == sorted(shares)
    assert (len(shares) > 3, shares[-1]) == (True, 1)
    assert solved() == (gain, [])
    monkeypatch.setattr("windsched_solvers.solving.cache.source_digest", lambda _: "newer")
    assert solved() == (gain, shares)
