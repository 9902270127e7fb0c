"""Shipped agents and Stable-Baselines3's zips act as the models that they came from."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.vec_env import VecNormalize

from harness import cli_error, cli_json, python
from windsched_bench.agents.loading import load_agent
from windsched_bench.training.callback import GapCallback
from windsched_bench.training.settings import ALGORITHMS
from windsched_gym import Scenario
from windsched_gym.envs.sb3 import WindStorageVecEnv
from windsched_solvers import evaluate

pytestmark = pytest.mark.slow

SEEN = np.random.default_rng(0).uniform([0, 0, -1, -1], 1, (200, 4)).astype(np.float32)


@pytest.mark.parametrize(
    ("name", "agent", "most"),
    [
        *((name, "ppo", 0.005) for name in ("paper", "small", "lossy")),
        ("correlated", "ppo", 0.02),
        ("volatile", "ppo-tailored", 0.04),
        ("hidden", "recurrent-ppo", 0.3),
        ("hidden", "ppo-memory", 0.07),
        *(("small", agent, 0.1) for agent in ALGORITHMS[1:]),
    ],
)
def test_shipped_agents_are_near_the_optimum_on_a_fresh_seed(name, agent, most):
    assert 0 < evaluate(load_agent(agent, name), name, 99, max_steps=250_000).gap < most


def test_a_shipped_agent_needs_no_torch():
    code = """
import sys
from windsched.cli import app
app(["evaluate", "sac", "--scenario", "small"], standalone_mode=False)
print("torch" in sys.modules)
"""
    assert python(code).endswith("False")


@pytest.mark.parametrize(
    ("kind", "options"), [(PPO, {"use_sde": True}), (SAC, {}), (TD3, {}), (DQN, {})]
)
def test_a_zip_of_any_algorithm_acts_as_its_model(tmp_path, kind, options):
    env = gym.make("WindStorageDiscrete-v0" if kind is DQN else "WindStorage-v0")
    model = kind("MlpPolicy", env, seed=0, **options)
    model.save(tmp_path / "model.zip")
    agent = load_agent(str(tmp_path / "model.zip"), Scenario())
    assert (agent.predict(SEEN)[0] == model.predict(SEEN, deterministic=True)[0]).all()
    assert agent.action_space == env.action_space


def test_a_zip_is_scored_with_its_normalisation_and_refused_without(tmp_path):
    env = VecNormalize(WindStorageVecEnv(16, "small"))
    model = PPO("MlpPolicy", env, n_steps=32, seed=0, policy_kwargs={"net_arch": [8]})
    callback = GapCallback(every=1000)
    model.learn(2048, callback).save(tmp_path / "model.zip")
    env.save(tmp_path / "stats.pkl")
    arguments = "evaluate", tmp_path / "model.zip", "--scenario", "small"
    assert "--normalisation" in cli_error(*arguments)
    gap = cli_json(*arguments, "--normalisation", tmp_path / "stats.pkl")["gap"]
    by_hand = evaluate(
        lambda seen: model.predict(env.normalize_obs(seen), deterministic=True)[0], "small"
    )
    assert gap == by_hand.gap == evaluate(model).gap
    assert list(callback.history) == [1008, 2000, 2048]
    assert callback.history[2048].gap == pytest.approx(gap, rel=0.05)


def test_a_recurrent_zip_carries_its_state(tmp_path):
    from sb3_contrib import RecurrentPPO

    options = {"lstm_hidden_size": 4, "net_arch": [4]}
    model = RecurrentPPO("MlpLstmPolicy", "WindStorage-v0", policy_kwargs=options, seed=0)
    model.save(tmp_path / "model.zip")
    agent = load_agent(str(tmp_path / "model.zip"), Scenario())

    def cost(actor):
        return evaluate(actor, "small", max_steps=1).cost

    assert cost(agent) == cost(model) != cost(lambda seen: agent.predict(seen)[0])
