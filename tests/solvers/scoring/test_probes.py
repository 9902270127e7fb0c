"""`evaluate` finds out for itself when a score would be wrong, and says what it assumed."""

import copy
import functools
import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecEnvWrapper, VecNormalize

import windsched
from harness import cli, cli_json
from windsched import WrappedAgent
from windsched_gym.envs.single import WindStorageEnv
from windsched_solvers.scoring.actors import Actor
from windsched_solvers.scoring.evaluation import Rollout

pytestmark = pytest.mark.slow

SMALL = windsched.SCENARIOS["small"]


def single():
    return gym.make("WindStorage-v0", scenario="small")


def batch(**options):
    return gym.make_vec("WindStorage-v0", 4, scenario="small", **options)


def steer(seen):
    return 0.25 * (0.6 - seen[..., :1])


def score(agent, scenario="small", **options):
    return windsched.evaluate(agent, scenario, max_steps=1, **options)


def told(result):
    return " ".join(note for note in result.notes if not note.startswith("max_steps"))


class Residual(gym.ActionWrapper):
    def action(self, action):
        return action + 0.1 * self.unwrapped.level / SMALL.capacity


class Noisy(gym.ObservationWrapper):
    def observation(self, observation):
        return observation + self.np_random.normal()


class Logging(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.log = []

    def step(self, action):
        self.log.append(action)
        return self.env.step(action)


class Late(Logging):
    def step(self, action):
        return super().step(action * (len(self.log) < 600))


class Halved(WindStorageEnv):
    def step(self, action):
        return super().step(action / 2)


class Squashed(VecNormalize):
    def normalize_obs(self, obs):
        return np.tanh(super().normalize_obs(obs))


class Reversed(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        self.venv.step_async(-actions)

    def step_wait(self):
        return self.venv.step_wait()


def reading_lambda():
    env = single()
    return wrappers.TransformObservation(env, lambda seen: seen + env.unwrapped.error, None)


def remote_memory():
    return gym.vector.AsyncVectorEnv([lambda: Late(single())])


MISREAD = {
    "Residual": lambda: wrappers.ClipAction(Residual(single())),
    "Noisy": lambda: wrappers.FrameStackObservation(Noisy(single()), 2),
    "Late": lambda: make_vec_env(lambda: Late(single()), 3),
    "Halved": lambda: wrappers.TimeLimit(Halved("small"), 50),
    "Squashed": lambda: Squashed(make_vec_env(single, 2)),
    "Reversed": lambda: Reversed(make_vec_env(single)),
    "TransformObservation": reading_lambda,
    "TimeAwareObservation": lambda: wrappers.TimeAwareObservation(single()),
    "StickyAction": lambda: wrappers.StickyAction(single(), 0.25),
    "MaxAndSkipObservation": lambda: wrappers.MaxAndSkipObservation(single(), 2),
}


@pytest.mark.parametrize("culprit", MISREAD)
def test_a_wrapper_that_is_imitated_wrongly_is_named_with_the_way_out(culprit):
    with pytest.raises(ValueError, match=f"what {culprit} does.*RegretWrapper"):
        WrappedAgent(steer, MISREAD[culprit]())


def test_wrappers_in_other_processes_are_tried_on_a_twin():
    env = remote_memory()
    with pytest.raises(ValueError, match="what Late does"):
        WrappedAgent(steer, env)
    env.close()


def test_a_wrapper_that_is_out_of_reach_gets_a_note():
    options = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "fork"}}
    env = make_vec_env(lambda: Logging(single()), **options)
    [note] = WrappedAgent(steer, env).scoring_notes
    assert "Logging is in another process" in note
    env.close()
    assert "cannot be read" in " ".join(Actor(WrappedAgent(steer, env), scenario=SMALL).notes)


