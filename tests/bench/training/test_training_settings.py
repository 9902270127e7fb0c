"""A setting is either refused in one line, or trains an agent that can be saved."""

import numpy as np
import pytest

from harness import cli_error
from windsched_bench.agents.network import load_network
from windsched_bench.training.models import build_model, export_actor
from windsched_bench.training.settings import ALGORITHMS, tuned_settings
from windsched_bench.training.trainer import train
from windsched_gym import SCENARIOS, Family, Scenario

SHORT = {"num_envs": 4, "batch_size": 8, "net_arch": [8]}


def assert_saved_actor_acts_as_model(algorithm, model, path):
    seen = np.random.default_rng(0).uniform(-1, 1, (200, *model.observation_space.shape))
    seen = seen.astype(np.float32)
    export_actor(algorithm, model, {}).save(path)
    expected = model.predict(seen, deterministic=True)[0]
    assert load_network(path).predict(seen)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("algorithm", "settings"),
    [
        ("sac", {"use_sde": True}),
        ("ppo", {"use_sde": True, "n_steps": 8}),
        ("ppo", {"net_arch": [], "n_steps": 8}),
        ("td3", {"net_arch": {"pi": [4], "qf": [8]}, "train_freq": [2, "step"]}),
    ],
)
def test_an_unusual_network_is_saved_as_it_acts(tmp_path, algorithm, settings):
    early = {} if algorithm == "ppo" else {"learning_starts": 8}
    settings = tuned_settings(algorithm, Scenario()) | SHORT | early | settings
    model = build_model(algorithm, Scenario(), settings, seed=0).learn(32)
    for weights in model.policy.parameters():
        weights.data *= 4  # far enough out for any clipping to show
    assert_saved_actor_acts_as_model(algorithm, model, tmp_path / "agent.npz")


def test_the_volatility_is_found_by_name_where_other_entries_follow_it():
    family = Family("volatile", {"capacity": (0.1, 0.3)})
    settings = tuned_settings("ppo", family) | SHORT | {"plain_volatility": True}
    model = build_model("ppo", family, settings, seed=0)
    actor = export_actor("ppo", model, {"family": family.to_dict()})
    seen = np.random.default_rng(0).uniform(-1, 1, (50, 6)).astype(np.float32)
    assert (actor.plain_volatility, model.policy.features_extractor.logarithm) == (True, 4)
    assert actor.predict(seen)[0] == pytest.approx(
        model.predict(seen, deterministic=True)[0], abs=1e-6
    )


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_lead_time_and_volatility_widen_the_network(tmp_path, algorithm):
    scenario = Scenario(lead_slots=3, volatility_response=0.1)
    settings = tuned_settings(algorithm, scenario)
    first = settings["observation_scale"][:4]
    assert settings["observation_scale"] == [*first, first[2], first[2], 1]
    model = build_model(algorithm, scenario, settings | SHORT, seed=0)
    assert export_actor(algorithm, model, {}).centre.tolist() == [0.5, 0.5, 0, 0, 0, 0, 0]
    assert_saved_actor_acts_as_model(algorithm, model, tmp_path / "agent.npz")


def test_an_agent_with_memory_remembers_what_it_did_in_training(tmp_path):
    scenario = SCENARIOS["hidden"]
    settings = tuned_settings("ppo-memory", scenario) | SHORT
    model = build_model("ppo-memory", scenario, settings, seed=0)
    export_actor("ppo-memory", model, {"scenario": scenario.to_dict()}).save(tmp_path / "agent.npz")
    agent, state, starts = load_network(tmp_path / "agent.npz"), None, np.ones(4, bool)
    assert agent.observation_space.shape == (4,)
    seen, average = model.env.reset(), 0.15
    for _ in range(680):  # past the end of an episode
        actions, state = agent.predict(seen[:, :4], state, starts)
        assert actions == pytest.approx(model.predict(seen, deterministic=True)[0], abs=1e-6)
        average = 0.15 if starts[0] else 0.8 * average + 0.2 * abs(seen[0, 3])
        assert state[0, 1] == pytest.approx(average, rel=1e-4)
        seen, _, starts, infos = model.env.step(actions)
        assert not starts[0] or infos[0]["terminal_observation"].shape == (7,)
    assert agent.predict(seen[0, :4])[0] == pytest.approx(agent.predict(seen[:, :4])[0][0])


def test_settings_that_json_cannot_hold_are_saved_as_text(tmp_path):
    settings = SHORT | {"n_steps": np.int64(8), "clip_range": lambda left: 0.1 * left}
    train("ppo", steps=32, settings=settings).save(tmp_path / "agent.npz")
    saved = load_network(tmp_path / "agent.npz").record["settings"]
    assert (saved["n_steps"], saved["clip_range"][:9]) == (8, "<function")


def test_weights_that_have_diverged_are_not_saved():
    model = build_model("dqn", Scenario(), tuned_settings("dqn", Scenario()) | SHORT, seed=0)
    next(model.q_net.parameters()).data[0] = np.nan
    with pytest.raises(ValueError, match="diverged"):
        export_actor("dqn", model, {})


@pytest.mark.parametrize(
    ("algorithm", "setting", "cause"),
    [
        ("ppo", "learning_rate=fast", "number of at least 0"),
        ("ppo", "gamma=2", "from 0 to 1"),
        ("ppo", "gamma=nan", "from 0 to 1"),
        ("ppo", "n_epochs=0", "whole number"),
        ("ppo", "net_arch=64", "a list"),
        ("ppo", "net_arch=[-1]", "each entry"),
        ("ppo", "observation_scale=[1,2]", "a factor for each"),
        ("ppo", "reward_scale=2020-01-01", "above 0"),
        ("ppo", "use_sde=no", "true or false"),
        ("ppo", "ent_coef=auto", "cannot train with ent_coef"),
        ("ppo", "_init_setup_model=false", "unknown"),
        ("sac", "replay_buffer_class=big", "cannot train with replay_buffer_class"),
        ("td3", "action_noise=0.1", "noise_std"),
        ("dqn", "train_freq=[1,'week']", "step, episode"),
    ],
)
def test_a_bad_setting_gets_one_message(tmp_path, algorithm, setting, cause):
    options = "--setting", setting, "--steps", 8192, "--out", tmp_path / "agent.npz"
    assert cause in cli_error("train", algorithm, *options)
    assert not any(tmp_path.iterdir())
