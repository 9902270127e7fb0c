"""What other libraries expect of an environment."""

import copy
import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from synthetic import wind_mw, write_plain
from windsched_gym import SCENARIOS, Scenario, Site
from windsched_gym.envs.sb3 import WindStorageVecEnv
from windsched_gym.envs.spaces import INFO_KEYS
from windsched_gym.envs.vector import WindStorageVectorEnv

ID, WIND = "WindStorage-v0", wind_mw(1500)
ACTIONS = np.random.default_rng(0).uniform(-1, 1, (40, 3, 1)).astype(np.float32)


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("scenario", ["delayed", "volatile"])
def test_with_a_list_of_seeds_the_native_vector_repeats_gymnasiums_own(mode, scenario):
    options = {"scenario": scenario, "max_episode_steps": 5}
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **options)
    peer = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **options)
    assert native.metadata["autoreset_mode"] == mode

    def both(call):
        ours, theirs = call(native), call(peer)
        for mine, expected in zip(ours[:-1], theirs[:-1], strict=True):
            assert mine == pytest.approx(expected, abs=1e-12)
        return ours, theirs

    both(lambda env: env.reset(seed=[4, 9, 4]))
    for slot, actions in enumerate(ACTIONS):
        (*_, truncated, info), (*_, expected) = both(lambda env, a=actions: env.step(a))
        assert info.keys() == expected.keys()
        for key in INFO_KEYS:
            assert info[key] == pytest.approx(expected[key], abs=1e-12)
        if "final_obs" in expected:
            assert (info["_final_obs"] == expected["_final_obs"]).all()
            assert np.stack(info["final_obs"][truncated]) == pytest.approx(
                np.stack(expected["final_obs"][truncated])
            )
            assert info["final_info"]["cost"] == pytest.approx(expected["final_info"]["cost"])
        mask = truncated * (mode is AutoresetMode.DISABLED) | [slot == 2, False, slot == 18]
        if mask.any():
            seed = 70 if slot == 18 else None
            both(lambda env, m=mask, s=seed: env.reset(seed=s, options={"reset_mask": m}))


@pytest.mark.parametrize("options", [{}, {"data": WIND}])
def test_a_masked_reset_leaves_the_others_and_gives_each_copy_its_own_clock(options):
    env_id = "WindStorageReplay-v0" if options else ID
    env = gym.make_vec(env_id, 3, scenario="volatile", max_episode_steps=3, **options)
    env.reset(seed=0)
    before = env.step(ACTIONS[0])[0]
    after, info = env.reset(options={"reset_mask": np.array([False, True, False]), "level": 0.125})
    assert (after[::2] == before[::2]).all()
    assert after[1].tolist() == [0.5, 0.5, 0, 0, 0]
    assert info["_level"].tolist() == [False, True, False]
    steps = [env.step(actions) for actions in ACTIONS[:4]]
    assert [step[3].tolist() for step in steps] == [[0, 0, 0], [1, 0, 1], [0, 1, 0], [0, 0, 0]]
    assert (steps[2][1] < 0).tolist() == steps[2][4]["_cost"].tolist() == [False, True, False]


def test_what_the_vector_cannot_do_is_refused():
    env = gym.make_vec(ID, 3, autoreset_mode="Disabled", max_episode_steps=1)
    with pytest.raises(gym.error.ResetNeeded):
        env.reset(options={"reset_mask": np.array([True, False, True])})
    for arguments, cause in [
        ({"seed": [1, 2]}, "3 seeds"),
        ({"options": {"reset_mask": [1]}}, "mask"),
    ]:
        with pytest.raises(ValueError, match=cause):
            env.reset(**arguments)
    env.reset()
    env.step(ACTIONS[0])
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        env.step(ACTIONS[0])
    with pytest.raises(ValueError, match="autoreset_mode"):
        gym.make_vec(ID, 3, autoreset_mode="later")