def test_the_trial_leaves_the_environment_and_its_files_as_they_were(tmp_path):
    def make(folder):
        inner = make_vec_env(lambda: Logging(windsched.RegretWrapper(single())), 2, 0, 0, folder)
        env = VecNormalize(inner)
        env.reset()
        env.step(np.zeros((2, 1)))
        return env

    env, peer = make(tmp_path / "tried"), make(tmp_path / "peer")
    assert WrappedAgent(steer, env).scoring_notes == ()
    assert len(env.get_attr("log")[0]) == 1
    assert len((tmp_path / "tried" / "0.monitor.csv").read_text().splitlines()) == 2
    for action in np.random.default_rng(0).uniform(-1, 1, (300, 2, 1)):  # past the errors drawn
        assert (env.step(action)[0] == peer.step(action)[0]).all()
    assert env.env_method("score") == peer.env_method("score")


def as_dict(env):
    space = gym.spaces.Dict(kept=env.single_observation_space, other=env.single_observation_space)
    return wrappers.vector.VectorizeTransformObservation(
        env,
        wrappers.TransformObservation,
        func=lambda o: {"kept": o, "other": -o},
        observation_space=space,
    )


LOW, HIGH = np.float32([0, 0, -1, -10]), np.float32([1, 1, 1, 10])
VECTOR = {
    "flatten": wrappers.vector.FlattenObservation,
    "rescale": lambda env: wrappers.vector.RescaleObservation(env, LOW, HIGH),
    "reshape": lambda env: wrappers.vector.ReshapeObservation(env, (2, 2)),
    "dtype": lambda env: wrappers.vector.DtypeObservation(env, np.float64),
    "filter": lambda env: wrappers.vector.FlattenObservation(
        wrappers.vector.FilterObservation(as_dict(env), ["kept"])
    ),
}


@pytest.mark.parametrize("name", VECTOR)
def test_gymnasiums_vector_observation_wrappers_are_imitated(name):
    agent = WrappedAgent(lambda seen: steer(seen.reshape(len(seen), 4)), VECTOR[name](batch()))
    seen = np.random.default_rng(0).random((9, 4), np.float32)
    assert agent.predict(seen)[0] == pytest.approx(steer(seen), abs=1e-6)
    assert agent.scoring_notes == ()


class Smoother:
    mean = 0.6

    def __call__(self, seen):
        self.mean = (self.mean + seen[..., :1]) / 2
        return steer(self.mean)


def looped(one):
    return lambda seen: np.array([one(row) for row in seen])


def recurrent():
    torch.manual_seed(0)
    layer = torch.nn.GRU(4, 1)
    return lambda seen: layer(seen)[0]


def ticking():
    ticks = [0]
    return looped(lambda row: ticks.append(0) or steer(row) * (len(ticks) % 2))


def late_normaliser():
    calls = []
    return lambda seen: calls.append(0) or steer(seen - (len(calls) > 50) * seen.mean(axis=0))


def peeking():
    env = single()
    env.reset(seed=0)
    return lambda seen: np.full(len(seen), 0.15 - env.unwrapped.level)


MIXING = {
    "shared memory": lambda: looped(Smoother()),
    "sequence": recurrent,
    "first row": lambda: lambda seen: np.full(len(seen), steer(seen[0])),
    "shared clock": ticking,
    "late": late_normaliser,
    "noisy": lambda: looped(lambda row, one=Smoother(): one(row) + torch.randn(1).item()),  # noqa: B008
    "peeking": peeking,
}


@pytest.mark.parametrize("name", MIXING)
def test_an_agent_that_mixes_its_runs_is_refused_with_the_way_out(name):
    with pytest.raises(ValueError, match=r"(other runs|environment of its own).*RegretWrapper"):
        Rollout(MIXING[name](), SMALL, 0)


CALLS = []


