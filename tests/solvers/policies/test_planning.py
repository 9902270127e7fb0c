"""`mpc` and `pathwise`: their physics, the gradient, and how close they come to the optimum."""

import gymnasium as gym
import numpy as np
import pytest

from windsched_gym import Scenario, load_scenario
from windsched_gym.dynamics import State, make_plant, transition
from windsched_gym.lanes import observe_at
from windsched_solvers import evaluate, load_policy, make_policy
from windsched_solvers.policies.mpc import MpcPolicy, Steering
from windsched_solvers.policies.pathwise import PathwisePolicy
from windsched_solvers.policies.sample_paths import count_extras, error_size
from windsched_solvers.solving.descent import new_network
from windsched_solvers.solving.gradient import cost_gradient
from windsched_solvers.solving.pathwise import train_pathwise
from windsched_solvers.solving.tuning_runs import TuningRuns, tuning_generator

GUSTY = {"volatility_response": 0.16, "volatility_persistence": 0.8}
UNEQUAL = {"capacity": 0.04, "charge_limit": 0.03, "discharge_limit": 0.06, "reserve_weight": 7}
CASES = [
    UNEQUAL | {"charge_efficiency": 0.95, "discharge_efficiency": 0.7},
    UNEQUAL | GUSTY | {"lead_slots": 3, "error_correlation": 0.8, "max_offset": 0.04},
    {"capacity": 0.05, "lead_slots": 9, "error_correlation": -0.5, "error_bound": 0.05},
    {"capacity": 0, "lead_slots": 2, "error_correlation": 0.5},
]


def random_network(scenario):
    rng, extras = np.random.default_rng(1), count_extras(scenario)
    plant, size = make_plant(scenario), error_size(scenario)
    network = new_network(plant, scenario.lead_slots, extras, 5, size, rng)
    return network._replace(last=rng.normal(0, 0.25, network.last.shape))


@pytest.mark.parametrize("fields", [*CASES, CASES[1] | {"price_swing": 0.3, "price_spread": 0.4}])
def test_the_gradient_agrees_with_finite_differences(fields):
    scenario = Scenario(**fields)
    plant, network = make_plant(scenario), random_network(scenario)
    runs = TuningRuns(scenario, 8, np.random.default_rng(0))
    paths, start = runs.paths(60), runs.start()
    paths.errors[20:23, ::2] = np.nan
    rows = np.empty((60, len(network.last), 8))
    trace = network.record(plant, paths, *start, rows)
    gradient = cost_gradient(network, plant, paths, trace, rows, 60)
    assert np.abs(gradient[2]).max() > 0.01
    for weights, slopes in zip(network, gradient, strict=False):
        for at in np.ndindex(weights.shape):
            costs = []
            for step in (1e-7, -2e-7):
                weights[at] += step
                costs.append(network.run(plant, paths, *start).costs.sum())
            weights[at] += 1e-7
            assert (costs[0] - costs[1]) / 2e-7 == pytest.approx(slopes[at], rel=1e-4, abs=1e-6)
    assert not cost_gradient(network, plant, paths, trace, rows, 0)[2].any()


@pytest.mark.parametrize("fields", CASES)
def test_sample_paths_run_as_the_dynamics_do_under_the_policy(fields):
    scenario = Scenario(**fields)
    plant, runs = make_plant(scenario), TuningRuns(scenario, 1, np.random.default_rng(2))
    paths = runs.paths(50)
    for policy in (
        PathwisePolicy("pathwise", scenario, *random_network(scenario)),
        MpcPolicy("mpc", scenario, [0.03, 0.3, 0.002]),
    ):
        trace = policy.rule.run(plant, paths, *runs.start())
        state, costs = State(scenario.capacity / 2, (0.0,) * scenario.lead_slots, 0.0), []
        for error, extras in zip(paths.errors[:, 0], paths.extras[..., 0], strict=True):
            volatility = np.exp(extras[-1]) if scenario.volatility_response else 1.0
            offsets = np.array(state[1]) * scenario.max_offset
            seen = observe_at(scenario, state[0], offsets, state[2], volatility)
            state, bill = transition(plant, state, policy.predict(seen)[0].item(), error)
            costs.append(bill[0])
        assert costs == pytest.approx(trace.costs[:, 0], abs=1e-6)


