"""Training learns, repeats from its seed, and saves the agent that it scored."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from harness import cli_json
from windsched_bench.agents.network import load_network
from windsched_bench.training.callback import GapCallback
from windsched_bench.training.models import build_model, export_actor
from windsched_bench.training.settings import ALGORITHMS, tuned_settings
from windsched_bench.training.trainer import train, train_checkpoints
from windsched_gym import Scenario

pytestmark = pytest.mark.slow

SEEN = np.random.default_rng(0).uniform([0, 0, -1, -1], 1, (200, 4)).astype(np.float32)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_saved_arrays_act_as_the_model_does(tmp_path, algorithm):
    model = build_model(algorithm, Scenario(), tuned_settings(algorithm, Scenario()), seed=0)
    export_actor(algorithm, model.learn(3000), {"steps": 3000}).save(tmp_path / "agent")
    agent = load_network(tmp_path / "agent")
    expected = model.predict(SEEN, deterministic=True)[0]
    assert agent.predict(SEEN)[0] == pytest.approx(expected, abs=1e-5)
    assert agent.predict(SEEN[0])[0].shape == model.predict(SEEN[0])[0].shape
    assert (agent.action_space, agent.record) == (model.action_space, {"steps": 3000})


def test_training_learns_logs_and_saves_what_it_scored(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    common = "--scenario", "small", "--steps", 40_000, "--tensorboard", tmp_path / "logs"
    trained = cli_json("train", "ppo", *common, "--out", tmp_path / "agent.npz")
    assert trained["gap"] < 0.1  # the zero policy's is 1.17
    again = cli_json("evaluate", tmp_path / "agent.npz", "--scenario", "small")
    assert again["gap"] == pytest.approx(trained["gap"], abs=0.002)
    events = EventAccumulator(str(tmp_path / "logs" / "ppo_1")).Reload()
    assert len(events.Scalars("train/value_loss")) > 10


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_seed_decides_the_agent(algorithm):
    weights = [train(algorithm, "small", 4000, seed).layers[0][0] for seed in (1, 1, 2)]
    assert (weights[0] == weights[1]).all()
    assert (weights[0] != weights[2]).any()


def test_a_checkpoint_has_learnt_from_no_later_step():
    settings = {"num_envs": 10, "n_steps": 10, "batch_size": 50}
    actors = train_checkpoints(
        "ppo", Scenario(capacity=0.05), [1, 99, 100, 199, 350], 0, settings=settings
    )
    first, before, at, still, last = (actor.layers[-1][0].tobytes() for actor in actors.values())
    assert first == before != at == still != last


def test_the_callback_logs_the_gap_and_leaves_training_as_it_was(tmp_path):
    from stable_baselines3.common.logger import configure

    def trained(callback):
        env = gym.make("WindStorage-v0", scenario="small")
        model = PPO("MlpPolicy", env, n_steps=64, seed=0, policy_kwargs={"net_arch": [8]})
        model.set_logger(configure(str(tmp_path), ["csv"]))
        return model.learn(128, callback).predict(SEEN, deterministic=True)[0]

    assert (trained(None) == trained(GapCallback(every=50))).all()
    assert "eval/gap" in (tmp_path / "progress.csv").read_text()
