"""True values and the discounted optimum, against the real environment and separate figures."""

import copy

import gymnasium as gym
import numpy as np
import pytest

import windsched
from harness import cli_json
from windsched import SCENARIOS, evaluate, solve

pytestmark = pytest.mark.slow

WITH_VALUES = [name for name in SCENARIOS if name != "hidden"]
# The level over the capacity, and the committed action. The first is the state to compare with.
STATES = [(0.5, 0), (0, 0), (0.25, 0), (1, 0), (0, -0.5), (0.9, 0.5)]


def run(policy, scenario, copies, slots, noise=0.0):
    """The environments and the observations after some slots, and each slot's observations."""
    envs = gym.make_vec("WindStorage-v0", copies, scenario=scenario, max_episode_steps=-1)
    seen, rng = [envs.reset(seed=1)[0]], np.random.default_rng(1)
    for _ in range(slots):
        seen.append(envs.step(policy.predict(seen[-1])[0] + rng.normal(0, noise, (copies, 1)))[0])
    return envs, np.array(seen)


@pytest.mark.parametrize(
    ("discount", "expected"),
    [
        (None, [-1.658, -0.143, -0.936, -6.814, -0.762]),
        (0.9, [-1.378, -0.033, -0.776, -6.526, -0.612]),
    ],
)
def test_values_agree_with_a_separate_solver(discount, expected):
    first, *values = solve("paper", discount=discount).value([[0, *state, 0] for state in STATES])
    assert values - first == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize(
    ("name", "discount", "gap", "tolerance"),
    [
        *(("paper", *pair, 5e-4) for pair in [(0.8, 0.0134), (0.9, 0.0066), (0.99, 0.0002)]),
        *(("lossy", *pair, 7e-4) for pair in [(0.9, 0.0175), (0.97, 0.0046)]),
        ("daily", 0.9, 0.98, 0.01),
        ("daily", 0.97, 0.072, 0.002),
    ],
)
def test_discounted_gaps_agree_with_a_separate_solver(name, discount, gap, tolerance):
    found, unit = solve(name, discount=discount), solve(SCENARIOS[name].at_constant_price).gain
    assert (found.gain - solve(name).gain) / unit == pytest.approx(gap, abs=tolerance)


def test_a_discounted_policy_scores_and_saves_like_any_other(tmp_path):
    found = solve("small", discount=0.7)
    found.policy.save(tmp_path / "myopic.npz")
    score = evaluate(tmp_path / "myopic.npz")
    assert score.gap_interval[0] > 0
    assert found.gain == pytest.approx(
        score.cost, abs=found.discretisation_error + np.ptp(score.cost_interval)
    )
    assert windsched.load_policy(tmp_path / "myopic.npz").name == "optimal at a discount of 0.7"
    assert solve("small", discount=1).gain == solve("small").gain


def test_the_command_gives_the_gap_that_a_discount_costs(tmp_path):
    found = cli_json("solve", "--discount", 0.9, "--out", tmp_path)
    assert (found["discount"], found["gap"]) == (0.9, pytest.approx(0.0066, abs=5e-4))
    assert evaluate(tmp_path / "policy.npz").gap == pytest.approx(found["gap"], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "discount"),
    [*((name, None) for name in WITH_VALUES), ("correlated", 0.8), ("daily", 0.9)],
)
def test_q_is_the_mean_of_one_real_step(name, discount, monkeypatch):
    if name in ("delayed", "volatile", "market"):  # the values' constant is slow, and cancels here
        monkeypatch.setattr("windsched_solvers.solving.values.Values._zero", 0.0)
    optimum, scenario, copies = solve(name, discount=discount), SCENARIOS[name], 20_000
    env = gym.make_vec("WindStorage-v0", 3, scenario=name)
    seen, rng = env.reset(seed=[1, 2, 3])[0], np.random.default_rng(0)
    for _ in range(30):
        seen = env.step(optimum.policy.predict(seen)[0] + rng.normal(0, 0.1, (3, 1)))[0]
    for index, action in enumerate([-0.3, 0.1, 0.4]):
        many = gym.make_vec("WindStorage-v0", copies, scenario=name)
        many.reset(seed=index)
        many.states[:], many.process_state[:] = env.states[:, [index]], env.process_state[index]
        if scenario.has_prices:
            many.price_state[:] = env.price_state[index]
        after, rewards, *_ = many.step(np.full((copies, 1), action))
        if discount is None:
            totals = rewards + optimum.gain / scenario.cost_unit + optimum.value(after)
        else:
            totals = rewards + discount * optimum.value(after)
        noise = 4 * totals.std() / copies**0.5
        assert optimum.q(seen[index], [action]) == pytest.approx(totals.mean(), abs=noise + 0.005)


