import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from synthetic import wind_mw, write_plain
from windsched_gym.envs.sb3 import WindStorageVecEnv

WIND = wind_mw(1001)
ERRORS = np.diff(WIND) / WIND.mean()


def errors_of_episode(env, **arguments):
    start, errors, truncated = env.reset(**arguments)[1]["start"], [], False
    while not truncated:
        _, _, terminated, truncated, info = env.step([0.1])
        assert not terminated
        errors.append(info["error"])
    return start, errors


@pytest.mark.filterwarnings("error")
def test_both_libraries_accept_it_and_its_spaces_are_the_usual_ones(tmp_path):
    from stable_baselines3.common.env_checker import check_env as check_sb3

    env = gym.make("WindStorageReplay-v0", data=str(write_plain(tmp_path / "a.csv", WIND)))
    check_env(env.unwrapped)
    check_sb3(env)
    usual = gym.make("WindStorage-v0")
    assert (env.observation_space, env.action_space) == (
        usual.observation_space,
        usual.action_space,
    )


def test_the_split_is_chronological_and_errors_come_in_order():
    train, test = (gym.make("WindStorageReplay-v0", data=WIND, split=s) for s in ("train", "test"))
    starts = set()
    for seed in range(5):
        start, errors = errors_of_episode(train, seed=seed)
        assert errors == pytest.approx(ERRORS[:700][start : start + 672])
        starts.add(start)
    assert len(starts) > 1
    assert errors_of_episode(test, seed=0)[1] == pytest.approx(ERRORS[700:])
    assert errors_of_episode(test, options={"start": 298})[1] == pytest.approx(ERRORS[-2:])
    with pytest.raises(gym.error.ResetNeeded):
        test.step([0])


def test_the_vector_forms_replay_the_train_part_only():
    native = gym.make_vec("WindStorageReplay-v0", 4, data=WIND)
    native.reset(seed=0)
    runs = np.array([native.step(np.zeros((4, 1)))[4]["error"] for _ in range(672)]).T
    windows = np.lib.stride_tricks.sliding_window_view(ERRORS[:700], 672)
    assert all(np.isclose(windows, run).all(axis=1).any() for run in runs)
    adapter = WindStorageVecEnv(2, discrete=True, data=WIND, split="test")
    adapter.reset()
    assert adapter.step(np.array([0, 32]))[3][1]["error"] == pytest.approx(ERRORS[700])


@pytest.mark.parametrize(
    ("options", "cause"), [({}, "data="), ({"data": WIND, "split": "dev"}, "split")]
)
def test_bad_arguments(options, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make("WindStorageReplay-v0", **options)
