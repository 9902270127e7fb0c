"""An agent is scored in the setting that it learnt in, or is refused, or gets a note."""

import contextlib
import functools
import shutil

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecEnv, VecFrameStack, VecNormalize

import windsched
from harness import ROOT, cli_json
from synthetic import wind_mw, write_plain
from windsched import WrappedAgent
from windsched_gym.envs.sb3 import WindStorageVecEnv
from windsched_solvers.scoring.actors import Actor

pytestmark = pytest.mark.slow

LOW, HIGH = np.float32(0), np.float32(5)
score = functools.partial(windsched.evaluate, max_steps=1)


def single(name="WindStorage-v0"):
    return gym.make(name, scenario="small")


def batch():
    return gym.make_vec("WindStorage-v0", 3, scenario="small")


def ppo(env):
    return PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0, policy_kwargs={"net_arch": []})


def steer(seen):
    return 0.25 * (0.6 - seen[:, :1])


class Squared(gym.ObservationWrapper):
    def observation(self, observation):
        return observation * observation[0]  # on a batch this would broadcast, and be wrong


WRAPPED = {
    "normalise": lambda: wrappers.ClipAction(wrappers.NormalizeObservation(single())),
    "rescale": lambda: wrappers.RescaleAction(
        wrappers.RescaleObservation(single(), -HIGH, HIGH), LOW, HIGH
    ),
    "stack": lambda: wrappers.FlattenObservation(
        wrappers.FrameStackObservation(wrappers.NormalizeReward(Squared(single())), 3)
    ),
    "zero stack, delay": lambda: wrappers.FrameStackObservation(
        wrappers.DelayObservation(single(), 2), 2, padding_type="zero"
    ),
    "vector": lambda: wrappers.vector.RescaleAction(
        wrappers.vector.TransformObservation(
            wrappers.vector.NormalizeObservation(batch()), lambda seen: seen.clip(-1, 1)
        ),
        LOW,
        HIGH,
    ),
    "sb3": lambda: VecFrameStack(VecNormalize(WindStorageVecEnv(2, "small"), clip_obs=1.5), 3),
    "sb3 around gymnasium": lambda: VecNormalize(
        VecFrameStack(make_vec_env(lambda: wrappers.RescaleAction(single(), LOW, HIGH)), 2)
    ),
}


@pytest.mark.parametrize("name", WRAPPED)
def test_a_wrapped_agent_sees_and_acts_as_inside_the_real_wrappers(name):
    env = layer = WRAPPED[name]()
    is_single, is_sb3 = isinstance(env, gym.Env), isinstance(env, VecEnv)
    env.reset()
    for _ in range(30):
        env.step(
            np.array([env.action_space.sample()] * env.num_envs)
            if is_sb3
            else env.action_space.sample()
        )

    def policy(seen):
        flat = seen.reshape(len(seen), -1)
        return 0.5 + 0.4 * np.sin(flat @ np.arange(1.0, 1 + flat.shape[1]))[:, None]

    agent = WrappedAgent(policy, env)
    while (
        layer is not getattr(layer, "unwrapped", layer)
        or hasattr(layer, "envs")
        or isinstance(layer, VecEnv)
    ):
        layer.training = layer.update_running_mean = False
        layer = vars(layer).get("venv") or vars(layer).get("envs", [None])[0] or layer.env
    raw, step, reset = [], layer.step, layer.reset
    layer.reset = lambda **options: raw.append((None, found := reset(**options))) or found
    layer.step = lambda action: raw.append((action, found := step(action))) or found
    seen, state = env.reset() if is_sb3 else env.reset()[0], None
    for _ in range(12):
        ours, state = agent.predict(raw[-1][1][0], state)
        seen = env.step(policy(seen[None])[0] if is_single else policy(seen))[0]
        assert ours == pytest.approx(raw[-1][0], abs=1e-4)
    assert (agent.scenario, agent.scoring_notes) == (windsched.SCENARIOS["small"], ())


def test_a_live_model_brings_its_frozen_wrappers_to_every_use(tmp_path):
    env = VecNormalize(make_vec_env(lambda: wrappers.RescaleAction(single(), LOW, HIGH)))
    model = ppo(env).learn(64)
    model.policy.action_net.weight.data[:] = torch.tensor([-0.2, 0, 0, 0])
    model.policy.action_net.bias.data[:] = 2.5
    before = env.obs_rms.mean.copy()

    def by_hand(seen):
        return model.predict(env.normalize_obs(seen), deterministic=True)[0] / 2.5 - 1

    write_plain(tmp_path / "wind.csv", wind_mw(200))
    series = windsched.read_wind(tmp_path / "wind.csv")
    errors = windsched.forecast_errors(series)
    for use in (
        lambda agent, scenario: score(agent, scenario).cost,
        lambda agent, scenario: windsched.evaluate_replay(agent, scenario, errors).cost,
        lambda agent, scenario: windsched.schedule_series(series, scenario, agent=agent).totals,
    ):
        assert use(model, None) == pytest.approx(use(by_hand, "small"), rel=1e-4)
    assert (env.obs_rms.mean == before).all()


def test_wrappers_that_are_not_those_of_training_are_refused_or_noted():
    with pytest.raises(ValueError, match="exactly as in training"):
        WrappedAgent(ppo(wrappers.NormalizeObservation(single())), single())
    fresh = WrappedAgent(steer, wrappers.NormalizeObservation(single()))
    assert "load the statistics" in fresh.scoring_notes[0]
    lost = WrappedAgent(ppo(VecNormalize(make_vec_env(single))), single())
    assert "trained under VecNormalize" in lost.scoring_notes[0]