class Own:
    """Keeps a memory in place, a generator and a log, each in another kind of place."""

    __slots__ = ("memory", "rng")

    def __init__(self):
        self.memory, self.rng = torch.zeros(512, 1), np.random.default_rng(0)

    def __call__(self, seen):
        CALLS.append(len(seen))
        self.memory.mul_(0.5).add_(torch.from_numpy(steer(seen)) / 2)
        return self.memory.numpy() + self.rng.normal(0, 0.05, (len(seen), 1))


def test_the_probes_leave_the_agent_as_it_was(monkeypatch):
    def outcome():
        CALLS.clear()
        return score(agent := Own()), list(CALLS), agent.rng.random()

    probed = outcome()
    monkeypatch.setattr(Actor, "probe", lambda *_: False)
    assert probed == outcome()
    assert not told(probed[0])


class Keeper:
    """Smooths the level in a memory that lies at the start of a large `history`."""

    def __init__(self, history, rows):
        self.history, self.rows = history, rows

    def __call__(self, seen):
        rows = self.rows(self.history)[: len(seen)]
        rows[:] = (rows + seen[:, 0]) / 2
        return steer(rows[:, None].copy())


LARGE = {
    "array": lambda: Keeper(np.zeros((512, 2000)), lambda kept: kept[:, 0]),
    "tensor": lambda: Keeper(torch.zeros(512, 2000).double(), lambda kept: kept.numpy()[:, 0]),
    "bytes": lambda: Keeper(bytearray(2**23), np.frombuffer),
    "list": lambda: Keeper([np.zeros(512), *np.zeros((15_000, 1))], lambda kept: kept[0]),
    "too many": lambda: Keeper([np.zeros(512), *np.zeros((250_000, 1))], lambda kept: kept[0]),
    "too large": lambda: Keeper(np.zeros(200_000_000), lambda kept: kept),
}


@pytest.mark.parametrize("name", LARGE)
def test_a_large_agent_is_put_back_or_is_not_tried(name, monkeypatch):
    def outcome():
        rollout = Rollout(agent := LARGE[name](), SMALL, 0)
        return agent.rows(agent.history)[:512].tolist(), " ".join(rollout.actor.notes)

    monkeypatch.setattr("windsched_solvers.scoring.evaluation.warm_up_slots", lambda _: 2)
    memory, notes = outcome()
    assert "too large to be put back" in notes if name.startswith("too") else not notes
    monkeypatch.setattr(Actor, "probe", lambda *_: False)
    assert memory == outcome()[0]


def beta(seen):
    """How many numbers this draws depends on the observations."""
    return torch.distributions.Beta(2 - torch.as_tensor(seen[:, 0]), 1.5).sample() - 0.5


def rhythm():
    calls = []
    return lambda seen: calls.append(0) or steer(seen) * 2 * (len(calls) % 2)


@pytest.mark.parametrize("make", [lambda: beta, rhythm, Smoother, lambda: torch.nn.LazyLinear(1)])
def test_agents_that_keep_their_runs_apart_raise_no_alarm(make):
    torch.manual_seed(0)
    assert not told(score(make()))


def exploring(seen, coins=None):
    explores = np.random.rand(coins or len(seen), 1) < 0.05  # noqa: NPY002
    return np.where(explores, np.random.uniform(-1, 1, (len(seen), 1)), steer(seen))  # noqa: NPY002


def test_one_coin_for_all_rows_gets_a_wider_interval_and_a_note():
    truth = score(exploring)
    shared = windsched.evaluate(functools.partial(exploring, coins=1), "small", max_steps=390_000)
    assert np.ptp(shared.gap_interval) > 3 * np.ptp(truth.gap_interval)
    assert "move together" in told(shared)
    assert not told(truth)


def test_a_draw_made_once_and_a_state_out_of_reach_get_notes():
    class Ensemble:
        def predict(self, seen, state):
            state = np.random.normal(0, 0.1) if state is None else state  # noqa: NPY002
            return steer(seen) + state, state

    assert "move together" in told(score(Ensemble()))
    signs = itertools.cycle([0.1, 0.0, -0.1])
    assert "could not be checked" in told(score(lambda seen: steer(seen) + next(signs)))


