import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.vec_env import VecNormalize

from harness import cli_error, cli_json, python
from windsched_bench.agents.loading import load_agent
from windsched_bench.agents.network import load_network
from windsched_bench.offline import export_minari
from windsched_bench.training.callback import GapCallback
from windsched_bench.training.export import export_actor
from windsched_bench.training.models import build_model
from windsched_bench.training.settings import ALGORITHMS, tuned_settings
from windsched_bench.training.trainer import train, train_checkpoints
from windsched_gym import SCENARIOS, Scenario
from windsched_gym.envs.sb3 import WindStorageVecEnv
from windsched_solvers import evaluate, make_policy

pytestmark = pytest.mark.slow

SEEN = np.random.default_rng(0).uniform([0, 0, -1, -1], 1, (200, 4)).astype(np.float32)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_saved_arrays_act_as_the_model_does(tmp_path, algorithm):
    model = build_model(algorithm, Scenario(), tuned_settings(algorithm, Scenario()), seed=0)
    export_actor(model.learn(3000), {"steps": 3000}).save(tmp_path / "agent")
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
    actors = train_checkpoints("ppo", "small", [1, 99, 100, 199, 350], 0, settings=settings)
    first, before, at, still, last = (actor.layers[-1][0].tobytes() for actor in actors.values())
    assert first == before != at == still != last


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


def test_the_callback_logs_the_gap_and_leaves_training_as_it_was(tmp_path):
    from stable_baselines3.common.logger import configure

    def trained(callback):
        env = gym.make("WindStorage-v0", scenario="small")
        model = PPO("MlpPolicy", env, n_steps=64, seed=0, policy_kwargs={"net_arch": [8]})
        model.set_logger(configure(str(tmp_path), ["csv"]))
        return model.learn(128, callback).predict(SEEN, deterministic=True)[0]

    assert (trained(None) == trained(GapCallback(every=50))).all()
    assert "eval/gap" in (tmp_path / "progress.csv").read_text()


def test_a_recurrent_zip_carries_its_state(tmp_path):
    from sb3_contrib import RecurrentPPO

    options = {"lstm_hidden_size": 4, "net_arch": [4]}
    model = RecurrentPPO("MlpLstmPolicy", "WindStorage-v0", policy_kwargs=options, seed=0)
    model.save(tmp_path / "model.zip")
    agent = load_agent(str(tmp_path / "model.zip"), Scenario())

    def cost(actor):
        return evaluate(actor, "small", max_steps=1).cost

    assert cost(agent) == cost(model) != cost(lambda seen: agent.predict(seen)[0])


def test_a_minari_dataset_loads_back_and_holds_real_transitions(tmp_path, monkeypatch):
    import minari

    arguments = "export", "paper", "windsched/paper-v0", "--scenario", "small", "--root", tmp_path
    cli_json(*arguments, "--episodes", 3)
    assert "exists already" in cli_error(*arguments)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = minari.load_dataset("windsched/paper-v0")
    assert (dataset.total_episodes, dataset.total_steps) == (3, 3 * 672)
    optimum = -672 * evaluate(make_policy("zero", "small"), max_steps=1).optimal_cost
    best = minari.get_normalized_score(dataset, optimum / SCENARIOS["small"].cost_unit)
    assert best == pytest.approx(1, abs=0.01)
    assert 0.9 < minari.get_normalized_score(dataset, dataset[0].rewards.sum()) < 1.1
    episode, env = dataset[2], dataset.recover_environment()
    assert episode.actions == pytest.approx(
        make_policy("paper", "small").predict(episode.observations[:-1])[0]
    )
    assert (episode.truncations.sum(), episode.terminations.sum()) == (1, 0)
    env.unwrapped._next_errors = lambda: episode.infos["error"][1:].tolist()
    env.reset(options={"level": episode.infos["level"][0]})
    assert [env.step(action)[1] for action in episode.actions] == pytest.approx(episode.rewards)


def test_a_failed_export_leaves_nothing(tmp_path):
    with pytest.raises(ValueError, match="NaN"):
        export_minari(lambda seen: np.nan * seen[:, 0], "bad-v0", root=tmp_path)
    assert not list(tmp_path.iterdir())
