"""A user's own error process."""

import gymnasium as gym
import numpy as np
import pytest

from windsched_gym import ErrorProcess, Feature

ID = "WindStorage-v0"


class Counting(ErrorProcess):
    """The error of slot t is t/1000, and t is shown."""

    features = (Feature("slot", 0, 1000),)

    def step(self, rng, state):
        state += 1
        return (state - 1) / 1000, state

    def observe(self, state):
        return state[:, None]


class Normal(ErrorProcess):
    def step(self, rng, state):
        return rng.normal(0, 0.03, len(state)), state


def test_errors_and_what_is_seen_stay_in_step_in_both_forms():
    options = {"error_process": Counting(), "lead_slots": 4, "max_episode_steps": 600}
    single, vector = gym.make(ID, **options), gym.make_vec(ID, 2, **options)
    assert single.unwrapped.layout.names[-2:] == ["offset_3", "slot"]
    for _ in range(2):
        assert single.reset(options={"level": 0.1})[0][-1] == 0
        vector.reset(options={"level": 0.1})
        for slot in range(600):
            seen, reward, _, _, info = single.step([-0.5])
            many, rewards, *_ = vector.step([[-0.5], [-0.5]])
            assert (info["error"], seen[-1]) == (slot / 1000, slot + 1)
            assert (many[1].tolist(), rewards[1]) == (seen.tolist(), reward)


def test_the_seed_reaches_the_process():
    def errors(seed):
        env = gym.make_vec(ID, 3, error_process=Normal())
        env.reset(seed=seed)
        return env.step(np.zeros((3, 1)))[4]["error"].tolist()

    assert errors(0) == errors(0) != errors(1)
    assert errors([5, 6, 5])[0] == errors([5, 7, 8])[0] == errors([5, 6, 5])[2]


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"step": lambda _, rng, state: (state * np.nan, state)}, "step gave NaN"),
        ({"step": lambda _, rng, state: (0.0, state)}, "step must give numbers of shape"),
        ({"step": lambda _, rng, state: state}, "a pair"),
        ({"start": lambda _, rng, runs: None}, "start must give a state"),
        ({"observe": lambda _, state: state}, "observe must give numbers of shape"),
        ({"observe": lambda _, state: state[:, None] - 1}, "-1 for 'slot'.*outside"),
        ({"features": ["slot"]}, "features must be"),
    ],
)
def test_a_faulty_process_is_named(make, members, cause):
    def run():
        env = make(ID, error_process=type("Faulty", (Counting,), members)())
        env.reset(seed=0)
        env.step(env.action_space.sample())

    with pytest.raises(ValueError, match=f"Faulty.*{cause}"):
        run()


def test_only_an_instance_is_taken_and_never_by_a_replay():
    with pytest.raises(TypeError, match="instance"):
        gym.make(ID, error_process=Normal)
    with pytest.raises(ValueError, match="data="):
        gym.make("WindStorageReplay-v0", data=np.arange(1.0, 99), error_process=Normal())