def test_state_dependent_noise_is_drawn_afresh_or_noted(tmp_path):
    options = {"net_arch": [], "log_std_init": -2}
    model = PPO("MlpPolicy", single(), use_sde=True, sde_sample_freq=1, policy_kwargs=options)
    model.policy.action_net.weight.data[:] = torch.tensor([-0.25, 0, 0, 0])
    model.policy.action_net.bias.data[:] = 0.15
    noise = model.policy.action_dist.exploration_mat

    def same_law(seen):
        spread = np.exp(-2) * np.linalg.norm(seen, axis=1, keepdims=True)
        return steer(seen) + spread * np.random.normal(size=spread.shape)  # noqa: NPY002

    found, truth = score(model, deterministic=False), score(same_law)
    assert abs(found.gap - truth.gap) < np.ptp(truth.gap_interval)
    assert model.policy.action_dist.exploration_mat is noise
    assert not told(found)
    model.save(tmp_path / "model.zip")
    assert "frozen" in told(score(tmp_path / "model.zip", deterministic=False))
    assert "without its model" in " ".join(Actor(model.policy, scenario=SMALL).notes)


def test_a_memory_of_another_size_is_reset_or_explained():
    used = Smoother()
    used(np.zeros((100, 4)))
    with pytest.raises(ValueError, match=r"512 new runs.*memory.*RegretWrapper"):
        score(copy.copy(used))
    used.reset = lambda: delattr(used, "mean")
    assert score(used) == score(Smoother())


@pytest.mark.parametrize(
    "predict",
    [
        lambda x: steer(x),
        lambda x, deterministic: (steer(x) * deterministic, None),
        lambda x, **options: steer(x, **options),
        lambda x: steer(x.float()),
    ],
)
def test_a_predict_gets_the_keywords_that_it_takes(predict):
    seen = np.random.default_rng(0).random((9, 4), np.float32)
    agent = type("Algorithm", (), {"predict": staticmethod(predict)})()
    assert Actor(agent)(seen) == pytest.approx(steer(seen))


@pytest.mark.parametrize("kind", [int, float])
def test_actions_that_may_be_indices_get_a_note(kind):
    def notes(act):
        actor = Actor(act)
        actor(np.random.default_rng(0).random((9, 4)))
        return " ".join(actor.notes)

    assert "indices" in notes(lambda seen: (seen[:, 0] < 0.6).astype(kind))
    assert not notes(lambda seen: np.sign(0.6 - seen[:, 0]).astype(kind))
    assert ("indices" in notes(lambda seen: np.zeros(len(seen), kind))) == (kind is int)


def test_a_score_names_its_scenario_and_says_if_that_was_assumed():
    for agent in steer, "zero":
        assumed = score(agent, None)
        assert (assumed.scenario, assumed.scenario_name) == (windsched.Scenario(), "paper")
        assert "paper is assumed" in told(assumed)
    assert "small with reserve_weight = 3" in str(
        score(steer, SMALL.to_dict() | {"reserve_weight": 3})
    )
    named = functools.partial(steer)
    named.scenario = "small"
    assert (score(named, None).scenario, told(score(named, None))) == (SMALL, "")
    assert pickle.loads(pickle.dumps(assumed)) == assumed
    agent = windsched.load_agent("ppo", "small")
    agent.record["scenario"]["colour"] = "blue"
    assert "cannot be read" in " ".join(Actor(agent, scenario=SMALL).notes)


def test_the_command_names_the_scenario():
    result = cli_json("evaluate", "optimal", "--set", "capacity=0.05")
    assert (result["scenario"], result["scenario_fields"]) == ("small", SMALL.to_dict())
    assert "paper is assumed" in result["notes"][0]
    assert "small" in cli("evaluate", "optimal", "--scenario", "small").out