@pytest.mark.parametrize(
    ("env_id", "options"),
    [(ID, {}), ("WindStorageDiscrete-v0", {}), ("WindStorageReplay-v0", {"data": WIND})],
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_reset_and_step_give_the_same_info_keys(make, env_id, options):
    env = make(env_id, **options)
    first, later = env.reset(seed=0)[1], env.step(env.action_space.sample())[4]
    assert {k: type(v) for k, v in first.items()} == {k: type(v) for k, v in later.items()}


@pytest.mark.parametrize("is_vector", [False, True])
def test_an_assigned_scenario_changes_all_of_the_physics_at_once(is_vector):
    new = Scenario(0.05, 0.1, 0.2, 0.7, 0.8, 9, 30, 12, 0.5, max_offset=0.3)

    def made(scenario):
        return (
            gym.make_vec(ID, 1, scenario=scenario) if is_vector else gym.make(ID, scenario=scenario)
        )

    def rewards(env):
        env.reset(seed=0)
        return [env.step(a[:1] if is_vector else a[0])[1] for a in ACTIONS]

    env = made("paper")
    env.reset(seed=0, options={"level": 0.25})
    env.step([[0.5]] if is_vector else [0.5])
    env.unwrapped.scenario = new
    assert (env.unwrapped.level, env.unwrapped.offset) == pytest.approx((0.05, 0.08))
    assert rewards(env) == rewards(made(new))
    with pytest.raises(ValueError, match="observation space"):
        env.unwrapped.scenario = "delayed"
    assert env.unwrapped.scenario == new


def test_a_replay_goes_on_where_it_was_under_an_assigned_scenario():
    env = gym.make("WindStorageReplay-v0", data=WIND).unwrapped
    env.reset(options={"start": 10})
    env.step([0])
    env.scenario = "small"
    assert env.step([0])[4]["error"] == env.errors.values[11]
    with pytest.raises(ValueError, match="slots of 15 minutes"):
        env.scenario = {"slot_minutes": 5}


def test_the_adapter_renders_in_every_mode(capsys):
    def frame(mode):
        env = WindStorageVecEnv(2, render_mode=mode)
        env.reset()
        env.step(ACTIONS[0, :2])
        return env.render()

    assert frame("ansi").count("slot   1") == 2
    assert frame("human") is None
    assert "slot   1" in capsys.readouterr().out
    assert frame("rgb_array").shape == (960, 640, 3)


def test_the_adapter_takes_a_scenario():
    env = WindStorageVecEnv(2)
    env.set_attr("scenario", "small")
    env.reset()
    env.step(ACTIONS[0, :2])
    assert env.get_attr("scenario") == [SCENARIOS["small"]] * 2


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_spec_goes_through_json(tmp_path, make):
    fitted = Scenario(capacity=0.1, site=Site(3000.0, 0.01, 2))
    (tmp_path / "own.toml").write_text(fitted.to_toml())
    data = write_plain(tmp_path / "wind.csv", WIND)
    for scenario in (tmp_path / "own.toml", fitted):
        env = make("WindStorageReplay-v0", scenario=scenario, data=[data], max_offset=np.float32(1))
        text = env.spec.to_json()
        again = make(EnvSpec.from_json(text)).unwrapped
        assert json.loads(text)["kwargs"]["data"] == [str(data)]
        assert (again.scenario, again.scenario.site) == (env.unwrapped.scenario, fitted.site)


@pytest.mark.parametrize("scenario", ["paper", "hidden", "volatile"])
@pytest.mark.parametrize("seed", [0, [3, 4, 5]])
def test_a_copy_with_a_new_generator_keeps_the_state_and_has_its_own_future(scenario, seed):
    is_single = seed == 0
    env = gym.make(ID, scenario=scenario) if is_single else gym.make_vec(ID, 3, scenario=scenario)
    actions = ACTIONS[:, 0] if is_single else ACTIONS
    env.reset(seed=seed)
    env.step(actions[0])
    plain, reseeded, again = (copy.deepcopy(env) for _ in range(3))
    reseeded.np_random, again.np_random = np.random.default_rng(1), np.random.default_rng(1)
    assert (reseeded.unwrapped.process_state == env.unwrapped.process_state).all()
    real, same, other, repeated = (
        np.array([each.step(action)[4]["error"] for action in actions])
        for each in (env, plain, reseeded, again)
    )
    assert (real == same).all()
    assert (other == repeated).all()
    assert not np.isin(other, real).any()


def test_attributes_are_read_and_set_as_in_gymnasiums_own_vector():
    options = {"scenario": "delayed", "render_mode": "ansi"}
    pair = gym.make_vec(ID, 3, **options), gym.make_vec(ID, 3, "sync", **options)
    for env in pair:
        env.reset(seed=[1, 2, 3])
        env.set_attr("level", [0.0, 0.1, 0.2])
        env.set_attr("offset", 0.08)
        env.set_attr("tag", ("a", "b", "c"))
        env.step(ACTIONS[0])
    for name in "level", "offset", "error", "observe", "process_state":
        assert np.array(pair[0].call(name)) == pytest.approx(np.array(pair[1].call(name)))
    for name in "render", "scenario", "action_space", "render_mode", "tag", "has_own_errors":
        assert pair[0].get_attr(name) == pair[1].get_attr(name)
    assert pair[0].get_attr("state")[2].committed == pair[1].get_attr("state")[2].committed
    with pytest.raises(AttributeError):
        pair[0].get_attr("colour")
    for refused in (
        lambda: pair[0].call("reset"),
        lambda: pair[0].set_attr("scenario", ["delayed", "delayed", "paper"]),
    ):
        with pytest.raises(ValueError, match="sync"):
            refused()


def test_a_time_limit_of_minus_one_is_none():
    env = gym.make_vec(ID, 3, max_episode_steps=-1)
    env.reset(seed=0)
    assert not any(env.step(ACTIONS[0])[3].any() for _ in range(700))
    with pytest.raises(ValueError, match="max_episode_steps"):
        gym.make_vec(ID, 3, max_episode_steps=-2)


@pytest.mark.parametrize("fault", [{"num_envs": 0}, {"capacity": -1}, {"render_mode": "film"}])
def test_a_vector_whose_arguments_were_refused_closes(fault):
    env = WindStorageVectorEnv.__new__(WindStorageVectorEnv)
    with pytest.raises(ValueError, match=next(iter(fault))):
        env.__init__(**fault)
    env.close()
    assert env.closed


class EnvContext(dict):
    """What RLlib gives an environment's class."""

    worker_index = 1


@pytest.mark.parametrize("kind", [dict, EnvContext])
@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("WindStorage-v0", {"scenario": "small", "lead_slots": 2}),
        ("WindStorage-v0", {"max_episode_steps": 3, "render_mode": "ansi"}),
        ("WindStorageDiscrete-v0", {"scenario": {"capacity": 1}, "num_offsets": 5}),
        ("WindStorageReplay-v0", {"data": WIND, "split": "all", "max_episode_steps": 9}),
        ("WindStorageFamily-v0", {}),
        ("WindStorageFamilyDiscrete-v0", {"family": "mixed", "num_offsets": 3}),
    ],
)
def test_a_class_takes_the_keywords_of_make_as_one_dict(env_id, options, kind):
    made = gym.make(env_id, **options)
    env = type(made.unwrapped)(kind(options))
    assert (env.observation_space, env.action_space) == (made.observation_space, made.action_space)
    for seed in range(2):
        assert (env.reset(seed=seed)[0] == made.reset(seed=seed)[0]).all()
        for _ in range(made.spec.max_episode_steps):
            action = env.action_space.sample()
            assert env.step(action)[1:] == made.step(action)[1:]


def test_a_plain_dict_of_fields_is_a_scenario_with_no_time_limit():
    kind = type(gym.make("WindStorage-v0").unwrapped)
    for given, ends in [({"capacity": 1}, False), (EnvContext(capacity=1), True)]:
        (env := kind(given)).reset(seed=0)
        assert env.scenario.capacity == 1
        assert any(env.step([0.0])[3] for _ in range(672)) == ends
