import gymnasium as gym
import numpy as np
import pytest

from windsched_gym.envs.sb3 import WindStorageVecEnv

ACTIONS = np.full((3, 1), 0.25, np.float32)


def test_a_time_limit_resets_in_the_same_step_and_is_not_terminal():
    adapter = WindStorageVecEnv(3, "small", max_episode_steps=5)
    native = gym.make_vec("WindStorage-v0", 3, scenario="small", max_episode_steps=5)
    adapter.seed(4)
    assert (adapter.reset() == native.reset(seed=4)[0]).all()
    total = 0
    for slot in range(5):
        seen, rewards, dones, infos = adapter.step(ACTIONS)
        last, native_rewards, _, _, info = native.step(ACTIONS)
        total += native_rewards
        assert rewards == pytest.approx(native_rewards)
        assert [entry["cost"] for entry in infos] == info["cost"].tolist()
        assert dones.tolist() == [slot == 4] * 3
    assert (seen == native.step(ACTIONS)[0]).all()
    for i, entry in enumerate(infos):
        assert entry["TimeLimit.truncated"] is True
        assert (entry["terminal_observation"] == last[i]).all()
        assert (entry["episode"]["r"], entry["episode"]["l"]) == (pytest.approx(total[i]), 5)


def test_no_zero_reward_of_an_autoreset_step_is_passed_on():
    adapter = WindStorageVecEnv(3, max_episode_steps=2, step_info=False)
    adapter.reset()
    assert all((adapter.step(ACTIONS)[1] < 0).all() for _ in range(9))


def test_seeds_and_options_reach_the_environments():
    def start(seed, options=None):
        adapter = WindStorageVecEnv(3)
        adapter.seed(seed)
        adapter.set_options(options)
        return adapter.reset()[:, 1].tolist()

    assert start(0) == start(0) != start(1)
    assert start(0, {"level": 0.125}) == [0.5] * 3
    with pytest.raises(ValueError, match="together"):
        start(0, [{"level": 0.1}, {}, {}])