@pytest.mark.parametrize(
    ("make_env", "cause"),
    [
        (lambda: wrappers.NormalizeObservation(single()), "observes"),
        (lambda: wrappers.RescaleAction(single(), LOW, HIGH), "acts in"),
        (lambda: gym.make("CartPole-v1"), "observes"),
    ],
)
def test_a_model_parted_from_its_wrappers_is_refused(tmp_path, make_env, cause):
    ppo(make_env()).save(tmp_path / "model.zip")
    for agent in tmp_path / "model.zip", PPO.load(tmp_path / "model.zip"):
        with pytest.raises(ValueError, match=f"{cause}.*WrappedAgent"):
            score(agent)


def test_normalised_observations_that_happen_to_lie_in_the_space_are_found(tmp_path):
    def saved(env):
        SAC("MlpPolicy", env, buffer_size=99, seed=0).learn(20).save(tmp_path / "model.zip")
        return tmp_path / "model.zip"

    env = VecNormalize(make_vec_env("WindStorage-v0", 4), training=False)
    env.obs_rms.mean[:], env.obs_rms.var[:] = [-1, -1, 0, 0], 9
    with pytest.raises(ValueError, match="normalisation="):
        windsched.load_agent(saved(env))
    path = saved(gym.make("WindStorage-v0"))
    assert not windsched.load_agent(path).scoring_notes
    assert "another" in windsched.load_agent(path, {"capacity": 1}).scoring_notes[0]


def index(seen):
    return np.rint((steer(seen) + 1) * 16).astype(int)


def test_indices_are_read_as_indices():
    found, truth = score(index, "small"), score(lambda seen: index(seen) / 16 - 1, "small")
    assert found.cost == truth.cost
    assert "33 offsets" in " ".join(found.notes)
    assert "clipped" not in " ".join(truth.notes)


def test_actions_out_of_range_get_a_note_or_are_refused():
    assert "clipped" in " ".join(score(lambda seen: 1.0 * index(seen), "small").notes)
    with pytest.raises(ValueError, match="Discrete"):
        score(lambda seen: 3 * index(seen), "small")


def test_torch_modules_and_tensors_act_as_arrays_do():
    net = torch.nn.Sequential(torch.nn.Dropout(), torch.nn.Linear(4, 1)).double()
    net[1].weight.data[:], net[1].bias.data[:] = torch.tensor([-0.25, 0, 0, 0]), 0.15
    seen = np.random.default_rng(0).random((9, 4), np.float32)
    line = torch.nn.Linear(4, 1)
    line.load_state_dict(net[1].state_dict())
    for agent in net, net.forward, lambda x: line(x), lambda x: line(torch.from_numpy(x)):
        assert Actor(agent)(seen) == pytest.approx(steer(seen), abs=1e-6)
    assert net[0].training


def test_the_recorded_scenario_is_the_default_and_another_gets_a_note(tmp_path):
    path = tmp_path / "policy.npz"
    windsched.make_policy("fixed-level", "small").save(path)
    assert score(path) == score("fixed-level", "small")
    assert windsched.simulate(path, steps=99) == windsched.simulate("fixed-level", "small", 99)
    own = cli_json("evaluate", path)
    assert (own["scenario"], own["notes"]) == ("small", [])
    [note] = cli_json("evaluate", path, "--set", "capacity=0.04")["notes"]
    assert "(small), with capacity = 0.05, not 0.04" in note
    plan = "schedule --demand-mw 9 --wind-forecast-mw 1 --level-mwh 0 --mean-wind-mw 1 --agent"
    assert not cli_json(*plan.split(), path)["notes"]
    assert "(small)" in cli_json(*plan.split(), path, "--scenario", "paper")["notes"][0]
    assert "(lossy)" in " ".join(score(windsched.load_agent("ppo", "lossy"), "small").notes)


def test_an_agent_fits_only_the_observations_that_it_learnt_on(tmp_path):
    delayed = windsched.Scenario(lead_slots=3)
    with pytest.raises(ValueError, match=r"observes 4 entries.*gives 6"):
        Actor(windsched.load_agent("ppo"), scenario=delayed)
    ppo(gym.make("WindStorage-v0", scenario=delayed)).learn(64).save(tmp_path / "model.zip")
    assert not windsched.load_agent(tmp_path / "model.zip", delayed).scoring_notes
    with pytest.raises(ValueError, match="observes"):
        windsched.load_agent(tmp_path / "model.zip", "paper")


def test_statistics_in_another_process_are_refused():
    env = gym.vector.AsyncVectorEnv([lambda: wrappers.NormalizeObservation(single())])
    with contextlib.closing(env), pytest.raises(ValueError, match="other processes"):
        WrappedAgent(steer, env)


def test_a_wrapped_agent_is_entered_with_its_note(tmp_path):
    shutil.copytree(ROOT / "tests/released/0.1.0/leaderboard", tmp_path, dirs_exist_ok=True)
    name = f"{ROOT}/examples/custom_agent.py:stacked"
    board = cli_json("enter", name, "--name", "mine", "--out", tmp_path)
    [row] = [row for row in board["rows"] if row["agent"] == "mine"]
    assert row["gap"] == pytest.approx(score(name, "small").gap, rel=0.05)
    assert "another scenario (paper)" in " ".join(board["notes"])
