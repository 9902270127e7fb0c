"""A standard row is the algorithm that its name says, with one setting in a track."""

import json

import numpy as np
import optuna
import pytest
import torch
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecNormalize

from harness import ROOT
from windsched_bench.agents.network import load_network
from windsched_bench.algorithms import SPACES, TRACKS
from windsched_bench.leaderboard.benchmark import protocol_runs
from windsched_bench.leaderboard.protocol import FULL_3, FULL_4, QUICK_3
from windsched_bench.training.models import build_model, export_actor
from windsched_bench.training.settings import ALGORITHMS, standard_settings, tuned_settings
from windsched_bench.training.trainer import train
from windsched_gym import SCENARIOS
from windsched_gym.envs.sb3 import WindStorageVecEnv

pytestmark = pytest.mark.slow

FOURTH = ROOT / "benchmarks" / "windsched_bench" / "training" / "tuned" / "fourth"
SHORT = {"num_envs": 4, "batch_size": 16}


def hidden_layers(network):
    layers = [each for each in network.modules() if isinstance(each, torch.nn.Linear)]
    return sum(layer.out_features >= 32 for layer in layers)


def assert_defining_parts(algorithm, settings):
    model = build_model(algorithm, SCENARIOS["volatile"], settings, seed=0)
    assert type(model) is {"ppo": PPO, "sac": SAC, "td3": TD3, "dqn": DQN}[algorithm]
    assert isinstance(model.env, VecNormalize)
    assert model.env.norm_obs
    assert type(model.env.venv) is WindStorageVecEnv  # no memory, and no other input
    assert model.policy.features_extractor_class is FlattenExtractor
    if algorithm == "ppo":
        networks = [model.policy.mlp_extractor.policy_net, model.policy.mlp_extractor.value_net]
        assert 0 < model.clip_range(1) < 1
        assert 0 < model.gae_lambda < 1 < model.n_epochs
    elif algorithm == "dqn":
        networks = [model.q_net]
        assert model.target_update_interval > 2 * model.n_envs
        assert 0 < model.exploration_final_eps < 1
    else:
        networks = [model.actor, *model.critic.q_networks]
        assert len(model.critic.q_networks) == 2
        assert 0 < model.tau < 1
    if algorithm == "sac":
        assert model.ent_coef_optimizer is not None
    if algorithm == "td3":
        assert model.policy_delay > 1
        assert 0 < model.target_policy_noise < model.target_noise_clip
        assert model.action_noise().std() > 0
    assert min(map(hidden_layers, networks)) >= 2


@pytest.mark.parametrize("steps", TRACKS)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_standard_row_has_one_setting_and_its_defining_parts(algorithm, steps):
    runs = [*protocol_runs(FULL_3), *protocol_runs(QUICK_3)]
    own = [run for run in runs if (run.agent, run.track) == (algorithm, steps)]
    assert {run.task.name for run in own} == set(FULL_3.columns)
    assert all(run.settings == standard_settings(algorithm, steps) for run in own)
    assert_defining_parts(algorithm, own[0].settings)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    for _ in range(3):
        assert_defining_parts(algorithm, SPACES[algorithm](study.ask(), steps))


@pytest.mark.parametrize("steps", TRACKS)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_fourth_protocols_train_with_the_confirmed_winners(algorithm, steps):
    trials = map(json.loads, (FOURTH / "trials.jsonl").read_text().splitlines())
    own = [t for t in trials if (t["learner"], t["steps"]) == (algorithm, steps)]
    best = min(
        (trial for trial in own if len(trial["confirmations"]) == 2),
        key=lambda trial: np.prod([[*gaps.values()] for gaps in trial["confirmations"]]),
    )
    assert len(own) == (24 if steps == 100_000 else 16)
    runs = protocol_runs(FULL_4.customised(steps), agents=[algorithm])
    assert all(run.settings == best["settings"] for run in runs if run.kind == "trained")
    assert_defining_parts(algorithm, best["settings"])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_tailored_settings_would_not_pass_for_standard(algorithm):
    with pytest.raises(AssertionError):
        assert_defining_parts(algorithm, tuned_settings(algorithm, SCENARIOS["volatile"]))


def test_the_other_learners_have_rows_where_they_belong():
    places = {}
    for run in protocol_runs(FULL_3):
        places.setdefault(run.agent, set()).add(run.task.name)
        if run.agent == "ppo-tailored":
            assert run.settings == tuned_settings("ppo", run.task.setting, run.track)
    assert places["recurrent-ppo"] == places["ppo-memory"] == {"hidden"}
    assert (places["ppo-tailored"], places["nominal"]) == (set(FULL_3.scenarios), {"mixed"})


@pytest.mark.parametrize("algorithm", [*ALGORITHMS, "recurrent-ppo"])
def test_the_saved_agent_acts_on_plain_observations_as_the_model_on_normalised(tmp_path, algorithm):
    early = {"n_steps": 8} if "ppo" in algorithm else {"learning_starts": 56}
    settings = standard_settings(algorithm, 100_000) | SHORT | early
    model = build_model(algorithm, SCENARIOS["hidden"], settings, seed=0).learn(64)
    for weights in model.policy.parameters():
        weights.data *= 2
    export_actor(algorithm, model, {}).save(tmp_path / "agent.npz")
    agent, rng, ours, theirs = (
        load_network(tmp_path / "agent.npz"),
        np.random.default_rng(0),
        None,
        None,
    )
    assert agent.centre == pytest.approx(model.env.obs_rms.mean, abs=1e-6)
    for slot in range(12):
        seen = rng.uniform([0, 0, -1, -5], [1, 1, 1, 5], (50, 4)).astype(np.float32)
        starts = rng.random(50) < (0.2 if slot else 1)
        actions, ours = agent.predict(seen, ours, starts)
        expected, theirs = model.predict(model.env.normalize_obs(seen), theirs, starts, True)
        assert actions == pytest.approx(expected, abs=2e-4)
    assert np.ptp(actions) > 0
    assert (ours is None) == (algorithm in ALGORITHMS)
    assert agent.predict(seen[0])[0] == pytest.approx(agent.predict(seen)[0][0], abs=1e-5)


def test_train_is_standard_unless_it_is_given_a_tailored_setting():
    short = SHORT | {"n_steps": 8}
    assert train("ppo", "small", 32, settings=short).record["settings"] == (
        standard_settings("ppo", 32) | short
    )
    scaled = train("ppo", "small", 32, settings=short | {"observation_scale": [3, 3, 3, 3]})
    tailored = train("ppo-tailored", "small", 32, settings=short)
    assert scaled.record["settings"] == tailored.record["settings"]
    assert (scaled.layers[0][0] == tailored.layers[0][0]).all()
    with pytest.raises(ValueError, match="give one"):
        train("ppo-tailored", "small", 32, settings=short | {"normalize_observations": True})