def test_mpc_reaches_its_target_when_its_predictions_come_true():
    scenario = Scenario(lead_slots=3, error_correlation=0.8, max_offset=1)
    paths = TuningRuns(scenario, 1, np.random.default_rng(0)).paths(8)
    errors = 0.05 * 0.8 ** np.arange(8.0)[:, None]
    paths = paths._replace(errors=errors, expected=errors[:, None].copy())
    start = np.array([0.1]), np.array([[-0.1], [0.02], [-0.06]])
    trace = Steering(0.12, 1.0, 0.0).run(make_plant(scenario), paths, *start)
    assert trace.levels[4:, 0] == pytest.approx(0.12)


@pytest.mark.slow
def test_both_come_close_to_the_optimum_and_do_not_beat_it():
    for policy, most in (train_pathwise(load_scenario("small"), 0.4), 0.005), (None, 0.01):
        score = evaluate(policy or make_policy("mpc", "small"), "small", max_steps=1)
        assert 0 <= score.gap_interval[1] < most


@pytest.mark.slow
def test_with_no_store_pathwise_finds_the_best_quantile():
    scenario = Scenario(capacity=0, reserve_weight=9, lead_slots=2)
    action = train_pathwise(scenario, 0.3).predict(observe_at(scenario, 0, np.log(5) / 38.22))[0]
    assert action.item() * 0.16 == pytest.approx(np.log(5) / 38.22, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"capacity": 1e-9},
        {"charge_limit": 0, "discharge_limit": 0},
        {"capacity": 0.0777, "reserve_weight": 100, "error_bound": 0.05},
        {"lead_slots": 24, "error_correlation": 0.9},
    ],
)
def test_a_little_training_beats_no_offset_at_the_edges(fields):
    scenario = Scenario(**fields)
    trained, zero = train_pathwise(scenario, 0.05), MpcPolicy("zero", scenario, [0, 0, 0])
    runs = TuningRuns(scenario, 16, np.random.default_rng(5))
    run = make_plant(scenario), runs.paths(2000), *runs.start()
    assert trained.rule.run(*run).costs.mean() < 0.98 * zero.rule.run(*run).costs.mean()


def test_hidden_volatility_is_followed_from_the_errors():
    network, actions = random_network(load_scenario("hidden")), []
    for name in ("volatile", "hidden"):
        policy = PathwisePolicy("pathwise", load_scenario(name), *network)
        env = gym.make("windsched_gym:WindStorage-v0", scenario=name)
        seen, memory = env.reset(seed=3)[0], None
        for _ in range(40):
            action, memory = policy.predict(seen, memory)
            seen = env.step(action)[0]
            actions.append(action.item())
    assert actions[:40] == pytest.approx(actions[40:], abs=1e-5)


def test_pathwise_repeats_and_loads_back(tmp_path):
    scenario = Scenario(lead_slots=2, **GUSTY)
    policy = train_pathwise(scenario, 0.01)
    train_pathwise(scenario, 0.01).save(tmp_path / "again.npz")
    loaded = load_policy(tmp_path / "again.npz")
    assert all((a == b).all() for a, b in zip(loaded.rule, policy.rule, strict=True))
    assert loaded.predict([0.5, 0.5, 0, 0, 0, 1])[0] == policy.predict([0.5, 0.5, 0, 0, 0, 1])[0]
    with pytest.raises(ValueError, match="first must be finite numbers of shape"):
        PathwisePolicy("pathwise", Scenario(), *policy.rule)


def test_tuning_draws_from_no_users_seed():
    assert (
        tuning_generator("mpc").bit_generator.seed_seq.pool_size
        != np.random.SeedSequence(0).pool_size
    )
    assert tuning_generator("mpc").random() != tuning_generator("pathwise").random()