@pytest.mark.parametrize("name", WITH_VALUES)
def test_the_optimal_action_has_no_advantage_and_no_other_beats_it(name):
    optimum = solve(name)
    seen = run(optimum.policy, name, 200, 40, noise=0.05)[1][-1]
    best, actions = optimum.policy.predict(seen)[0], np.linspace(-1, 1, 41)[:, None]
    assert optimum.advantage(seen, best).min() > -0.01
    assert optimum.advantage(seen, best).mean() > -5e-4
    q, value = optimum.q(seen[:, None], actions), optimum.value(seen)
    assert (q.max(axis=1) < value + 1e-4).all()
    assert optimum.advantage(seen[:20, None], actions) == pytest.approx(
        (q - value[:, None])[:20], abs=1e-4
    )


@pytest.mark.parametrize(("name", "discount"), [("small", None), ("lossy", 0.9), ("daily", None)])
def test_the_mean_value_along_a_run_is_what_its_definition_says(name, discount):
    optimum = solve(name, discount=discount)
    seen = run(optimum.policy, name, 256, 12 * 96)[1][-7 * 96 :: 7]
    means, reward = optimum.value(seen).mean(axis=0), -optimum.gain / SCENARIOS[name].cost_unit
    expected = 0 if discount is None else reward / (1 - discount)
    assert means.mean() == pytest.approx(expected, abs=0.01 + 4 * means.std() / 16)


def test_a_regret_is_the_lost_advantage_where_the_grid_is_exact():
    optimum, env = (
        solve("small"),
        windsched.RegretWrapper(gym.make("WindStorage-v0", scenario="small")),
    )
    seen = env.reset(seed=0)[0]
    for action in np.random.default_rng(0).uniform(-0.3, 0.3, (50, 1)):
        lost = -optimum.advantage(seen, action) * SCENARIOS["small"].cost_unit
        seen, *_, info = env.step(action)
        assert info["regret"] == pytest.approx(lost, abs=0.02 * optimum.gain)


def test_one_observation_gives_a_number_and_a_batch_an_array():
    optimum, one = copy.deepcopy(solve("small")), np.array([0.5, 0.5, 0, 0], np.float32)
    assert isinstance(optimum.value(one), float)
    assert optimum.q(one, [5.0]) == optimum.q(one, 1) == optimum.q([one], [[1.0]])[0]
    assert optimum.q([one], [1.0]).shape == optimum.value([one]).shape == (1,)
    assert (
        optimum.q([one] * 3, [0.1, 0.2, 0.3]).tolist()
        == optimum.q(one, [[0.1], [0.2], [0.3]]).tolist()
    )
    assert optimum.advantage(np.empty((0, 4)), np.empty((0, 1))).shape == (0,)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: solve("hidden").value([0.5, 0.5, 0, 0]), "use the scenario volatile"),
        (lambda: solve("small", "paper").value([0.5, 0.5, 0, 0]), "approximate model"),
        (lambda: solve("small").value([0.5, -1.3, 0, 0]), "level must be from 0 to 1"),
        (lambda: solve("small").value([0.5, 0.5, 0]), "must have shape"),
        (lambda: solve("small").q([0.5, 0.5, 0, 0], 16), "indices"),
        (lambda: solve("small").q([0.5, 0.5, 0, 0], [np.nan]), "NaN"),
        (lambda: solve("small").q(np.zeros((3, 4)), np.zeros((2, 1))), "one action for each"),
        (lambda: solve("small", discount=1.5), "discount must be"),
        (lambda: solve("small", "paper", discount=0.9), "goes with the method"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
