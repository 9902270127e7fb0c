"""The count of a learner's steps, and their regret."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from windsched import SCENARIOS, RegretWrapper, Scenario, evaluate
from windsched_bench.training.budget import Budget, OverspentError
from windsched_bench.training.counted import EnvMaker
from windsched_bench.training.trainer import train_checkpoints

SMALL = SCENARIOS["small"]


def counted(steps, scenario=SMALL, seed=0):
    budget = Budget(scenario, steps, seed)
    return budget, EnvMaker(budget, seed)


def run(env, slots):
    env.reset()
    for _ in range(slots):
        space = env.action_space
        env.step([space.sample()] * env.num_envs if hasattr(env, "step_wait") else space.sample())


def test_every_kind_of_environment_draws_on_one_count():
    budget, make_env = counted(1000)
    kinds = [
        (make_env(), 1),
        (make_env(discrete=True).unwrapped, 1),
        (copy.deepcopy(make_env()), 1),
        (make_env(num_envs=3), 3),
        (make_env(num_envs=4, discrete=True, num_offsets=5), 4),
        (make_env(num_envs=5, sb3=True), 5),
        (make_env(num_envs=6, sb3=True, discrete=True, max_episode_steps=2), 6),
        (gym.vector.SyncVectorEnv([make_env] * 2), 2),
    ]
    for env, width in kinds:
        before = budget.used
        run(env, 7)
        assert budget.used - before == 7 * width, env


@pytest.mark.parametrize(("mode", "steps"), [("NextStep", 4 * 8), ("SameStep", 4 * 10)])
def test_a_step_that_only_resets_is_free(mode, steps):
    budget, make_env = counted(1000)
    run(make_env(num_envs=4, max_episode_steps=3, autoreset_mode=mode), 10)
    assert budget.used == steps


def test_the_last_step_is_allowed_and_the_next_is_not():
    budget, make_env = counted(13)
    run(envs := make_env(num_envs=4), 3)
    with pytest.raises(OverspentError, match="16 steps of its 13"):
        envs.step(envs.action_space.sample())
    run(make_env(), 1)
    with pytest.raises(OverspentError, match="14 steps"):
        run(make_env(), 1)
    assert budget.used == 13


@pytest.mark.filterwarnings("ignore")
def test_steps_that_could_not_be_counted_or_scored_are_refused():
    _, make_env = counted(100)
    for thing in (make_env, make_env()):
        with pytest.raises(TypeError, match="one process"):
            pickle.dumps(thing)
    with pytest.raises(RuntimeError, match="one process"):
        run(gym.vector.AsyncVectorEnv([make_env], context="fork"), 1)
    with pytest.raises(ValueError, match="option of make_env 'capacity'"):
        make_env(capacity=1)
    for env in (make_env().unwrapped, make_env(num_envs=2)):
        with pytest.raises(ValueError, match="fixed"):
            env.scenario = "paper"


def test_the_runs_seed_decides_environments_that_get_none():
    def starts(seed):
        make_env = counted(10, seed=seed)[1]
        return [make_env().reset()[0][1], make_env().reset()[0][1], make_env(1).reset()[0][0, 1]]

    assert starts(0) == starts(0)
    assert len({*starts(0), *starts(1)}) == 6


@pytest.mark.parametrize("scenario", [Scenario(capacity=0.05, lead_slots=2), SCENARIOS["hidden"]])
def test_a_short_runs_regret_is_the_sum_of_its_steps(scenario):
    actions = np.random.default_rng(0).uniform(-1.2, 1.2, (2, 40, 1))
    expected, plain = 0.0, RegretWrapper(gym.make("WindStorage-v0", scenario=scenario))
    (single, make_single), (vector, make_vector) = counted(80, scenario), counted(80, scenario)
    env, envs = make_single(), make_vector(num_envs=2)
    for seed, own in enumerate(actions):
        plain.reset(seed=seed), env.reset(seed=seed)
        for action in own:
            expected += plain.step(action)[4]["regret"]
            env.step(action)
    envs.reset(seed=[0, 1])
    for pair in actions.swapaxes(0, 1):
        envs.step(pair)
    assert (single.regret(), vector.regret()) == pytest.approx((expected, expected), rel=1e-9)


def test_a_long_runs_regret_is_what_it_paid_beyond_the_optimum():
    steps, rng = 1_000_000, np.random.default_rng(0)
    budget, make_env = counted(steps)
    envs, paid = make_env(num_envs=500, max_episode_steps=None), 0.0
    seen, _ = envs.reset()
    for slot in range(steps // 500):
        noise = rng.normal(0, 0.5 * (1 - slot / 2000), (500, 1))
        seen, *_, info = envs.step(0.3 * (0.55 - seen[:, :1]) + noise)
        paid += info["cost"].sum()
    optimum = evaluate(lambda seen: 0 * seen[:, :1], SMALL, max_steps=1).optimal_cost
    assert budget.regret() == pytest.approx(paid - steps * optimum, rel=0.03)


@pytest.mark.parametrize(("algorithm", "used"), [("ppo", 2000), ("td3", 2300)])
def test_a_built_in_learner_leaves_out_the_update_that_would_overspend(algorithm, used):
    budget = Budget(SMALL, 2345, 0)
    train_checkpoints(algorithm, SMALL, [2345], 0, budget=budget)
    assert budget.used == used
    assert budget.regret() > 0
